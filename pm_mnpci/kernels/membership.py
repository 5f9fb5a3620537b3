"""Straight memberships of one block and one attribute, and their slopes in the cut-off parameters.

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
FORMS = ("decreasing", "increasing", "triangular", "trapezoidal")
DECREASING = FORMS.index("decreasing")
# Rows of an attribute's workspace: its points, each gap's growth factor, slopes in the points.
POINT, GROWTH, SLOPE, ROWS = 0, MOST_POINTS, 2 * MOST_POINTS, 3 * MOST_POINTS


class Cutoffs(NamedTuple):
    """Where each alternative j and attribute g finds its cut-offs among the parameters."""

    points: ndarray  # [j, g]: the number of points, ABSENT, or GIVEN where x is the membership
    position: ndarray  # [j, g, point]
    first_effect: ndarray  # [j, g, point], and the end after the last point: rows of `effects`
    effects: ndarray  # [row]: a covariate and its parameter's position
    origin: ndarray  # [g]
    form: ndarray  # [g]: a position in FORMS
    curved: ndarray  # [g]: whether `curves` computes it instead


@inline
def ramp(x: Number, low: Number, high: Number, rounding: float) -> tuple[Number, Number, Number]:
    """The ramp's height, and its slopes in `low` and `high`."""
    inverse = 1.0 / larger(1e-30, high - low)
    t = (x - low) * inverse
    height = smaller(1.0, larger(0.0, t - rounding))
    if rounding > 0.0:
        enter = smaller(2.0 * rounding, larger(0.0, t + rounding))
        leave = smaller(2.0 * rounding, larger(0.0, t + (rounding - 1.0)))
        rise = (enter - leave) * (0.5 / rounding)
        height += 0.5 * rise * (enter + leave)
        slope = rise * inverse
    else:
        # On a corner, count the flat side: at the data's edge, a point can only move that way.
        slope = where(height * (1.0 - height) > 1e-6, inverse, 0.0 * height)
    t = smaller(2.0, larger(-1.0, t))  # it may be infinite where the slope is zero
    return height, slope * (t - 1.0), 0.0 - slope * t


@inline
def _shape(
    g: int, count: int, form: int, x: Number, corners: tuple, rounding: float,
    differentiate: bool, work: ndarray,
) -> Number:  # fmt: skip
    """The membership. `corners` are the first two points and the last two, as lanes or numbers."""
    height, d_low, d_high = ramp(x, corners[0], corners[1], rounding)
    if form == DECREASING:
        height, d_low, d_high = 1.0 - height, 0.0 - d_low, 0.0 - d_high
    if differentiate:
        store(d_low, work, g, SLOPE)
        store(d_high, work, g, SLOPE + 1)
    if count > 2:
        fall, d_low, d_high = ramp(x, corners[2], corners[3], rounding)
        height -= fall
        if differentiate:
            store(
                load(work, g, SLOPE + 1) - d_low if count == 3 else 0.0 - d_low,
                work,
                g,
                SLOPE + count - 2,
            )
            store(0.0 - d_high, work, g, SLOPE + count - 1)
    return height


@inline
def place_points(
    cutoffs: Cutoffs,
    j: int,
    g: int,
    values: ndarray,
    x: ndarray,
    covariates: ndarray,
    work: ndarray,
) -> None:
    """Each situation's points: covariates multiply the gaps between them."""
    first, below = cutoffs.first_effect, cutoffs.origin[g]
    for k in range(cutoffs.points[j, g]):
        point, power = values[cutoffs.position[j, g, k]], 0.0 * load(x, g)
        for row in range(first[j, g, k], first[j, g, k + 1]):
            power += values[cutoffs.effects[row, 1]] * load(covariates, cutoffs.effects[row, 0])
        # The limits keep a ramp's width a usable number; no data can tell them from infinity.
        growth = exp(smaller(20.0, larger(-20.0, power)))
        store(growth, work, g, GROWTH + k)
        gap = (point - below) * growth
        store(gap + load(work, g, POINT + k - 1) if k else gap + below, work, g, POINT + k)
        below = point


@step
def memberships(
    cutoffs: Cutoffs,
    j: int,
    values: ndarray,
    x: ndarray,
    covariates: ndarray,
    rounding: float,
    differentiate: bool,
    work: ndarray,
    out: ndarray,
) -> None:
    """Fill a row of `out` per attribute, and `work` with what `pull_back` needs."""
    for g in range(x.shape[0]):
        count = GIVEN if cutoffs.curved[g] else cutoffs.points[j, g]
        height, form = load(x, g), cutoffs.form[g]
        if count > GIVEN and cutoffs.first_effect[j, g, 0] == cutoffs.first_effect[j, g, count]:
            at = cutoffs.position
            fixed = (
                values[at[j, g, 0]], values[at[j, g, 1]],
                values[at[j, g, count - 2]], values[at[j, g, count - 1]],
            )  # fmt: skip
            height = _shape(g, count, form, height, fixed, rounding, differentiate, work)
        elif count > GIVEN:
            place_points(cutoffs, j, g, values, x, covariates, work)
            corners = (
                load(work, g, POINT), load(work, g, POINT + 1),
                load(work, g, POINT + count - 2), load(work, g, POINT + count - 1),
            )  # fmt: skip
            height = _shape(g, count, form, height, corners, rounding, differentiate, work)
        store(height, out, g)


@inline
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
    count, first = cutoffs.points[j, g], cutoffs.first_effect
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
