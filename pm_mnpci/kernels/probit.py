"""Log-probabilities of the chosen alternatives, with their gradient, block by block.

Arrays of situations are blocked: the first axis counts blocks and the last axis lanes.
"""

import math

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import exact, ghk, tail
from pm_mnpci.kernels.alignment import aligned
from pm_mnpci.kernels.compiling import BLOCK, kernel
from pm_mnpci.kernels.lanes import load, store, total, where
from pm_mnpci.kernels.ordering import prioritise
from pm_mnpci.kernels.standardise import credit, pull_back, standardise

_LOG_SMALLEST = math.log(ghk.SMALLEST)
VALUE, GRADIENT, SCORES = range(3)


@kernel
def log_probabilities(
    utility: ndarray,
    covariance: ndarray,
    order: ndarray,
    rivals: ndarray,
    shifts: ndarray,
    weight: ndarray,
    points: ndarray,
    folded: bool,
    single: bool,
    want: int,
) -> tuple[ndarray, ndarray, ndarray]:
    """Return log-probabilities, and their weighted slopes in `utility` and `covariance`.

    `order[b, 0]` is the chosen alternative, and `rivals[b]` of the rows after it are available.
    The slope in `covariance` is [block, j, j, lane], summed over the lanes to one unless `want` is
    SCORES. It still has to be averaged with its transpose.
    """
    blocks, count = utility.shape[0], utility.shape[1]
    most, kept = max(count - 1, 2), blocks if want != VALUE else 0
    log_p, d_utility = np.zeros((blocks, BLOCK)), np.zeros((kept, count, BLOCK))
    d_covariance = np.empty((kept, count, count, BLOCK if want == SCORES else 1))
    squares = aligned((5, count + 1, count + 1, BLOCK), np.float64)
    rows = aligned((7, count + 1, BLOCK), np.float64)
    contrast, factor, slope, d_slope = squares[0], squares[1], squares[2], squares[3]
    limit, d_limit, row, result, active, far = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    d_block, scratch = squares[4], np.empty((count + tail.ROWS, count))
    layers = ghk.LAYERS + 2 * most
    work_single = aligned((layers if single else 0, most, BLOCK), np.float32)
    work_double = aligned((0 if single else layers, most, BLOCK), np.float64)
    lanes_order = aligned((count, BLOCK), np.float64)

    for b in range(blocks):
        values, shift, weights = utility[b], shifts[b], weight[b : b + 1]
        for j in range(count):
            store(load(order, b, j), lanes_order, j)
            for other in range(count):
                store(0.0, d_block, j, other)
        for size in range(1, count):
            store(where(load(rivals, b) == size, 1.0, 0.0), active, 0)
            # The second round takes the lanes that the first found too far in the tail.
            for in_tail in (False, True):
                if total(load(active, 0)) == 0.0:
                    break
                standardise(
                    size, values, covariance, lanes_order, active,
                    contrast, factor, limit, slope, row,
                )  # fmt: skip
                store(0.0, far, 0)
                if in_tail:
                    for i in range(BLOCK):
                        if active[0, i]:
                            tail.integrate(
                                size, i, limit, slope, shift, points, folded,
                                result, d_limit, d_slope, scratch,
                            )  # fmt: skip
                elif size == 1:
                    exact.integrate_one(limit, result, d_limit)
                elif size == 2:
                    exact.integrate_two(limit, slope, result, d_limit, d_slope)
                else:
                    task = (size, limit, slope, shift, points, folded, want != VALUE)
                    if single:
                        ghk.integrate(*task, result, d_limit, d_slope, work_single)
                    else:
                        ghk.integrate(*task, result, d_limit, d_slope, work_double)
                    store(where(load(result, 0) < _LOG_SMALLEST, load(active, 0), 0.0), far, 0)
                    store(load(active, 0) - load(far, 0), active, 0)
                store(where(load(active, 0) > 0.0, load(result, 0), load(log_p, b)), log_p, b)
                if want != VALUE:
                    pull_back(size, factor, limit, slope, d_limit, d_slope)
                    credit(
                        size, contrast, active, weights, d_limit, d_slope,
                        d_utility[b], d_block, row,
                    )  # fmt: skip
                store(load(far, 0), active, 0)
                for i in range(BLOCK):
                    if far[0, i]:
                        prioritise(size, i, values, covariance, lanes_order, scratch)
        for j in range(count if want != VALUE else 0):
            for other in range(count):
                if want == SCORES:
                    store(load(d_block, j, other), d_covariance, b, j, other)
                else:
                    d_covariance[b, j, other, 0] = total(load(d_block, j, other))
    return log_p, d_utility, d_covariance
