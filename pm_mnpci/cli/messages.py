"""What the commands share."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

BAD_INPUT, NOT_CONVERGED = 2, 3


def note(message: str) -> None:
    with suppress(OSError):  # a log that is full or closed must not stop the work
        print(message, file=sys.stderr)


@contextmanager
def timed(action: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    note(f"{action} in {time.perf_counter() - start:.1f} s.")
