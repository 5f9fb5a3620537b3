"""What every reader shares: size limits, optional libraries, and their errors in our words."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from pm_mnpci.errors import InputError
from pm_mnpci.spec import limits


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
def damage_reported(origin: str, kind: str) -> Iterator[None]:
    """Libraries raise anything at all on a damaged file; a Rust panic is not even an Exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(
            f"{origin} looks like {kind}, but cannot be read ({str(error)[:200].strip()}). It may "
            "be damaged, cut short or protected by a password. Save it again, or as CSV."
        ) from None
