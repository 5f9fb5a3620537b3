"""What readers see: tables, text, plots and HTML."""
