"""Decides between the long and the wide layout, and finds the respondent."""

import numpy as np

from pm_mnpci.drafting.column_roles import Discrete, discrete_columns, hint
from pm_mnpci.drafting.guessed_keys import Layout
from pm_mnpci.drafting.long import guess_long, steady_share
from pm_mnpci.drafting.wide import guess_wide
from pm_mnpci.errors import InputError, listing
from pm_mnpci.tables.table import Table


def guess_layout(table: Table) -> Layout:
    columns = discrete_columns(table) if table.n_rows else []
    if long := guess_long(columns):
        layout, situations = long
    elif wide := guess_wide(table, columns):
        layout, situations = wide, np.arange(table.n_rows)
    else:
        raise InputError(
            f"Cannot tell how {table.origin} is laid out. Its columns are {listing(table.names)}. "
            "Long data needs a situation column, an alternative column and one chosen row per "
            "situation. Wide data needs a choice column, and columns named by alternative, such "
            "as cost_bus and cost_car. Rename the columns, or write the [data] table yourself."
            + table.advice
        )
    if "respondent" not in layout.keys:
        _guess_respondent(layout, columns, situations)
    return layout


def _guess_respondent(layout: Layout, columns: list[Discrete], situations: np.ndarray) -> None:
    count = situations.max() + 1
    for column in sorted(columns, key=lambda column: -hint("respondent", column.name)):
        if (
            hint("respondent", column.name)
            and column.name not in layout.roles()
            and 10 <= column.count < count <= 200 * column.count
            and column.codes.min() >= 0
            and steady_share(column.codes, situations) == 1
        ):
            each = f"{column.count:,} people with {count / column.count:.1f} situations each"
            layout.guess("respondent", column.name, f"{each}; clusters the errors")
            return
