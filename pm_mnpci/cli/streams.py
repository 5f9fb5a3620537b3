"""Standard output and error, which may lead to a full disk."""

import io
import os
import sys
from contextlib import suppress


def prepare_output() -> None:
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        return
    stream.reconfigure(errors="backslashreplace")
    if stream is sys.__stdout__ and isinstance(stream.buffer, io.FileIO):
        # Unbuffered, as under PYTHONUNBUFFERED, it would drop what does not fit without a word.
        sys.stdout = open(  # noqa: SIM115
            stream.fileno(), "w", 1, stream.encoding, stream.errors, closefd=False
        )


def flush_output() -> None:
    if sys.stdout is not None:
        sys.stdout.flush()


def drop_unwritten() -> None:
    """Or Python would try again on its way out, complain, and change the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), stream.fileno())
