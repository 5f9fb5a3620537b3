"""Willingness to pay as the command and the report show it."""

import pandas as pd

from pm_mnpci.prediction.willingness_to_pay import once_where_equal
from pm_mnpci.record.record import Record


def with_meanings(table: pd.DataFrame) -> pd.DataFrame:
    meanings = table.index.get_level_values("column").map(table.attrs["meanings"])
    return table.assign(**{"for": meanings})


def once_each(table: pd.DataFrame) -> pd.DataFrame:
    """Alternatives that agree share a row."""
    short = once_where_equal(table, table.attrs["meanings"])
    short.attrs = dict(table.attrs)
    return with_meanings(short)


def title(record: Record, cost: str) -> str:
    unit = record.label(cost, unit=True)
    return f"Willingness to pay in {unit}: the median, with its 95% interval"


def key(record: Record, cost: str, table: pd.DataFrame) -> str:
    said = {
        "estimate": "The median is over the situations where both have a slope.",
        "flat": "flat: share where the ratio is zero.",
        "undefined": f"undefined: where {record.label(cost)} has no slope.",
        "mean": "The mean counts the zeros.",
        "5%": "The percentiles show how it differs between people.",
    }
    return " ".join(text for column, text in said.items() if column in table)
