"""Utilities, and the gradient that they pass back to the parameters.

The Choquet integral is the sum of `mass(A) * min(h over A)`. Each set's minimum comes from that of
the set without its last member, so the cost is the number of masses and nothing is sorted.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import membership
from pm_mnpci.kernels.compiling import BLOCK, kernel, step
from pm_mnpci.kernels.lanes import add, load, smaller, store, total, where
from pm_mnpci.kernels.membership import ABSENT, GIVEN, MOST_POINTS, POINT, Cutoffs


class Terms(NamedTuple):
    """Where the rest of the utility finds its parameters."""

    linear: ndarray  # [column of z]: an alternative and its coefficient's position
    sets: ndarray  # [set]: the set without its last member, and that member; singletons first
    mass: ndarray  # [j, set]: a position, or ABSENT
    scale: int  # a position, or ABSENT


@step
def _minima(
    terms: Terms,
    cutoffs: Cutoffs,
    j: int,
    values: ndarray,
    x: ndarray,
    covariates: ndarray,
    rounding: float,
    work: ndarray,
    minima: ndarray,
) -> None:
    attributes = x.shape[0]
    for g in range(attributes):
        if cutoffs.count[j, g] > GIVEN:
            membership.memberships(cutoffs, j, g, values, x, covariates, rounding, work, minima)
        else:
            store(load(x, g), minima, g)
    for s in range(attributes, terms.sets.shape[0]):
        if terms.mass[j, s] != ABSENT:
            store(
                smaller(load(minima, terms.sets[s, 0]), load(minima, terms.sets[s, 1])), minima, s
            )


@kernel
def utilities(
    terms: Terms,
    cutoffs: Cutoffs,
    values: ndarray,
    z: ndarray,
    x: ndarray,
    covariates: ndarray,
    rounding: float,
    explain: bool,
) -> tuple[ndarray, ndarray]:
    """Utilities [block, j, lane]; with `explain`, also [block, j, g, four points and h, lane]."""
    blocks, count, attributes = x.shape[0], x.shape[1], x.shape[2]
    utility = np.zeros((blocks, count, BLOCK))
    parts = np.zeros((blocks if explain else 0, count, attributes, MOST_POINTS + 1, BLOCK))
    work = np.empty((attributes, membership.ROWS, BLOCK))
    minima = np.empty((terms.sets.shape[0], BLOCK))
    for b in range(blocks):
        for column in range(terms.linear.shape[0]):
            coefficient = values[terms.linear[column, 1]]
            add(coefficient * load(z, b, column), utility, b, terms.linear[column, 0])
        for j in range(count if attributes else 0):
            _minima(terms, cutoffs, j, values, x[b, j], covariates[b, j], rounding, work, minima)
            summed = load(utility, b, j)
            for s in range(terms.sets.shape[0]):
                if terms.mass[j, s] != ABSENT:
                    summed += values[terms.scale] * values[terms.mass[j, s]] * load(minima, s)
            store(summed, utility, b, j)
            for g in range(attributes if explain else 0):
                store(load(minima, g), parts, b, j, g, MOST_POINTS)
                for k in range(cutoffs.count[j, g]):
                    store(load(work, g, POINT + k), parts, b, j, g, k)
    return utility, parts


@step
def _pull_back_choquet(
    terms: Terms,
    j: int,
    attributes: int,
    values: ndarray,
    d_utility: ndarray,
    minima: ndarray,
    d_minima: ndarray,
    scores: ndarray,
) -> None:
    """Score the masses and the scale, and leave the slopes in the memberships in `d_minima`."""
    d_integral = values[terms.scale] * load(d_utility, j)
    integral = 0.0 * d_integral
    for s in range(terms.sets.shape[0]):
        position = terms.mass[j, s]
        if position != ABSENT:
            add(d_integral * load(minima, s), scores, position)
            store(d_integral * values[position], d_minima, s)
            integral += values[position] * load(minima, s)
    add(integral * load(d_utility, j), scores, terms.scale)
    for s in range(terms.sets.shape[0] - 1, attributes - 1, -1):
        if terms.mass[j, s] != ABSENT:
            rest, last, slope = terms.sets[s, 0], terms.sets[s, 1], load(d_minima, s)
            to_rest = where(load(minima, rest) < load(minima, last), slope, 0.0)
            add(to_rest, d_minima, rest)
            add(slope - to_rest, d_minima, last)


@kernel
def pull_back(
    terms: Terms,
    cutoffs: Cutoffs,
    values: ndarray,
    z: ndarray,
    x: ndarray,
    covariates: ndarray,
    rounding: float,
    d_utility: ndarray,
    by_situation: bool,
) -> ndarray:
    """Slopes in `values`: [block, parameter, lane], or summed over the lanes to one."""
    blocks, count, attributes = x.shape[0], x.shape[1], x.shape[2]
    out = np.empty((blocks, values.size, BLOCK if by_situation else 1))
    scores = np.zeros((values.size, BLOCK))
    work = np.empty((attributes, membership.ROWS, BLOCK))
    minima = np.empty((terms.sets.shape[0], BLOCK))
    d_minima = np.empty((terms.sets.shape[0], BLOCK))
    for b in range(blocks):
        for column in range(terms.linear.shape[0]):
            slope = load(d_utility, b, terms.linear[column, 0])
            add(slope * load(z, b, column), scores, terms.linear[column, 1])
        for j in range(count if attributes else 0):
            w = covariates[b, j]
            _minima(terms, cutoffs, j, values, x[b, j], w, rounding, work, minima)
            _pull_back_choquet(terms, j, attributes, values, d_utility[b], minima, d_minima, scores)
            for g in range(attributes):
                if cutoffs.count[j, g] > GIVEN:
                    membership.pull_back(cutoffs, j, g, values, w, work, d_minima, scores)
        for p in range(values.size):
            if by_situation:
                store(load(scores, p), out, b, p)
            else:
                out[b, p, 0] = total(load(scores, p))
            store(0.0, scores, p)
    return out
