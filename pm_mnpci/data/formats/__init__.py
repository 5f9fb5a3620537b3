"""Loads a file or a frame as a `Table`."""

import os
from typing import Any

import pandas as pd

from pm_mnpci.data.formats.frames import read_frame
from pm_mnpci.data.formats.reading import Reading
from pm_mnpci.data.table import Table
from pm_mnpci.errors import InputError

__all__ = ["Reading", "load"]


def load(source: Any, reading: Reading) -> Table:
    if not isinstance(source, str | os.PathLike):
        return read_frame(source, reading)
    try:
        with open(source, "rb") as file:  # noqa: PTH123
            separator = reading.separator or ("\t" if b"\t" in file.readline() else ",")
            file.seek(0)
            frame = pd.read_csv(file, sep=separator, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {source}: {error}.") from None
    frame.index += 2
    return Table.of(frame, str(source), style=reading.style, missing=reading.missing)
