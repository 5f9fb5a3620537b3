"""Where work runs: threads, processes and Dask, with progress and Ctrl-C."""
