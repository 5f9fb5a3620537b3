"""Starting points: drawn afresh, or made by changing part of a good solution."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.problem.layout import Chain
from pm_mnpci.problem.space import PERCENTILES, Space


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


def varied(space: Space, parents: list[ndarray], rng: Generator) -> tuple[ndarray, str]:
    """The first parent with the cut-offs of one or two attributes changed, and what was done."""
    point, chains = parents[0].copy(), space.free_chains
    picked = rng.permutation(len(chains))[: 1 + (rng.random() < 0.35)]
    move = rng.choice(["redrawn", "one point moved", "shaken", "crossed"], p=[0.25, 0.3, 0.3, 0.15])
    for chain in (chains[k] for k in picked):
        where = list(chain.positions)
        if move == "redrawn":
            _redraw(space, chain, point, rng)
        elif move == "crossed" and len(parents) > 1:
            point[chain.all_positions] = parents[1][chain.all_positions]
        elif move == "one point moved":
            point[rng.choice(where)] = _values(space, chain, rng.random(1), rng)[0]
        else:
            everything = chain.all_positions
            spread = rng.choice([0.05, 0.15])
            point[everything] += spread * space.unit[everything] * rng.normal(size=len(everything))
        point[where] = np.sort(point[where])
    if move != "shaken":
        # An attribute without importance, or a singular covariance, would hold the climb in place.
        loosened = np.concatenate(
            [space.layout.covariance, *(g.positions for g in space.layout.groups)]
        )
        point[loosened] += 0.2 * (space.neutral - point)[loosened]
    return space.nearest(point), str(move)


def _values(space: Space, chain: Chain, levels: ndarray, rng: Generator) -> ndarray:
    """Mostly by the data's percentiles; sometimes by the range, to reach a long tail."""
    percentiles = space.percentiles[chain.name]
    if rng.random() < 0.25:
        return percentiles[0] + levels * (percentiles[-1] - percentiles[0])
    return np.interp(levels, PERCENTILES, percentiles)


def _redraw(space: Space, chain: Chain, point: ndarray, rng: Generator) -> None:
    count = len(chain.positions)
    shares = np.r_[0.8, np.full(count - 1, 2.0), 0.8]
    point[chain.all_positions] = 0.0
    point[list(chain.positions)] = _values(space, chain, np.cumsum(rng.dirichlet(shares))[:-1], rng)
