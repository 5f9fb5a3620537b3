"""One situation's probit probability for many draws of a person, in single precision.

The lanes are draws. They share the situation's Cholesky factor, whose standardised `slope`s (see
`exact`) are plain numbers. Two rivals get a short quadrature. More get GHK on one mirrored pair of
points for each draw: it is unbiased, so its noise averages out over the draws.
"""

import math

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels.compiling import BLOCK, kernel, step
from pm_mnpci.kernels.exact import PANEL, unit_rule
from pm_mnpci.kernels.lanes import add, larger, load, store, total, where
from pm_mnpci.kernels.special import (
    DENSITY_AT_ZERO,
    cdf_and_density,
    exp,
    log,
    quantile,
    split_cdf,
)
from pm_mnpci.kernels.standardise import credit, pull_back, standardise

_RULE, _MOST_PANELS = unit_rule(5), 8
MOST_NODES = len(_RULE) * _MOST_PANELS
# Below these, absolutely and beside independence, the quadrature has lost its digits.
_SMALL, _CANCELLED = 1e-10, 0.01
# Beyond this bound, a truncated error keeps the shape that it has here.
_FAR = -7.0
_FAR_MASS = 0.5 * math.erfc(-_FAR / math.sqrt(2))
# Layers of the workspace. The last three have a layer for each point of the pair.
UNIFORM, _HAZARD, _PUSH, _D_DRAW, _DRAW, _D_BOUND, _LOG, LAYERS = 0, 1, 2, 3, 4, 6, 8, 10


@step
def place_nodes(lean: float, nodes: ndarray) -> int:
    """Fill the quadrature's two exponents and weight for each node, and count them."""
    end = -math.asinh(lean)
    panels = min(1 + int(abs(end) / PANEL), _MOST_PANELS) if math.isfinite(end) else 1
    for panel in range(panels):
        for node in range(len(_RULE)):
            growth, row = exp((panel + _RULE[node, 0]) / panels * end), panel * len(_RULE) + node
            square = growth * growth
            nodes[row, 0], nodes[row, 1] = -0.125 * (1 + square), -0.125 * (1 + 1 / square)
            nodes[row, 2] = -end / (math.pi * panels) * _RULE[node, 1] * growth / (1 + square)
    return panels * len(_RULE)


@step
def integrate_two(
    limit: ndarray, lean: float, nodes: ndarray, count: int, only_gaps: bool, log_p: ndarray,
    d_limit: ndarray,
) -> bool:  # fmt: skip
    """Row 2 of `d_limit` gets the slope in `lean`. Returns whether some lanes need `simulate`.

    Row 1 of `log_p` is 1 in those lanes.
    """
    norm = math.sqrt(1.0 + lean * lean)
    h, k = load(limit, 0), load(limit, 1) * (1.0 / norm)
    plus, minus = (h + k) * (h + k), (h - k) * (h - k)
    first_p, first_bell = cdf_and_density(h)
    second_p, second_bell = cdf_and_density(k)
    p = apart = first_p * second_p
    for node in range(count):
        p += nodes[node, 2] * exp(plus * nodes[node, 0] + minus * nodes[node, 1])
    least = larger(_SMALL, _CANCELLED * apart)
    store(where(p < least, 1.0, 0.0), log_p, 1)
    p = larger(least, p)
    store(log(p), log_p, 0)
    inverse = 1.0 / p
    store(first_bell * inverse * cdf_and_density(load(limit, 1) - lean * h)[0], d_limit, 0)
    given_p, given_bell = cdf_and_density(norm * h - lean * k)
    edge = second_bell * inverse * (1.0 / norm)
    store(edge * given_p, d_limit, 1)
    if not only_gaps:
        store(edge * (given_bell - lean * k * given_p) * (1.0 / norm), d_limit, 2)
    return total(load(log_p, 1)) > 0.0


