"""Turns a text column into codes and levels, from which dummies are made."""

from collections.abc import Sequence

import numpy as np

from pm_mnpci.data.alternatives import match, usual_spellings
from pm_mnpci.data.faults import cell_fault, unusable
from pm_mnpci.data.grid import Grid
from pm_mnpci.data.sources import Source
from pm_mnpci.errors import InputError, unknown
from pm_mnpci.spec import limits
from pm_mnpci.tables.names import code_key


def encode(
    grid: Grid, source: Source, needed: np.ndarray, levels: Sequence[str] | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    values = grid.values(source).labelled()
    assert values.codes is not None
    if (bad := needed & values.missing()).any():
        raise unusable(grid, source, bad)
    if levels is None:
        counts = np.bincount(values.codes[needed], minlength=len(values.labels))
        found = usual_spellings(values.labels, counts)
        declared = [found.pop(key) for key in map(code_key, values.levels) if key in found]
        levels = (*declared, *found.values())
        if len(levels) > limits.MAX_LEVELS:
            raise InputError(
                f"Column {source.name!r} holds text with {len(levels):,} different values, such as "
                f"{levels[0][:60]!r}, and the limit is {limits.MAX_LEVELS} levels. Group them, "
                "or write plain numbers if it is meant as a number."
            )
    codes = match(values, levels, {})
    if (needed & (codes < 0)).any():  # new data may hold the number 1.5 for the level "1.50"
        for place, number in enumerate(grid.table.style.read(levels)[0]):
            codes = np.where((codes < 0) & (values.numbers == number), place, codes)
    if (bad := needed & (codes < 0)).any():
        remedy = unknown("level", values.labels[values.codes[bad][0]], levels)
        raise cell_fault(
            grid, source, bad, f"{source.name!r} has levels that the fit lacks", remedy
        )
    return np.where(needed, codes, -1), tuple(levels)
