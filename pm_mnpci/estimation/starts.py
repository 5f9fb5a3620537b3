"""Starting points: drawn afresh, or made by changing part of a good solution."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.problem.layout import Chain
from pm_mnpci.problem.space import PERCENTILES, Space

_MOVES = {"point moved": 0.27, "made a step": 0.2, "crossed": 0.13, "redrawn": 0.17, "shaken": 0.23}
_CANDIDATES = 12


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


def varied(space: Space, parent: ndarray, others: list[ndarray], rng: Generator) -> Start:
    """A good solution with the cut-offs of one attribute changed, or all of them shaken."""
    chain = space.free_chains[rng.integers(len(space.free_chains))]
    move = str(rng.choice(list(_MOVES), p=list(_MOVES.values())))
    points, unit = list(chain.positions), space.unit[chain.positions[0]]
    ramp = int(rng.choice([k for k in range(1, len(points)) if chain.attribute.strict(k)]))
    candidates = np.tile(parent, (_CANDIDATES, 1))
    levels = (np.arange(_CANDIDATES) + rng.random()) / _CANDIDATES
    if move == "point moved":
        candidates[:, rng.choice(points)] = _values(space, chain, levels, rng)
    elif move == "made a step":
        low, high = parent[points[ramp - 1 : ramp + 1]]
        middles = (low + high) / 2 + max(high - low, 0.4 * unit) * (levels - 0.5)
        candidates[:, points[ramp - 1 : ramp + 1]] = middles[:, None] + 0.02 * unit * np.array(
            [-1, 1]
        )
    elif move == "crossed":
        for candidate, other in zip(candidates, others, strict=False):
            candidate[chain.all_positions] = other[chain.all_positions]
    candidates[:, points] = np.sort(candidates[:, points], axis=1)
    candidates = candidates[
        np.abs(candidates - parent)[:, points].max(axis=1)
        > 0.05 * unit + 0.1 * unit * (move == "point moved")
    ]
    if move == "redrawn":
        # An attribute without importance, or a singular covariance, would hold the climb in place.
        point, layout = parent.copy(), space.layout
        loosened = np.concatenate(
            [layout.covariance, *(group.positions for group in layout.groups)]
        )
        point[loosened] += 0.3 * (space.neutral - parent)[loosened]
        drawn = np.tile(point, (rng.choice([1, 6]), 1))
        for candidate in drawn:
            _redraw(space, chain, candidate, rng)
        return Start(move, [space.nearest(candidate) for candidate in drawn], rounded_first=True)
    if len(candidates) == 0:
        return Start("shaken", [_shaken(space, parent, rng)])
    return Start(move, [space.nearest(candidate) for candidate in candidates])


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
