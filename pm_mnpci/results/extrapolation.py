"""Where a scenario asks more than the fit knows: outside its data, or past a given cut-off."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.edits import cells_of, left_alone
from pm_mnpci.estimation.estimate import FIXED
from pm_mnpci.problem.design import Design
from pm_mnpci.problem.layout import Layout
from pm_mnpci.results.changes import columns_read
from pm_mnpci.results.record import Record
from pm_mnpci.results.remarks import Remark, cells_counted

# Any change nudges the extreme cells out. It takes more than this share of the changed cells,
# beyond this many widths of the range, to earn a warning.
_TOO_FAR = ((0.5, 0.02), (0.05, 0.25), (0.0, 1.0))
# The share of all movement that may lie past a given cut-off: in the cells that cross it, and
# together with those that were past it already.
_MOST_CROSSING, _MOST_PAST = 0.15, 0.75
_ROUNDING = 1e-9


class GivenCutoff(NamedTuple):
    name: str
    column: str
    alternatives: tuple[int, ...]
    place: ndarray | float  # by situation and alternative, if it has covariates
    flat_side: int  # -1 below, 1 above, and 0 for an inner point


def given_cutoffs(record: Record, data: ChoiceData) -> Iterator[GivenCutoff]:
    """The points that the model file lists or fixes. Nothing else here knows of memberships."""
    layout, values = record.layout, record.estimate.values
    for chain in layout.chains:
        for k, position in enumerate(chain.positions):
            if record.estimate.table["status"][layout.names[position]] == FIXED:
                place = values[position]
                if chain.has_covariates:
                    points = Design.of(layout, data).memberships(values)[1]
                    place = points[:, :, list(layout.attributes).index(chain.name), k]
                side = (k == len(chain.positions) - 1) - (k == 0)
                yield GivenCutoff(
                    layout.names[position], chain.name, chain.alternatives, place, side
                )


def remarks(record: Record, data: ChoiceData, changed: ChoiceData) -> Iterator[Remark]:
    layout, cutoffs = record.layout, list(given_cutoffs(record, changed))
    for column, where in columns_read(layout).items():
        if column in layout.encoding.levels:
            continue
        before, after = cells_of(data, column), cells_of(changed, column)
        moved = _only(where, np.abs(after - before) > 0)
        if not moved.any():
            continue
        moved &= ~left_alone(changed, column)  # as when everyone gets a season ticket
        for pool in _pools(layout, column, where):
            if (own := _only(pool, moved)).any():
                yield from _outside(record, data, column, pool, after, own)
        for cutoff in cutoffs:
            if cutoff.column == column and (own := _only(cutoff.alternatives, moved)).any():
                yield from _past(cutoff, data, before, after, own)


def _only(alternatives: list[int] | tuple[int, ...], cells: ndarray) -> ndarray:
    return cells & np.isin(np.arange(cells.shape[1]), alternatives)


def _pools(layout: Layout, column: str, where: list[int]) -> list[list[int]]:
    """One alternative's values tell of another's only if the two share the column's parameters."""
    attribute = layout.attributes.get(column)
    apart = column in layout.encoding.specific or (attribute and attribute.per_alternative)
    return [[j] for j in where] if apart else [where]


def _range(data: ChoiceData, column: str, pool: list[int]) -> tuple[float, float] | None:
    """A set value, such as an opt-out's price of 0, is no observation of the column."""
    cells = cells_of(data, column)
    seen = cells[_only(pool, np.isfinite(cells) & ~left_alone(data, column))]
    return (seen.min(), seen.max()) if seen.size else None


def _outside(
    record: Record, data: ChoiceData, column: str, pool: list[int], after: ndarray, moved: ndarray
) -> Iterator[Remark]:
    saved = record.layout.encoding.ranges.get(column)
    fitted = saved if record.data is None else _range(record.data, column, pool)
    if fitted is None:
        yield Remark(
            f"This result does not hold the fitted range of {column!r}, so the scenario is "
            "checked only against the data given."
        )
    if (limits := fitted or _range(data, column, pool)) is None:
        return
    (low, high), size = limits, max(map(abs, limits))
    # A few new situations span little, so there only a change of magnitude counts.
    width = (high - low if fitted else max(high - low, size)) or size or 1.0
    beyond = np.where(moved, np.maximum(low - after, after - high) / width, 0.0)
    outside = beyond > _ROUNDING
    rules = _TOO_FAR if fitted else _TOO_FAR[-1:]
    alarming = any((beyond > far).sum() > share * moved.sum() for share, far in rules)
    if alarming or (fitted and outside.any()):
        text = (
            f"The scenario takes {column!r} outside the range "
            f"{'observed in the fitted data' if fitted else 'of the data given'}, {low:.4g} to "
            f"{high:.4g}, in {cells_counted(data, outside, moved)}, as far as "
            f"{after.flat[beyond.argmax()]:.4g}."
        )
        advice = (
            " The shares then rest on the model's form alone, which the intervals do not allow "
            "for. Check the change's unit, or make it smaller."
        )
        yield Remark(text + advice * alarming, alarming)


def _past(
    cutoff: GivenCutoff, data: ChoiceData, before: ndarray, after: ndarray, moved: ndarray
) -> Iterator[Remark]:
    side = cutoff.flat_side or np.sign(after - before)
    start, end = (
        np.where(moved & ~np.isclose(x, cutoff.place, _ROUNDING, 0), side * (x - cutoff.place), 0.0)
        for x in (before, after)
    )
    stretch = np.abs(end.clip(min=0) - start.clip(min=0))
    if not cutoff.flat_side:
        stretch *= start < 0
    crossing, whole = (stretch > 0) & (np.minimum(start, end) <= 0), np.abs(after - before)[moved]
    stranded = bool(stretch.sum() > _MOST_PAST * whole.sum())
    alarming = stranded or bool(stretch[crossing].sum() > _MOST_CROSSING * whole.sum())
    if alarming or crossing.any():
        at = "" if np.ndim(cutoff.place) else f" = {cutoff.place:.4g}"
        text = (
            f"The scenario passes the cut-off {cutoff.name}{at}, which was given, not estimated, "
            f"in {cells_counted(data, stretch > 0 if stranded else crossing, moved)}."
        )
        assumed = "makes no difference" if cutoff.flat_side else "counts differently"
        advice = (
            f" That {cutoff.column!r} {assumed} beyond it is an assumption, which the intervals "
            "do not allow for. Stay within it, or fit again with other cut-offs or a linear term."
        )
        yield Remark(text + advice * alarming, alarming)
