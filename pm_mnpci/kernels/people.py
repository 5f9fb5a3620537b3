"""Each person's likelihood: the mean, over their points, of the product of their probabilities.

A person's utility is a sum of channels (see `utility`), each times a multiplier of their own. With
`u = root @ z` for standard normal z, that is `centre + u[d]`, or `centre * exp(u[f] + least u)`.
The lanes are a person's points, in single precision.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import independent, per_draw
from pm_mnpci.kernels.alignment import aligned
from pm_mnpci.kernels.compiling import BLOCK, inline, kernel, step
from pm_mnpci.kernels.ghk import uniform
from pm_mnpci.kernels.independent import CORRELATED, INDEPENDENT, LOGIT, LONGEST_LEAD
from pm_mnpci.kernels.lanes import add, larger, load, smaller, store, total, where
from pm_mnpci.kernels.special import ROOT_2, Number, exp, split_cdf
from pm_mnpci.kernels.special import log as logarithm

MOST_EXPONENT = 30.0


class Multipliers(NamedTuple):
    """How each channel's multiplier follows from u. One more entry of u, the last, is always 0."""

    members: ndarray  # [channel, any]: the entries of which the least is taken
    factor: ndarray  # [channel]: the entry that is added to that
    normal: ndarray  # [channel]: whether the first member is added to the centre instead
    learned: ndarray  # [channel]: whether the channel itself depends on parameters


class Choices(NamedTuple):
    """Situations, person by person."""

    first: ndarray  # [person], and the end after the last: rows of the others
    order: ndarray  # [situation, alternative]: the chosen one, and then its rivals
    rivals: ndarray  # [situation]
    shifts: ndarray  # [situation, rival, 2]: GHK's first uniform, and its step from point to point


class Errors(NamedTuple):
    family: int
    nodes: ndarray  # for independent normal errors
    standard: ndarray  # from `per_draw.factorise`, for correlated ones
    d_standard: ndarray  # gets the slopes in those, unless it is empty


class _Work(NamedTuple):
    u: ndarray  # [block of points, entry, lane]
    d_u: ndarray
    growth: ndarray  # [block of points, channel, lane]
    multiplier: ndarray
    d_multiplier: ndarray
    log_weight: ndarray  # [block of points, lane]
    weight: ndarray
    leads: ndarray  # [situation, rival, channel]
    kept: ndarray  # [situation, block of points, row, lane]: slopes in the limits, and the rest
    rows: ndarray  # [layer, row, lane]
    scratch: ndarray
    slope: ndarray
    nodes: ndarray
    lanes: ndarray  # their numbers


@inline
def _least(mixing: Multipliers, c: int, u: ndarray, b: int) -> Number:
    least = load(u, b, mixing.members[c, 0])
    for i in range(1, mixing.members.shape[1]):
        least = smaller(least, load(u, b, mixing.members[c, i]))
    return least


@step
def _multiply(mixing: Multipliers, centres: ndarray, root: ndarray, z: ndarray, w: _Work) -> None:
    size = len(root)
    for b in range(len(z)):
        store(load(z, b, size), w.log_weight, b)
        for d in range(size):
            summed = root[d, d] * load(z, b, d)
            for m in range(d):
                if root[d, m] != 0.0:
                    summed += root[d, m] * load(z, b, m)
            store(summed, w.u, b, d)
        for c in range(len(centres)):
            least = _least(mixing, c, w.u, b)
            if mixing.normal[c]:
                store(centres[c] + least, w.multiplier, b, c)
            else:
                growth = exp(smaller(MOST_EXPONENT, least + load(w.u, b, mixing.factor[c])))
                store(growth, w.growth, b, c)
                store(centres[c] * growth, w.multiplier, b, c)


@step
def _pull_back_multipliers(
    mixing: Multipliers, z: ndarray, w: _Work, d_centres: ndarray, d_root: ndarray
) -> None:
    for b in range(len(z)):
        for d in range(len(d_root) + 1):
            store(0.0, w.d_u, b, d)
    for c in range(1, len(d_centres)):
        summed = 0.0 * load(w.lanes, 0)
        for b in range(len(z)):
            slope = load(w.d_multiplier, b, c)
            if mixing.normal[c]:
                summed += slope
                add(slope, w.d_u, b, mixing.members[c, 0])
                continue
            summed += slope * load(w.growth, b, c)
            left, least = slope * load(w.multiplier, b, c), _least(mixing, c, w.u, b)
            add(left, w.d_u, b, mixing.factor[c])
            for member in mixing.members[c]:
                taken = where(load(w.u, b, member) == least, left, 0.0)
                add(taken, w.d_u, b, member)
                left -= taken
        d_centres[c] = total(summed)
    for d in range(len(d_root)):
        for m in range(d + 1):
            summed = 0.0 * load(w.lanes, 0)
            for b in range(len(z)):
                summed += load(w.d_u, b, d) * load(z, b, m)
            d_root[d, m] = total(summed)


