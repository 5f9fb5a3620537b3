"""Starting points: drawn afresh, or made by changing part of a good solution."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.problem.layout import Chain
from pm_mnpci.problem.space import PERCENTILES, Space

_CANDIDATES = 14
# A kind of change, the chain that it changes, and which of its points or ramps.
Move = tuple[str, Chain, int]


@dataclass(frozen=True)
class Start:
    """A climb begins at the most promising of the `candidates`."""

    origin: str
    candidates: list[ndarray]
    rounded_first: bool = False


def fresh(space: Space, base: ndarray, rng: Generator) -> ndarray:
    """New cut-offs, importances and covariance; constants and coefficients as in `base`."""
    point, layout = base.copy(), space.layout
    for chain in space.free_chains:
        _redraw(space, chain, point, rng)
    for group in layout.groups:
        point[group.positions] = 0.0
        count = len(group.attributes)
        point[group.positions[:count]] = rng.dirichlet(np.full(count, 5.0))
    covariance = space.covariance
    noise = rng.normal(size=len(layout.covariance)) * (0.1 if space.free_chains else 0.4)
    drawn = np.where(
        covariance.on_diagonal, covariance.centre * np.exp(noise), covariance.centre + noise
    )
    point[layout.covariance] = drawn * covariance.free
    if not space.free_chains:
        point[: len(layout.terms)] *= rng.uniform(0.3, 1.3)
    return space.nearest(point)


def moves(space: Space, rng: Generator) -> Iterator[Move]:
    """Every change of every attribute in random order, then all again, without end."""
    deck = all_moves(space)
    while True:
        yield from (deck[k] for k in rng.permutation(len(deck)))


def all_moves(space: Space) -> list[Move]:
    deck: list[Move] = []
    for chain in space.free_chains:
        points = range(len(chain.positions))
        deck += [("point moved", chain, k) for k in points]
        deck += 2 * [("made a step", chain, k) for k in points[1:] if chain.attribute.strict(k)]
        deck += [(kind, chain, 0) for kind in ("crossed", "redrawn", "redrawn", "shaken")]
    return deck


def varied(
    space: Space, move: Move, parent: ndarray, others: list[ndarray], rng: Generator
) -> Start:
    """A good solution with the cut-offs of one attribute changed, or several of them shaken."""
    kind, chain, k = move
    if kind == "redrawn":
        return Start(kind, _redrawn(space, chain, parent, rng), rounded_first=True)
    points, unit = list(chain.positions), space.unit[chain.positions[0]]
    candidates, least_change = np.tile(parent, (_CANDIDATES, 1)), 0.05 * unit
    levels = (np.arange(_CANDIDATES) + rng.random()) / _CANDIDATES
    if kind == "point moved":
        candidates[:, points[k]], least_change = _values(space, chain, levels, rng), 0.15 * unit
    elif kind == "made a step":
        low, high = parent[points[k - 1 : k + 1]]
        middles = (low + high) / 2 + max(0.8 * (high - low), 0.4 * unit) * (levels - 0.5)
        candidates[:, points[k - 1 : k + 1]] = middles[:, None] + 0.02 * unit * np.array([-1, 1])
    elif kind == "crossed":
        for candidate, other in zip(candidates, others, strict=False):
            candidate[chain.all_positions] = other[chain.all_positions]
    candidates[:, points] = np.sort(candidates[:, points], axis=1)
    candidates = candidates[np.abs(candidates - parent)[:, points].max(axis=1) > least_change]
    if len(candidates) == 0:
        return Start("shaken", [_shaken(space, parent, rng)])
    return Start(kind, [space.nearest(candidate) for candidate in candidates])


def _redrawn(space: Space, chain: Chain, parent: ndarray, rng: Generator) -> list[ndarray]:
    # An attribute without importance, or a singular covariance, would hold the climb in place.
    point, layout = parent.copy(), space.layout
    loosened = np.concatenate([layout.covariance, *(group.positions for group in layout.groups)])
    point[loosened] += 0.3 * (space.neutral - parent)[loosened]
    drawn = np.tile(point, (rng.choice([1, 6]), 1))
    for candidate in drawn:
        _redraw(space, chain, candidate, rng)
    return [space.nearest(candidate) for candidate in drawn]


def _shaken(space: Space, parent: ndarray, rng: Generator) -> ndarray:
    point, spread = parent.copy(), rng.choice([0.03, 0.1, 0.2])
    for k in rng.permutation(len(space.free_chains))[:3]:
        chain = space.free_chains[k]
        own = chain.all_positions
        point[own] += spread * space.unit[own] * rng.normal(size=len(own))
        point[list(chain.positions)] = np.sort(point[list(chain.positions)])
    return space.nearest(point)


def _values(space: Space, chain: Chain, levels: ndarray, rng: Generator) -> ndarray:
    """Mostly by the data's percentiles; sometimes by the range, to reach a long tail."""
    percentiles = space.percentiles[chain.name]
    if rng.random() < 0.25:
        return percentiles[0] + levels * (percentiles[-1] - percentiles[0])
    return np.interp(levels, PERCENTILES, percentiles)


def _redraw(space: Space, chain: Chain, point: ndarray, rng: Generator) -> None:
    count = len(chain.positions)
    outside, between = (0.8, 2.0) if rng.random() < 0.65 else (1.2, 0.8)
    shares = np.r_[outside, np.full(count - 1, between), outside]
    point[chain.all_positions] = 0.0
    point[list(chain.positions)] = _values(space, chain, np.cumsum(rng.dirichlet(shares))[:-1], rng)
