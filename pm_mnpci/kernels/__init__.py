"""Compiled loops. Each is serial and releases the GIL; `blocks` spreads them over the cores."""
