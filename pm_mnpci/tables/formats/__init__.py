"""Loads a file or a frame as a `Table`. A file's content decides its format, not its name."""

import os
from pathlib import Path
from typing import Any

from pm_mnpci.errors import InputError
from pm_mnpci.tables.formats import binary, excel, packing
from pm_mnpci.tables.formats.delimited import read_text
from pm_mnpci.tables.formats.frames import read_frame
from pm_mnpci.tables.formats.reading import Reading
from pm_mnpci.tables.table import Table

__all__ = ["Reading", "load"]


def load(source: Any, reading: Reading) -> Table:
    if not isinstance(source, str | os.PathLike):
        return read_frame(source, reading)
    origin = str(os.fspath(source))
    try:
        content = packing.unpacked(packing.read_bytes(Path(origin)), origin)
        if excel.is_workbook(content):
            return excel.read_workbook(content, origin, reading)
        reader = binary.reader_for(content, origin) or read_text
        return reader(content, origin, reading)
    except MemoryError:
        raise InputError(
            f"{origin} does not fit in memory. Save only the columns and rows that you need."
        ) from None
