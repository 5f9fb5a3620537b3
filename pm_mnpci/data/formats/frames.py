"""Takes tables that are already in memory: pandas, Polars, Arrow, or a dictionary of columns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pm_mnpci.data.formats.reading import Reading
from pm_mnpci.data.names import fold
from pm_mnpci.data.table import Table
from pm_mnpci.errors import InputError


def read_frame(source: Any, reading: Reading) -> Table:
    frame = with_index_as_columns(_as_pandas(source))
    return Table.of(
        frame, "the data frame", row_word="index", style=reading.style, missing=reading.missing
    )


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Named index levels are data, as in a frame indexed by situation and alternative."""
    taken = {fold(name) for name in frame.columns}
    for level, name in enumerate(frame.index.names):
        if name is not None and fold(name) not in taken:
            frame[name] = frame.index.get_level_values(level)
    return frame


def _as_pandas(source: Any) -> pd.DataFrame:
    """A copy, so that the user's later edits do not reach the data."""
    if isinstance(source, pd.DataFrame):
        return source.copy()
    if isinstance(source, Mapping):
        try:
            return pd.DataFrame(dict(source), copy=True)
        except (ValueError, TypeError) as error:
            raise InputError(f"The columns do not make a table: {error}.") from None
    library = type(source).__module__.partition(".")[0]
    if library == "polars" and hasattr(source, "lazy"):
        # Column by column, because `to_pandas` needs pyarrow and Polars itself does not.
        return pd.DataFrame({cells.name: cells.to_numpy() for cells in source.lazy().collect()})
    if library == "pyarrow" and hasattr(source, "schema") and hasattr(source, "to_pandas"):
        return source.to_pandas()
    raise InputError(
        f"Cannot read data from a {type(source).__name__}. Give a file's path, a pandas or Polars "
        "data frame, an Arrow table, or a dictionary of columns."
    )
