"""Keeping one Ctrl-C from undoing long work that is nearly safe."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def finishing(doing: str) -> Iterator[None]:
    """The first Ctrl-C only earns a note. The next one interrupts as usual."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def hold(*details: object) -> None:
        signal.signal(signal.SIGINT, usual)
        with suppress(OSError, RuntimeError):  # the stream may be full, or in the midst of a write
            print(f"{doing} Press Ctrl-C again to stop at once.", file=sys.stderr)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
