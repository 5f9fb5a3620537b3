"""What every reader shares: size limits, optional libraries, and their errors in our words."""

import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from pm_mnpci.errors import InputError
from pm_mnpci.spec import limits

# Warnings about a library's own code, which say nothing about the file.
_NOT_ABOUT_DATA = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
# Words in a library's error or in the name of its class, and what they mean for a sound file.
_CAUSES = {
    r"password|encrypt": "It is protected by a password. Save a copy without one.",
    r"Unicode\w+Error|convert string|character set|byte sequence": (
        "Its text is not in the encoding that was expected. Set `encoding` in [data], such as "
        '"cp1252", "cp1250" or "utf-8".'
    ),
    r"^(Import|ModuleNotFound)Error": "A library that reads it is incomplete. Install it again.",
    r"^RecursionError": "It holds too many objects, or nests them too deep. Save the table alone.",
    r"NotImplemented|not supported|unsupported compression|(24[78]|25[02]) is not a valid R": (
        "It uses a feature or a version that the reader lacks. Save the table alone, or as CSV."
    ),
}
_DAMAGED = "It may be damaged or cut short. Copy or save it again."


def check_bytes(size: int, limit: int, origin: str, unpacked: bool) -> None:
    if size > limit:
        raise InputError(
            f"{origin} is larger than the limit of {limit:,} bytes{' once unpacked' * unpacked}. "
            "Save only the columns and rows that you need."
        )


def check_shape(rows: int, columns: int, origin: str, most_cells: int | None = None) -> None:
    most_cells = most_cells or limits.MAX_CELLS
    if columns > limits.MAX_COLUMNS:
        raise InputError(
            f"{origin} has {columns:,} columns, and the limit is {limits.MAX_COLUMNS:,}. "
            "Save only the columns that you need."
        )
    if rows * max(columns, 1) > most_cells:
        raise InputError(
            f"{origin} spans {rows:,} rows and {columns:,} columns, and the limit is "
            f"{most_cells:,} cells. Save only the columns and rows that you need."
        )


def library(module: str, extra: str, origin: str, kind: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{origin} is {kind}, which needs the `{extra}` extra. In a clone of pm-mnpci, run "
            f'pip install ".[{extra}]". Or save the table as CSV.'
        ) from None


@contextmanager
def faults_reported(origin: str, kind: str) -> Iterator[list[str]]:
    """Name the cause of a library's error. Once it is done, the list holds its warnings."""
    doubts: list[str] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield doubts
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not even an Exception
        said = f"{type(error).__name__}: {error}"
        causes = (text for words, text in _CAUSES.items() if re.search(words, said, re.IGNORECASE))
        raise InputError(
            f"{origin} looks like {kind}, but cannot be read ({str(error)[:200].strip()}). "
            + next(causes, _DAMAGED)
        ) from None
    texts = (str(x.message)[:200] for x in caught if not issubclass(x.category, _NOT_ABOUT_DATA))
    doubts += [f"The reader of {origin} warned: {text}" for text in dict.fromkeys(texts)][:5]
