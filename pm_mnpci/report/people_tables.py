"""Tables of how people differ: percentiles of random parameters, and classes side by side."""

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.parts.shared.kinds import FREE, class_of, in_class, rows_of_class, without_class
from pm_mnpci.prediction.members import standard_points
from pm_mnpci.record.record import Record

PERCENTILES = (5, 25, 50, 75, 95)


def population(record: Record) -> dict[str, ndarray]:
    """Each random parameter of one class, for evenly spread people."""
    part = record.layout.population
    return part.personal(record.estimate.values, standard_points(part.size)) if part.size else {}


def between_people(record: Record) -> pd.DataFrame:
    rows = {
        in_class(name, c) if of_class.of_class else name: [
            *np.percentile(cells, PERCENTILES),
            np.mean(cells > 0),
        ]
        for c, of_class in enumerate(record.classes)
        for name, cells in population(of_class).items()
    }
    columns = [*(f"{level}%" for level in PERCENTILES), "above zero"]
    table = pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)
    return table.rename_axis("parameter")


def side_by_side(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """The classes' own rows of a table of estimates, with a group of columns for each class."""
    by_class = table[[class_of(name) is not None for name in table.index]]
    parts, marks = [], []
    for c in range(count):
        rows = rows_of_class(by_class, c)
        columns = rows[["estimate", "lower", "upper"]]
        parts.append(columns.set_axis([in_class(x, c) for x in columns], axis=1))
        marks.append([x if x == FREE else f"{c + 1}: {x}" for x in rows["status"]])
    joined = pd.concat(parts, axis=1).loc[list(dict.fromkeys(map(without_class, by_class.index)))]
    return joined.assign(status=["; ".join(filter(None, row)) for row in zip(*marks, strict=True)])
