"""What the commands share."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pm_mnpci.errors import InputError

BAD_INPUT, NOT_CONVERGED = 2, 3


def note(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def timed(action: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    note(f"{action} in {time.perf_counter() - start:.1f} s.")


def prepare_folder(folder: Path) -> None:
    """Find out before the work, not after it, that its results cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another."
        ) from None
