"""Utilities, and the gradient that they pass back to the parameters.

The Choquet integral is the sum of `mass(A) * min(h over A)`. Each set's minimum comes from that of
the set without its last member, so the cost is the number of masses and nothing is sorted.
The work is done in the precision of the data.

Terms that people weigh differently go to separate channels, whose sum is the utility.
Each kernel leaves a block's work to a step: counting references to so many arrays is slow.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import curves, membership
from pm_mnpci.kernels.alignment import aligned
from pm_mnpci.kernels.compiling import BLOCK, inline, kernel, step
from pm_mnpci.kernels.curves import FIELDS, PLACES, Curves
from pm_mnpci.kernels.lanes import add, load, smaller, store, total, where
from pm_mnpci.kernels.membership import ABSENT, GIVEN, MOST_POINTS, POINT, Cutoffs


class Masses(NamedTuple):
    """Where the Choquet integral finds its parameters."""

    sets: ndarray  # [set]: the set without its last member, and that member; singletons first
    mass: ndarray  # [j, set]: a position, or ABSENT
    scale: ndarray  # [j]: a position; 0 where j has no masses


class Channels(NamedTuple):
    """Where each term goes. Alternative j's row in channel c is `c * alternatives + j`."""

    linear: ndarray  # [column]: a channel
    sets: ndarray  # [j, set]: a channel
    number: int


class Tables(NamedTuple):
    """Where each part of the utility finds its parameters. The part of that name fills a field."""

    linear: ndarray  # [column]: an alternative and its coefficient's position
    masses: Masses
    cutoffs: Cutoffs
    curves: Curves
    channels: Channels


class Columns(NamedTuple):
    """The data, in blocks."""

    linear: ndarray  # [block, column, lane]
    attributes: ndarray  # [block, alternative, attribute, lane]; the membership under "range"
    covariates: ndarray  # [block, alternative, covariate, lane]
    offers: ndarray  # [block, row, 2, lane]: an attribute's lowest and highest value on offer


class _Scratch(NamedTuple):
    work: ndarray  # [attribute, row, lane]
    bent: ndarray  # [j, attribute, place, field, lane]; empty without curves
    minima: ndarray  # [set, lane]
    d_minima: ndarray


@inline
def _scratch_for(tables: Tables, x: ndarray) -> _Scratch:
    count, attributes, curved = x.shape[1], x.shape[2], tables.cutoffs.curved.any()
    return _Scratch(
        aligned((attributes, membership.ROWS, BLOCK), x.dtype),
        aligned((count * curved, attributes, PLACES, FIELDS, BLOCK), x.dtype),
        aligned((len(tables.masses.sets), BLOCK), x.dtype),
        aligned((len(tables.masses.sets), BLOCK), x.dtype),
    )


@inline
def _fill_minima(
    tables: Tables,
    columns: Columns,
    b: int,
    j: int,
    values: ndarray,
    rounding: float,
    differentiate: bool,
    scratch: _Scratch,
) -> None:
    """Alternative j's memberships in block b, and each set's least."""
    masses, cutoffs = tables.masses, tables.cutoffs
    work, bent, minima, _ = scratch
    x, w = columns.attributes[b, j], columns.covariates[b, j]
    membership.memberships(cutoffs, j, values, x, w, rounding, differentiate, work, minima)
    if len(bent):
        curves.memberships(
            tables.curves, cutoffs, j, values, x, w, columns.offers[b], rounding,
            b == 0, work, bent, minima,
        )  # fmt: skip
    for s in range(len(x), masses.sets.shape[0]):
        if masses.mass[j, s] != ABSENT:
            rest, last = load(minima, masses.sets[s, 0]), load(minima, masses.sets[s, 1])
            store(smaller(rest, last), minima, s)


@step
def _sum_block(
    tables: Tables,
    columns: Columns,
    b: int,
    values: ndarray,
    rounding: float,
    scratch: _Scratch,
    utility: ndarray,
    parts: ndarray,
) -> None:
    linear, masses, cutoffs, _, channels = tables
    work, minima = scratch.work, scratch.minima
    count, attributes = columns.attributes.shape[1:3]
    for column in range(linear.shape[0]):
        row = channels.linear[column] * count + linear[column, 0]
        add(values[linear[column, 1]] * load(columns.linear, b, column), utility, b, row)
    for j in range(count if attributes else 0):
        _fill_minima(tables, columns, b, j, values, rounding, False, scratch)
        summed = 0.0 * load(minima, 0)
        for s in range(masses.sets.shape[0]):
            if masses.mass[j, s] != ABSENT:
                worth = values[masses.scale[j]] * values[masses.mass[j, s]]
                if channels.sets[j, s]:
                    add(worth * load(minima, s), utility, b, channels.sets[j, s] * count + j)
                else:
                    summed += worth * load(minima, s)
        add(summed, utility, b, j)
        for g in range(attributes if len(parts) else 0):
            store(load(minima, g), parts, b, j, g, MOST_POINTS)
            x, w = columns.attributes[b, j], columns.covariates[b, j]
            membership.place_points(cutoffs, j, g, values, x, w, work)
            for k in range(cutoffs.points[j, g]):
                store(load(work, g, POINT + k), parts, b, j, g, k)


