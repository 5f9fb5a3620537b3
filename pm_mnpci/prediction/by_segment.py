"""A table for each segment of the sample, joined into one."""

from collections import ChainMap
from collections.abc import Callable, Iterator

import pandas as pd

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.segments import segments
from pm_mnpci.errors import InputError
from pm_mnpci.prediction.remarks import Remark, attached
from pm_mnpci.record.record import Record

Make = Callable[[Record, ChoiceData], pd.DataFrame]


def by_segment(record: Record, data: ChoiceData, by: str | None, make: Make) -> pd.DataFrame:
    """The segment is the first level of the index. Without `by`, it is the table of all data."""
    if by is None:
        return make(record, data)
    column = _column(record, data, by)
    parts, n_missing = segments(data, column)
    tables, faults = {}, {}
    for key, part in parts.items():
        try:
            tables[key] = make(record, part)
        except InputError as fault:  # as when a segment's people pay nothing
            faults[key] = fault
    if not tables:
        raise next(iter(faults.values()))
    first = next(iter(tables.values()))
    name = "segment" if column in [*first.index.names, *first.columns] else column
    table = pd.concat(tables, names=[name])
    if "meanings" in first.attrs:
        table.attrs["meanings"] = dict(ChainMap(*(x.attrs["meanings"] for x in tables.values())))
    sizes = ", ".join(
        f"{record.label.level(column, str(key))} {part.n_situations:,}"
        for key, part in parts.items()
    )
    remarks = [Remark(f"Situations by {record.label(column)}: {sizes}."), *_remarks(column, tables)]
    remarks += [Remark(f"{column} = {key} has no rows. {x}", True) for key, x in faults.items()]
    if n_missing:
        text = f"{column!r} is empty in {n_missing:,} situations, which are in no segment."
        remarks.append(Remark(text, is_warning=True))
    return attached(table, remarks)


def _column(record: Record, data: ChoiceData, by: object) -> str:
    if not isinstance(by, str):
        raise InputError(
            f"`by` takes the name of one column, not {repr(by)[:80]}. To cross two, derive a "
            "column from both."
        )
    try:
        return data.resolve(by)
    except InputError as error:
        if data is not record.data:
            raise
        raise InputError(
            f"{error} A saved result keeps only the model's columns. For another, give the "
            "survey as `data`, or with --data."
        ) from None


def _remarks(column: str, tables: dict[str | float, pd.DataFrame]) -> Iterator[Remark]:
    """What holds for all segments is said once."""
    for kind in ("notes", "warnings"):
        said = {key: table.attrs.get(kind, ()) for key, table in tables.items()}
        for key, texts in said.items():
            for text in texts:
                where = "" if all(text in x for x in said.values()) else f"For {column} = {key}: "
                yield Remark(where + text, kind == "warnings")
