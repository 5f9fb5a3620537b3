"""Reads the columns that have a role: availability, choice and weight."""

from collections.abc import Mapping

import numpy as np

from pm_mnpci.data.alternatives import match
from pm_mnpci.data.faults import cell_fault, unusable
from pm_mnpci.data.grid import Grid
from pm_mnpci.data.sources import Source
from pm_mnpci.errors import InputError, listing
from pm_mnpci.tables.table import SHOWN
from pm_mnpci.tables.values import YES_NO, Values


def _flags(values: Values) -> np.ndarray:
    """1, 0, or NaN for a cell that is neither. A value label of yes or no outranks its code."""
    numbers = values.numbers
    if values.codes is not None:
        said = values.per_cell([YES_NO.get(x.casefold(), np.nan) for x in values.labels], np.nan)
        numbers = np.where(np.isnan(said), numbers, said)
    return np.where((numbers == 0) | (numbers == 1), numbers, np.nan)


def availability(grid: Grid, name: str, notes: list[str]) -> tuple[np.ndarray, Source]:
    """1, 0 or NaN for each cell; the caller decides which unknown cells matter."""
    source = grid.source(name, "data.available")
    flags = _flags(grid.values(source))
    if source.kind == "attribute":
        lacking = np.array([x not in grid.attributes[source.name] for x in grid.alternatives])
        flags[:, lacking] = 1
        if lacking.any():
            names = listing(np.array(grid.alternatives)[lacking])
            notes.append(f"Took {names} as always available: there is no {source.name!r} column.")
    elif grid.rows.shape[1] == 1 and source.kind == "column":
        raise InputError(
            f"data.available: {source.name!r} is one column, so it is the same for all "
            "alternatives. Name the attribute that the availability columns share, such as 'AV' "
            "for CAR_AV and BUS_AV, or a derived column."
        )
    return flags, source


def not_yes_or_no(grid: Grid, source: Source, bad: np.ndarray) -> InputError:
    remedy = 'Write 1 or 0, yes or no, TRUE or FALSE; or derive such a column, as in "x == 2".'
    return cell_fault(grid, source, bad, f"{source.name!r} must say yes or no", remedy)


def choices(
    grid: Grid, source: Source, kept: np.ndarray, labels: np.ndarray, codes: Mapping[str, str]
) -> np.ndarray:
    """Each situation's chosen alternative, checked wherever some row is kept; else -1."""
    present = np.broadcast_to(grid.rows >= 0, grid.shape)
    wanted = np.asarray(kept.any(axis=1))
    if not wanted.any():
        return np.full(len(wanted), -1)
    if source.kind == "column" and grid.rows.shape[1] == 1:
        places = match(grid.unchanged(source.name), grid.alternatives, codes)[:, 0]
        _refuse_unmatched(grid, source, kept & (places < 0)[:, None], codes)
        return places
    values = grid.values(source)
    flags = _flags(values)
    cells = present & wanted[:, None]
    is_flag = ~np.isnan(flags[cells])
    if not (is_flag.all() and _varies(flags, cells).any()):
        places = match(values, grid.alternatives, codes)
        # Labels repeat down a situation's rows, which yes and no cannot do.
        steady = ~_varies(places, cells)[wanted]
        if (places[cells] >= 0).mean() > 0.5 and steady.mean() > 0.5:
            return _labelled_choices(grid, source, places, cells, labels, codes)
    if (np.isnan(flags) & kept).any():
        raise not_yes_or_no(grid, source, np.isnan(flags) & kept)
    marked = (flags == 1) & present
    counts = marked.sum(axis=1)
    for bad, what, shown in (
        (counts == 0, "no alternative is chosen", present),
        (counts > 1, "more than one alternative is chosen", marked),
    ):
        remedy = f"Mark exactly one in {source.name!r}, or leave those situations out with `keep`."
        _refuse_situations(grid, bad & wanted, shown, labels, what, remedy)
    return np.where(wanted, marked.argmax(axis=1), -1)


def _varies(cells: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Whether a situation's marked cells differ."""
    first = np.take_along_axis(cells, among.argmax(axis=1)[:, None], axis=1)
    return ((cells != first) & among).any(axis=1)


def _labelled_choices(
    grid: Grid,
    source: Source,
    places: np.ndarray,
    cells: np.ndarray,
    labels: np.ndarray,
    codes: Mapping[str, str],
) -> np.ndarray:
    _refuse_unmatched(grid, source, cells & (places < 0), codes)
    remedy = "Give the same chosen alternative on all rows of a situation."
    what = f"{source.name!r} names more than one chosen alternative"
    _refuse_situations(grid, _varies(places, cells), cells, labels, what, remedy)
    return np.where(cells, places, -1).max(axis=1)


def _refuse_unmatched(
    grid: Grid, source: Source, bad: np.ndarray, codes: Mapping[str, str]
) -> None:
    if not bad.any():
        return
    valid = listing((f"{x} = {codes[x]}" if x in codes else x for x in grid.alternatives), most=30)
    values = grid.values(source)
    found = values.shown(tuple(np.argwhere(bad)[0]))
    column = source.name if source.name.isidentifier() else f"`{source.name}`"
    test = f"not missing({column})" if found == "an empty cell" else f"{column} != {found}"
    remedy = (
        f"The alternatives are {valid}. Correct the cells, give each name its code in "
        f'`alternatives`, or leave those rows out with keep = "{test}".'
    )
    raise cell_fault(grid, source, bad, "the choice matches no alternative", remedy)


def _refuse_situations(
    grid: Grid, bad: np.ndarray, shown: np.ndarray, labels: np.ndarray, what: str, remedy: str
) -> None:
    if not bad.any():
        return
    rows = np.broadcast_to(grid.rows, grid.shape)
    culprits = np.flatnonzero(bad)
    first = culprits[np.argsort(rows[culprits].max(axis=1), kind="stable")[:SHOWN]]
    examples = [f"{grid.table.rows(rows[n, shown[n]])}: situation {labels[n]}" for n in first]
    raise grid.table.fault(what, examples, len(culprits), remedy)


def refuse_unavailable_choices(
    grid: Grid, chosen: np.ndarray, bad: np.ndarray, labels: np.ndarray, source: Source | None
) -> None:
    """`source` is the availability column, if there is one."""
    if not bad.any():
        return
    what = "the chosen alternative is not available"
    remedy = "Correct the choice or the availability, or leave those situations out with `keep`."
    present = np.broadcast_to(grid.rows >= 0, grid.shape)
    picked = (np.arange(grid.shape[1]) == chosen[:, None]) & bad[:, None]
    if source is not None and (picked & present).any():
        raise cell_fault(grid, source, picked & present, what, remedy)
    _refuse_situations(grid, bad, present, labels, what + ", as it has no row", remedy)


def weights(grid: Grid, name: str, available: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """One weight per situation: finite, not negative, and not all zero."""
    source = grid.source(name, "data.weight")
    numbers = grid.values(source).numbers
    if (bad := available & ~np.isfinite(numbers)).any():
        raise unusable(grid, source, bad)
    if (bad := available & (numbers < 0)).any():
        raise cell_fault(grid, source, bad, "weights are negative", "A weight must be 0 or more.")
    what = f"the weight {source.name!r} differs within a situation"
    remedy = "Give all rows of a situation the same weight."
    _refuse_situations(grid, _varies(numbers, available), available, labels, what, remedy)
    result = numbers[np.arange(len(numbers)), available.argmax(axis=1)]
    if not result.any():
        raise InputError(f"All weights in {source.name!r} are 0. Check the `weight` column.")
    return result