@kernel
def utilities(
    tables: Tables,
    columns: Columns,
    values: ndarray,
    rounding: float,
    explain: bool,
) -> tuple[ndarray, ndarray]:
    """Channels [block, row, lane]; with `explain`, also [block, j, g, four points and h, lane]."""
    blocks, count, attributes = columns.attributes.shape[:3]
    utility = np.zeros((blocks, tables.channels.number * count, BLOCK))
    parts = np.zeros((blocks if explain else 0, count, attributes, MOST_POINTS + 1, BLOCK))
    scratch = _scratch_for(tables, columns.attributes)
    for b in range(blocks):
        _sum_block(tables, columns, b, values, rounding, scratch, utility, parts)
    return utility, parts


@inline
def _pull_back_choquet(
    masses: Masses,
    channels: Channels,
    j: int,
    attributes: int,
    values: ndarray,
    d_utility: ndarray,
    minima: ndarray,
    d_minima: ndarray,
    scores: ndarray,
) -> None:
    """Score the masses and the scale, and leave the slopes in the memberships in `d_minima`."""
    d_scale = 0.0 * load(d_utility, j)
    for s in range(masses.sets.shape[0]):
        position = masses.mass[j, s]
        if position != ABSENT:
            d_channel = load(d_utility, channels.sets[j, s] * len(masses.scale) + j)
            d_integral = values[masses.scale[j]] * d_channel
            add(d_integral * load(minima, s), scores, position)
            store(d_integral * values[position], d_minima, s)
            d_scale += values[position] * load(minima, s) * d_channel
    add(d_scale, scores, masses.scale[j])
    for s in range(masses.sets.shape[0] - 1, attributes - 1, -1):
        if masses.mass[j, s] != ABSENT:
            rest, last, slope = masses.sets[s, 0], masses.sets[s, 1], load(d_minima, s)
            to_rest = where(load(minima, rest) < load(minima, last), slope, 0.0)
            add(to_rest, d_minima, rest)
            add(slope - to_rest, d_minima, last)


@step
def _score_block(
    tables: Tables,
    columns: Columns,
    b: int,
    values: ndarray,
    rounding: float,
    d_block: ndarray,
    scratch: _Scratch,
    scores: ndarray,
) -> None:
    linear, masses, cutoffs, _, channels = tables
    work, bent, minima, d_minima = scratch
    count, attributes = columns.attributes.shape[1:3]
    for column in range(linear.shape[0]):
        slope = load(d_block, channels.linear[column] * count + linear[column, 0])
        add(slope * load(columns.linear, b, column), scores, linear[column, 1])
    for j in range(count if attributes else 0):
        w = columns.covariates[b, j]
        _fill_minima(tables, columns, b, j, values, rounding, True, scratch)
        _pull_back_choquet(
            masses, channels, j, attributes, values, d_block, minima, d_minima, scores
        )
        for g in range(attributes):
            if cutoffs.curved[g] and cutoffs.points[j, g] != ABSENT:
                curves.pull_back(tables.curves, cutoffs, j, g, values, work, bent, d_minima, scores)
            if cutoffs.points[j, g] > GIVEN:
                membership.pull_back(cutoffs, j, g, values, w, work, d_minima, scores)


@kernel
def pull_back(
    tables: Tables,
    columns: Columns,
    values: ndarray,
    rounding: float,
    d_utility: ndarray,
    by_situation: bool,
) -> ndarray:
    """Slopes in `values`: [block, parameter, lane], or summed over the lanes to one."""
    x = columns.attributes
    out = np.empty((len(x), values.size, BLOCK if by_situation else 1))
    scratch, d_block = _scratch_for(tables, x), aligned((d_utility.shape[1], BLOCK), x.dtype)
    scores = aligned((values.size, BLOCK), x.dtype)
    scores.fill(0.0)
    for b in range(len(x)):
        for row in range(len(d_block)):
            store(load(d_utility, b, row), d_block, row)
        _score_block(tables, columns, b, values, rounding, d_block, scratch, scores)
        for p in range(values.size):
            if by_situation:
                store(load(scores, p), out, b, p)
            else:
                out[b, p, 0] = total(load(scores, p))
            store(0.0, scores, p)
    return out
