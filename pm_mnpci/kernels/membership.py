"""Memberships of one block and one attribute, and their slopes in the cut-off parameters.

A membership is one or two ramps from 0 to 1. `rounding` replaces each ramp's corners by
parabolas over that share of its width on either side; 0 gives the model itself.
"""

from typing import NamedTuple

from numpy import ndarray

from pm_mnpci.kernels.compiling import inline, step
from pm_mnpci.kernels.lanes import add, larger, load, smaller, store, where
from pm_mnpci.kernels.special import Number, exp

ABSENT, GIVEN = -1, 0
MOST_POINTS = 4
# Rows of an attribute's workspace: its points, each gap's growth factor, slopes in the points.
POINT, GROWTH, SLOPE, ROWS = 0, MOST_POINTS, 2 * MOST_POINTS, 3 * MOST_POINTS


class Cutoffs(NamedTuple):
    """Where each alternative j and attribute g finds its cut-offs among the parameters."""

    count: ndarray  # [j, g]: the number of points, ABSENT, or GIVEN where x is the membership
    position: ndarray  # [j, g, point]
    first_effect: ndarray  # [j, g, point], and the end after the last point: rows of `effects`
    effects: ndarray  # [row]: a covariate and its parameter's position
    origin: ndarray  # [g]
    decreasing: ndarray  # [g]


@inline
def _ramp(x: Number, low: Number, high: Number, rounding: float) -> tuple[Number, Number, Number]:
    """The ramp's height, and its slopes in `low` and `high`."""
    inverse = 1.0 / (high - low)
    t = (x - low) * inverse
    height = smaller(1.0, larger(0.0, t - rounding))
    if rounding > 0.0:
        enter = smaller(2.0 * rounding, larger(0.0, t + rounding))
        leave = smaller(2.0 * rounding, larger(0.0, t + (rounding - 1.0)))
        rise = (enter - leave) * (0.5 / rounding)
        height += 0.5 * rise * (enter + leave)
        slope = rise * inverse
    else:
        slope = where(height == t, inverse, 0.0)
    return height, slope * (t - 1.0), 0.0 - slope * t


@step
def memberships(
    cutoffs: Cutoffs,
    j: int,
    g: int,
    values: ndarray,
    x: ndarray,
    covariates: ndarray,
    rounding: float,
    work: ndarray,
    out: ndarray,
) -> None:
    """Fill `out[g]` and `work[g]`. Covariates multiply the gaps between the points."""
    count, first = cutoffs.count[j, g], cutoffs.first_effect
    below = cutoffs.origin[g]
    for k in range(count):
        point = values[cutoffs.position[j, g, k]]
        if first[j, g, 0] == first[j, g, count]:
            store(point, work, g, POINT + k)
            continue
        power = 0.0 * load(x, g)
        for row in range(first[j, g, k], first[j, g, k + 1]):
            power += values[cutoffs.effects[row, 1]] * load(covariates, cutoffs.effects[row, 0])
        # The limits keep a ramp's width a usable number; no data can tell them from infinity.
        growth = exp(smaller(20.0, larger(-20.0, power)))
        store(growth, work, g, GROWTH + k)
        gap = (point - below) * growth
        store(gap + load(work, g, POINT + k - 1) if k else gap + below, work, g, POINT + k)
        below = point

    height, d_low, d_high = _ramp(
        load(x, g), load(work, g, POINT), load(work, g, POINT + 1), rounding
    )
    sign = -1.0 if cutoffs.decreasing[g] else 1.0
    store(sign * height + 0.5 * (1.0 - sign), out, g)
    store(sign * d_low, work, g, SLOPE)
    store(sign * d_high, work, g, SLOPE + 1)
    if count > 2:
        low, high = load(work, g, POINT + count - 2), load(work, g, POINT + count - 1)
        height, d_low, d_high = _ramp(load(x, g), low, high, rounding)
        add(0.0 - height, out, g)
        store(0.0, work, g, SLOPE + 2)
        add(0.0 - d_low, work, g, SLOPE + count - 2)
        store(0.0 - d_high, work, g, SLOPE + count - 1)


@step
def pull_back(
    cutoffs: Cutoffs,
    j: int,
    g: int,
    values: ndarray,
    covariates: ndarray,
    work: ndarray,
    d_membership: ndarray,
    scores: ndarray,
) -> None:
    count, first = cutoffs.count[j, g], cutoffs.first_effect
    d_later = 0.0 * load(d_membership, g)
    for k in range(count - 1, -1, -1):
        position = cutoffs.position[j, g, k]
        d_point = load(d_membership, g) * load(work, g, SLOPE + k)
        if first[j, g, 0] == first[j, g, count]:
            add(d_point, scores, position)
            continue
        d_later += d_point  # a gap moves its own point and all the later ones
        d_gap = d_later * load(work, g, GROWTH + k)
        add(d_gap, scores, position)
        below = cutoffs.origin[g]
        if k:
            below = values[cutoffs.position[j, g, k - 1]]
            add(0.0 - d_gap, scores, cutoffs.position[j, g, k - 1])
        d_power = d_gap * (values[position] - below)
        for row in range(first[j, g, k], first[j, g, k + 1]):
            add(
                d_power * load(covariates, cutoffs.effects[row, 0]), scores, cutoffs.effects[row, 1]
            )
