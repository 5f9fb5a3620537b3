"""A column's checked cells, as numbers or as levels, where the model needs them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pm_mnpci.data.faults import unusable
from pm_mnpci.data.levels import encode
from pm_mnpci.data.opt_out import lender
from pm_mnpci.data.sample import Sample
from pm_mnpci.errors import InputError


class Coded(NamedTuple):
    codes: np.ndarray
    levels: tuple[str, ...]


def marked(sample: Sample, alternatives: Sequence[int] | None) -> np.ndarray:
    """(J,): these positions; by default all but the opt-out."""
    places = np.arange(len(sample.grid.alternatives))
    if alternatives is None:
        return ~sample.grid.opts_out
    if not all(place in range(len(places)) for place in alternatives):
        raise InputError(f"Give alternatives by their positions, 0 to {places[-1]}.")
    return np.isin(places, list(alternatives))


def numbers(sample: Sample, name: str, alternatives: Sequence[int] | None) -> np.ndarray:
    grid = sample.grid
    source = grid.source(name)
    needed, shared = _needed(sample, alternatives)
    cells = np.where(needed, grid.values(source).numbers, 0.0)
    if not np.isfinite(cells).all():
        raise unusable(grid, source, ~np.isfinite(cells), sample.tally)
    return np.ascontiguousarray(shared(cells, 0.0))


def codes(
    sample: Sample, name: str, alternatives: Sequence[int] | None, levels: Sequence[str] | None
) -> Coded:
    needed, shared = _needed(sample, alternatives)
    cells, found = encode(sample, sample.grid.source(name), needed, levels)
    return Coded(shared(cells, -1), found)


def _needed(
    sample: Sample, alternatives: Sequence[int] | None
) -> tuple[np.ndarray, Callable[[np.ndarray, float], np.ndarray]]:
    """The cells to read, and how the opt-out gets its own from them, given what stands for none."""
    wanted = marked(sample, alternatives)
    needed = sample.offers & wanted
    if not (wanted & sample.grid.opts_out).any():
        return needed, lambda cells, _: cells
    lent = lender(sample)

    def shared(cells: np.ndarray, blank: float) -> np.ndarray:
        trait = np.take_along_axis(np.where(lent, cells, blank), lent.argmax(axis=1)[:, None], 1)
        return np.where(sample.grid.opts_out, trait, np.where(needed, cells, blank))

    return needed | lent, shared