@inline
def _unit(errors: Errors, t: int, k: int) -> float:
    """What turns a lead in utility into a standardised limit."""
    if errors.family == CORRELATED:
        return errors.standard[t // BLOCK, k, k, t % BLOCK]
    return ROOT_2 if errors.family == INDEPENDENT else 1.0


@step
def _simulate(choices: Choices, t: int, b: int, only_gaps: bool, w: _Work, out: ndarray) -> None:
    size = choices.rivals[t]
    for k in range(size - 1):
        stride = choices.shifts[t, k, 1]
        start = choices.shifts[t, k, 0] + b * BLOCK * stride
        moved = (start - math.floor(start)) + stride * load(w.lanes, 0)
        store(uniform(moved, False), w.scratch, per_draw.UNIFORM, k)
    per_draw.simulate(size, w.rows[0], w.slope, only_gaps, w.rows[2], out, w.scratch)


@step
def _choose(
    choices: Choices, t: int, s: int, channels: ndarray, first_block: int, errors: Errors, w: _Work
) -> None:
    """Add situation t, the person's s-th, to their log-weights, and keep its slopes.

    `first_block` is its place in `channels` if those differ by point, and else negative.
    """
    size, count, kinds = choices.rivals[t], choices.order.shape[1], w.multiplier.shape[1]
    chosen, block, lane = choices.order[t, 0], t // BLOCK, t % BLOCK
    limit, result, only_gaps, nodes = w.rows[0], w.rows[1], errors.d_standard.size == 0, 0
    for k in range(size if first_block < 0 else 0):
        rival, unit = choices.order[t, k + 1], _unit(errors, t, k)
        for c in range(kinds):
            lead = channels[block, c * count + chosen, lane]
            w.leads[s, k, c] = unit * (lead - channels[block, c * count + rival, lane])
    if errors.family == CORRELATED:
        for k in range(size):
            for m in range(k):
                w.slope[k, m] = errors.standard[block, k, m, lane]
        if size == 2:
            nodes = per_draw.place_nodes(w.slope[1, 0], w.nodes)
    for b in range(len(w.weight)):
        for k in range(size):
            summed = 0.0 * load(w.lanes, 0)
            if first_block < 0:
                summed += w.leads[s, k, 0]
                for c in range(1, kinds):
                    summed += w.leads[s, k, c] * load(w.multiplier, b, c)
            else:
                for c in range(kinds):
                    lead_lanes = load(channels, first_block + b, c * count + chosen)
                    lead_lanes -= load(
                        channels, first_block + b, c * count + choices.order[t, k + 1]
                    )
                    summed += load(w.multiplier, b, c) * lead_lanes
                summed *= _unit(errors, t, k)
            store(smaller(LONGEST_LEAD, larger(-LONGEST_LEAD, summed)), limit, k)
        kept = w.kept[s, b]
        if errors.family == LOGIT:
            independent.integrate_logit(size, limit, result, kept)
        elif errors.family == INDEPENDENT:
            independent.integrate_normal(size, limit, errors.nodes, result, kept, w.rows[2])
        elif size == 1:
            factor, exponent, hazard = split_cdf(load(limit, 0))
            store(exponent + logarithm(factor), result, 0)
            store(hazard, kept, 0)
        elif size > 2:
            _simulate(choices, t, b, only_gaps, w, kept)
            store(load(w.rows, 2, 0), result, 0)
        elif per_draw.integrate_two(limit, w.slope[1, 0], w.nodes, nodes, only_gaps, result, kept):
            _simulate(choices, t, b, only_gaps, w, w.rows[3])
            redone = load(result, 1) > 0.0
            store(where(redone, load(w.rows, 2, 0), load(result, 0)), result, 0)
            for row in range(2 if only_gaps else 3):
                store(where(redone, load(w.rows, 3, row), load(kept, row)), kept, row)
        add(load(result, 0), w.log_weight, b)
        for k in range(0 if only_gaps else size):
            store(load(kept, k) * load(limit, k), kept, size * (size + 1) // 2 + k)


@step
def _weigh(w: _Work) -> float:
    """The log-likelihood. The weights become the points' shares of it, and their logs follow."""
    highest = load(w.log_weight, 0)
    for b in range(1, len(w.weight)):
        highest = larger(highest, load(w.log_weight, b))
    store(highest, w.weight, 0)
    top, summed = -math.inf, 0.0 * highest
    for i in range(BLOCK):
        top = max(top, w.weight[0, i])
    for b in range(len(w.weight)):
        weight = exp(smaller(80.0, load(w.log_weight, b) - top))
        store(where(weight < 1e-15, 0.0, weight), w.weight, b)
        summed += weight
    whole = total(summed)
    for b in range(len(w.weight)):
        store(load(w.weight, b) * (1.0 / whole), w.weight, b)
    return top + math.log(whole)


@inline
def _mean(w: _Work, s: int, row: int) -> float:
    summed = 0.0 * load(w.lanes, 0)
    for b in range(len(w.weight)):
        summed += load(w.weight, b) * load(w.kept, s, b, row)
    return total(summed)


@step
def _pull_back_choice(
    choices: Choices, t: int, s: int, channels: ndarray, first_block: int, errors: Errors,
    learned: ndarray, w: _Work, d_channels: ndarray,
) -> None:  # fmt: skip
    size, count, kinds = choices.rivals[t], choices.order.shape[1], w.multiplier.shape[1]
    chosen, block, lane, row = choices.order[t, 0], t // BLOCK, t % BLOCK, size
    for k in range(size if errors.d_standard.size else 0):
        errors.d_standard[block, k, k, lane] = _mean(w, s, size * (size + 1) // 2 + k)
        for m in range(k):
            errors.d_standard[block, k, m, lane] = _mean(w, s, row)
            row += 1
    for k in range(size):
        rival, unit = choices.order[t, k + 1], _unit(errors, t, k)
        for b in range(len(w.weight)):
            slope = load(w.weight, b) * load(w.kept, s, b, k)
            store(slope, w.kept, s, b, k)
            if first_block < 0:
                for c in range(1, kinds):
                    add(w.leads[s, k, c] * slope, w.d_multiplier, b, c)
                continue
            for c in range(kinds):
                ahead, behind = c * count + chosen, c * count + rival
                lead = load(channels, first_block + b, ahead) - load(
                    channels, first_block + b, behind
                )
                add(unit * slope * lead, w.d_multiplier, b, c)
                add(unit * slope * load(w.multiplier, b, c), d_channels, first_block + b, ahead)
                add(-unit * slope * load(w.multiplier, b, c), d_channels, first_block + b, behind)
        for c in range(kinds if first_block < 0 else 0):
            if learned[c]:
                summed = 0.0 * load(w.lanes, 0)
                for b in range(len(w.weight)):
                    summed += load(w.kept, s, b, k) * load(w.multiplier, b, c)
                d_channels[block, c * count + chosen, lane] += unit * total(summed)
                d_channels[block, c * count + rival, lane] -= unit * total(summed)


@step
def _person(
    choices: Choices, p: int, channels: ndarray, by_point: bool, errors: Errors,
    mixing: Multipliers, w: _Work, d_channels: ndarray,
) -> float:  # fmt: skip
    first, blocks = choices.first[p], len(w.weight)
    for t in range(first, choices.first[p + 1]):
        first_block = (t - choices.first[0]) * blocks if by_point else -1
        if choices.rivals[t]:
            _choose(choices, t, t - first, channels, first_block, errors, w)
    value = _weigh(w)
    if d_channels.size:
        for b in range(blocks):
            for c in range(w.multiplier.shape[1]):
                store(0.0, w.d_multiplier, b, c)
        for t in range(first, choices.first[p + 1]):
            first_block = (t - choices.first[0]) * blocks if by_point else -1
            _pull_back_choice(
                choices, t, t - first, channels, first_block, errors, mixing.learned, w, d_channels
            )
    return value


@kernel
def integrate(
    choices: Choices, channels: ndarray, by_point: bool, errors: Errors, mixing: Multipliers,
    centres: ndarray, root: ndarray, points: ndarray, d_channels: ndarray, log_shares: ndarray,
) -> tuple[ndarray, ndarray, ndarray]:  # fmt: skip
    """Each person's log-likelihood, and its slopes in `centres` and `root`.

    `points` is [person, block, z and the log-weight, lane]. `channels` has a block for 32
    situations, or `by_point` for each situation and block of points. Unless they are empty,
    `d_channels` gains the slopes in those, and `log_shares` gets the points' shares.
    """
    people, blocks, size, kinds = len(points), points.shape[1], len(root), len(centres)
    most, longest = 2, 0
    for p in range(people):
        longest = max(longest, choices.first[p + 1] - choices.first[p])
    for t in range(choices.first[0], choices.first[-1]):
        most = max(most, choices.rivals[t])
    rows, single = most * (most + 3) // 2 if errors.d_standard.size else most, np.float32
    by_entry = aligned((2, blocks, size + 1, BLOCK), single)
    by_entry.fill(0.0)
    by_channel = aligned((3, blocks, kinds, BLOCK), single)
    w = _Work(
        by_entry[0], by_entry[1], by_channel[0], by_channel[1], by_channel[2],
        aligned((blocks, BLOCK), np.float64), aligned((blocks, BLOCK), single),
        np.empty((longest, most, kinds), single), aligned((longest, blocks, rows, BLOCK), single),
        aligned((4, most + 1, BLOCK), single), aligned((per_draw.LAYERS, most, BLOCK), single),
        np.empty((most, most), single), np.empty((per_draw.MOST_NODES, 3), single),
        np.arange(BLOCK).astype(single).reshape(1, BLOCK),
    )  # fmt: skip
    values, d_centres = np.empty(people), np.zeros((people, kinds))
    d_root = np.zeros((people, size, size))
    for p in range(people):
        _multiply(mixing, centres, root, points[p], w)
        values[p] = _person(choices, p, channels, by_point, errors, mixing, w, d_channels)
        if d_channels.size:
            _pull_back_multipliers(mixing, points[p], w, d_centres[p], d_root[p])
        for b in range(blocks if log_shares.size else 0):
            store(load(w.log_weight, b) - values[p], log_shares, p, b)
    return values, d_centres, d_root
