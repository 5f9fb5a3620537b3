"""Turns a text column into codes and levels, from which dummies are made."""

from collections.abc import Sequence

import numpy as np

from pm_mnpci.data.alternatives import match, usual_spellings
from pm_mnpci.data.faults import as_opt_out, cell_fault, unusable
from pm_mnpci.data.sample import Sample
from pm_mnpci.data.sources import Source
from pm_mnpci.errors import InputError, unknown
from pm_mnpci.spec import limits
from pm_mnpci.tables.names import code_key


def encode(
    sample: Sample, source: Source, needed: np.ndarray, levels: Sequence[str] | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    grid = sample.grid
    values = grid.values(source).labelled()
    assert values.codes is not None
    if (bad := needed & values.missing()).any():
        raise unusable(grid, source, bad, sample.tally)
    if (listed := grid.levels_of(source)) and (bad := needed & (values.codes >= len(listed))).any():
        spelled = [name if name == code else f"{name} = {code}" for name, code in listed.items()]
        remedy = unknown("level", values.labels[values.codes[bad][0]], spelled)
        what = f"{source.name!r} has values that [data.levels] does not list"
        remedy += " Add it there, or correct the cells. "
        owner = int(bad.any(axis=0).argmax())
        if grid.opt_out is None and bad.sum() == bad[:, owner].sum() == needed[:, owner].sum():
            remedy += as_opt_out(grid.alternatives[owner])
        raise cell_fault(grid, source, bad, what, remedy.strip())
    if levels is None and listed:
        seen = np.bincount(values.codes[needed], minlength=len(listed))
        levels = [name for name, count in zip(listed, seen, strict=True) if count]
    elif levels is None:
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
