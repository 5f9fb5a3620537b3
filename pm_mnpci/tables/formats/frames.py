"""Takes tables that are already in memory: pandas, Polars, Arrow, or a dictionary of columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pm_mnpci.errors import InputError, listing
from pm_mnpci.spec.data_keys import as_label
from pm_mnpci.tables.formats.reading import Reading
from pm_mnpci.tables.names import counted, fold, natural_order
from pm_mnpci.tables.table import Table


def read_frame(source: Any, reading: Reading) -> Table:
    frame = with_index_as_columns(_as_pandas(source))
    return Table.of(
        with_dictionaries_as_factors(frame),
        "the data frame",
        row_word="index",
        style=reading.style,
        missing=reading.missing,
    )


def typed_table(
    frame: pd.DataFrame,
    origin: str,
    kind: str,
    reading: Reading,
    notes: Sequence[str] = (),
    **more: Any,
) -> Table:
    """The table of a file whose columns have types, with its rows numbered from 1."""
    frame = with_dictionaries_as_factors(with_index_as_columns(frame))
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    table = Table.of(frame, origin, style=reading.style, missing=reading.missing, **more)
    read = f"Read {counted(len(frame), 'row')} of {kind}."
    return replace(table, notes=(read, *notes, *_undeclared_codes(table)))


def _undeclared_codes(table: Table) -> list[str]:
    """One labelled code among plain numbers, such as -9 "refused", is seldom a measurement."""
    suspects = []
    for name in filter(table.is_unique, table.value_labels):
        numbers = table.values(name).numbers
        distinct = set(np.unique(numbers[np.isfinite(numbers)]).tolist())
        labelled = sorted(distinct & set(table.value_labels[name]))
        # A rating scale with labelled ends has few values; a measurement has many.
        if labelled and len(distinct) - len(labelled) > 10:
            label = table.value_labels[name][labelled[0]]
            suspects.append(f"{name} = {as_label(labelled[0])} ({label})")
    if not suspects:
        return []
    return [f"Took {listing(suspects)} as numbers. If they mean no answer, list them in `missing`."]


def with_dictionaries_as_factors(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that is backed by Arrow has a type of its own for categories."""
    for place, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
            frame.isetitem(place, frame.iloc[:, place].array.__arrow_array__().to_pandas().array)
    return frame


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
        return pd.DataFrame({cells.name: _from_polars(cells) for cells in source.lazy().collect()})
    if library == "pyarrow" and hasattr(source, "schema") and hasattr(source, "to_pandas"):
        return source.to_pandas()
    raise InputError(
        f"Cannot read data from a {type(source).__name__}. Give a file's path, a pandas or Polars "
        "data frame, an Arrow table, or a dictionary of columns."
    )


def _from_polars(cells: Any) -> Any:
    kind = type(cells.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(cells.to_numpy(), cells.dtype.categories.to_list())
    if kind == "Categorical":  # whose own order is only that of first appearance
        levels = sorted(cells.drop_nulls().unique().to_list(), key=natural_order)
        return pd.Categorical(cells.to_numpy(), levels)
    return pd.Series(cells.to_list(), dtype=object) if cells.dtype.is_nested() else cells.to_numpy()
