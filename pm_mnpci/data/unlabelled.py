"""Long data without an `alternative` column: a situation's rows are 1, 2, ... in file order."""

import numpy as np
import pandas as pd

from pm_mnpci.data.alternatives import match
from pm_mnpci.data.identifiers import Identifiers
from pm_mnpci.errors import InputError
from pm_mnpci.spec import limits
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.tables.table import Table


def numbered_rows(
    table: Table, spec: DataSpec, situations: Identifiers, is_new: bool
) -> tuple[tuple[str, ...], np.ndarray]:
    """The alternatives, and each row's place among them. Rows marked as the opt-out come last."""
    marked = _opt_out_rows(table, spec, is_new)
    places = pd.Series(~marked).groupby(situations.codes).cumsum().to_numpy() - 1
    count = int(places.max()) + 1
    if count > limits.MAX_ALTERNATIVES:
        raise InputError(
            f"In {table.origin}, situation {situations.labels[situations.codes[places.argmax()]]} "
            f"has {count:,} rows, and the limit is {limits.MAX_ALTERNATIVES} alternatives. If "
            "situation numbers restart for each person, name the `respondent` column."
        )
    if count < 2 and spec.opt_out is None and not is_new:
        raise InputError(
            f"Each situation of {table.origin} has one row. For one row per situation, add "
            "`alternatives` to [data]. For a single offer that people could refuse, add `opt_out`. "
            "Otherwise check `situation`."
        )
    names = tuple(str(number + 1) for number in range(count))
    if not marked.any():
        return names, places
    assert spec.opt_out is not None
    if spec.opt_out in names:
        raise InputError(
            f"data.opt_out: {spec.opt_out} is also the number of a row that `opt_out_column` does "
            'not mark. Give the opt-out a name, such as "none".'
        )
    return (*names, spec.opt_out), np.where(marked, count, places)


def _opt_out_rows(table: Table, spec: DataSpec, is_new: bool) -> np.ndarray:
    """Those where `opt_out_column` holds the opt-out's name, or else says yes."""
    column = spec.opt_out_column
    if column is None or spec.opt_out is None or (is_new and not table.has(column)):
        return np.zeros(table.n_rows, dtype=bool)
    values = table.values(table.names[table.place(column, "opt_out_column")])
    marked = match(values, [spec.opt_out], {}) == 0
    if not marked.any() and np.isin(values.numbers[~values.missing()], (0, 1)).all():
        marked = values.numbers == 1
    if not (marked.any() or is_new):
        raise InputError(
            f"data.opt_out_column: {column!r} marks no row. It must hold {spec.opt_out!r} on the "
            "opt-out's rows, or be a yes/no column."
        )
    return marked
