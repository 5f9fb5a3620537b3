"""From utilities and an error covariance to standardised limits and slopes, and back.

`contrast[k, j]` is 1 where j is a lane's chosen alternative and -1 where it is its k-th rival.
Products with it stand in for indexing, which vector units do badly. Lanes whose `active` is 0 get
a harmless stand-in problem, and pass no gradient back.
"""

from numpy import ndarray

from pm_mnpci.kernels.compiling import step
from pm_mnpci.kernels.lanes import add, load, sqrt, store, where


@step
def standardise(
    size: int,
    utility: ndarray,
    covariance: ndarray,
    order: ndarray,
    active: ndarray,
    contrast: ndarray,
    factor: ndarray,
    limit: ndarray,
    slope: ndarray,
    row: ndarray,
) -> None:
    """Fill `contrast`, the Cholesky `factor` (reciprocals on its diagonal), `limit` and `slope`."""
    count, on = covariance.shape[0], load(active, 0)
    for k in range(size):
        gap = 0.0 * on
        for j in range(count):
            sign = where(load(order, 0) == j, on, where(load(order, k + 1) == j, 0.0 - on, 0.0))
            store(sign, contrast, k, j)
            gap += where(sign == 0.0, 0.0, sign * load(utility, j))
        for j in range(count):
            product = 0.0 * on
            for other in range(count):
                product += covariance[j, other] * load(contrast, k, other)
            store(product, row, j)
        for m in range(k + 1):
            entry = (1.0 - on) * (1.0 if m == k else 0.0)
            for j in range(count):
                entry += load(row, j) * load(contrast, m, j)
            for q in range(m):
                entry -= load(factor, k, q) * load(factor, m, q)
            store(entry * load(factor, m, m) if m < k else 1.0 / sqrt(entry), factor, k, m)
        store(gap * load(factor, k, k), limit, k)
        for m in range(k):
            store(load(factor, k, m) * load(factor, k, k), slope, k, m)


@step
def pull_back(
    size: int, factor: ndarray, limit: ndarray, slope: ndarray, d_limit: ndarray, d_slope: ndarray
) -> None:
    """Turn `d_limit` into the slope in the gaps, and `d_slope` into that in their covariance."""
    for k in range(size):
        d_gap = load(d_limit, k) * load(factor, k, k)
        store(d_gap, d_limit, k)
        d_diagonal = 0.0 - d_gap * load(limit, k)
        for m in range(k):
            d_entry = load(d_slope, k, m) * load(factor, k, k)
            store(d_entry, d_slope, k, m)
            d_diagonal -= d_entry * load(slope, k, m)
        store(d_diagonal, d_slope, k, k)
    for k in range(size - 1, -1, -1):
        for m in range(k, -1, -1):
            d_entry = load(d_slope, k, m) * load(factor, m, m) * (0.5 if m == k else 1.0)
            store(d_entry, d_slope, k, m)
            against = 0.0 - d_entry
            if m < k:
                add(against * load(factor, k, m), d_slope, m, m)
            for q in range(m):
                add(against * load(factor, m, q), d_slope, k, q)
                add(against * load(factor, k, q), d_slope, m, q)


@step
def credit(
    size: int,
    contrast: ndarray,
    active: ndarray,
    weight: ndarray,
    d_gap: ndarray,
    d_entry: ndarray,
    d_utility: ndarray,
    d_covariance: ndarray,
    row: ndarray,
) -> None:
    """Add the weighted slopes to those in the alternatives' utilities and covariance."""
    count, on = d_utility.shape[0], load(active, 0) > 0.0
    for k in range(size):
        store(where(on, load(weight, 0) * load(d_gap, k), 0.0), d_gap, k)
        for m in range(k + 1):
            store(where(on, load(weight, 0) * load(d_entry, k, m), 0.0), d_entry, k, m)
    for j in range(count):
        summed = load(d_utility, j)
        for k in range(size):
            summed += load(d_gap, k) * load(contrast, k, j)
            product = load(d_entry, k, 0) * load(contrast, 0, j)
            for m in range(1, k + 1):
                product += load(d_entry, k, m) * load(contrast, m, j)
            store(product, row, k)
        store(summed, d_utility, j)
        for other in range(count):
            summed = load(d_covariance, j, other)
            for k in range(size):
                summed += load(row, k) * load(contrast, k, other)
            store(summed, d_covariance, j, other)