@step
def simulate(
    size: int, limit: ndarray, slope: ndarray, only_gaps: bool, log_p: ndarray, d_limit: ndarray,
    work: ndarray,
) -> None:  # fmt: skip
    """GHK in logarithms. After `size` rows, `d_limit` gets the slopes' triangle, row by row."""
    first = split_cdf(load(limit, 0))
    for side in range(2):
        bound, (factor, exponent, hazard) = load(limit, 0), first
        height, product = exponent, factor
        for k in range(1, size):
            u = load(work, UNIFORM, k - 1) if side else 1.0 - load(work, UNIFORM, k - 1)
            mass = u * where(bound < _FAR, _FAR_MASS, factor * exp(exponent))
            draw = quantile(mass)
            push = mass * hazard * exp(0.5 * draw * draw) * (1 / DENSITY_AT_ZERO)
            store(hazard, work, _HAZARD, k - 1)
            store(where(bound < _FAR, 1.0, push), work, _PUSH, k - 1)
            store(where(bound < _FAR, draw + (bound - _FAR), draw), work, _DRAW + side, k - 1)
            store(0.0, work, _D_DRAW, k - 1)
            bound = load(limit, k)
            for m in range(k):
                bound -= slope[k, m] * load(work, _DRAW + side, m)
            factor, exponent, hazard = split_cdf(bound)
            height += exponent
            if k % 3 == 0:
                height, product = height + log(product), 1.0 + 0.0 * product
            product *= factor
        store(height + log(product), work, _LOG + side, 0)
        d_bound = hazard
        for k in range(size - 1, -1, -1):
            if k < size - 1:
                d_bound = load(work, _HAZARD, k) - load(work, _D_DRAW, k) * load(work, _PUSH, k)
            store(d_bound, work, _D_BOUND + side, k)
            for m in range(k):
                add(d_bound * slope[k, m], work, _D_DRAW, m)
    one, other = load(work, _LOG, 0), load(work, _LOG + 1, 0)
    top = larger(one, other)
    summed = 1.0 + exp((one - top) + (other - top))
    store(top + log(0.5 * summed), log_p, 0)
    share, row = where(one < other, summed - 1.0, 1.0) / summed, size
    for k in range(size):
        one, other = share * load(work, _D_BOUND, k), (1.0 - share) * load(work, _D_BOUND + 1, k)
        store(one + other, d_limit, k)
        for m in range(0 if only_gaps else k):
            slopes = one * load(work, _DRAW, m) + other * load(work, _DRAW + 1, m)
            store(0.0 - slopes, d_limit, row)
            row += 1


@kernel
def factorise(
    covariance: ndarray, order: ndarray, rivals: ndarray, d_standard: ndarray, by_situation: bool
) -> ndarray:
    """Each situation's standardised slopes [block, k, m, lane], with the limits' factors on the
    diagonal.

    Given slopes in those, it returns the slopes in `covariance` instead, as `probit` does. The
    diagonal of `d_standard` holds those in the logarithms of the factors.
    """
    blocks, count, backwards = order.shape[0], order.shape[1], d_standard.size > 0
    out = np.zeros((blocks, count, count, BLOCK if by_situation or not backwards else 1))
    squares, rows = np.zeros((5, count, count, BLOCK)), np.zeros((8, count, BLOCK))
    contrast, factor, slope, d_slope = squares[0], squares[1], squares[2], squares[3]
    limit, d_limit, row, active, lanes_order = rows[0], rows[1], rows[2], rows[3], rows[4]
    d_block, level, ones, unused = squares[4], rows[5], rows[6] + 1.0, rows[7]
    for b in range(blocks):
        d_block[:] = 0.0
        for j in range(count):
            store(load(order, b, j), lanes_order, j)
        for size in range(1, count):
            on = load(rivals, b) == size
            store(where(on, 1.0, 0.0), active, 0)
            if total(load(active, 0)) == 0.0:
                continue
            standardise(
                size, level, covariance, lanes_order, active, contrast, factor, limit, slope, row
            )
            for k in range(size):
                for m in range(k + 1):
                    if backwards:
                        store(load(d_standard, b, k, m), d_slope, k, m)
                    else:
                        entry = load(factor, k, k) if m == k else load(slope, k, m)
                        add(where(on, entry, 0.0), out, b, k, m)
                store(load(d_slope, k, k), d_limit, k)
            if backwards:
                pull_back(size, factor, ones, slope, d_limit, d_slope)
                credit(size, contrast, active, ones, d_limit, d_slope, unused, d_block, row)
        for j in range(count if backwards else 0):
            for other in range(count):
                if by_situation:
                    store(load(d_block, j, other), out, b, j, other)
                else:
                    out[b, j, other, 0] = total(load(d_block, j, other))
    return out
