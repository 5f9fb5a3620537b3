"""Compiled loops. Each is serial and releases the GIL; `threads` spreads them over the cores."""
