"""The differenced covariance from coordinates in which it is always positive semi-definite.

Element (i, k) of the lower triangle has one coordinate, that of the Cholesky factor. A fixed or
tied element has none: the factor's entry is solved for. In a row whose variance is fixed or tied,
the free entries share what is left of that variance.
"""

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels.compiling import kernel, step

FREE, FIXED = -1, -2
_STEP = 1e-30


@step
def _build(
    coordinates: ndarray, source: ndarray, fixed: ndarray, factor: ndarray, out: ndarray
) -> None:
    element = 0
    for i in range(factor.shape[0]):
        diagonal = element + i
        pinned = source[diagonal] != FREE
        left = fixed[diagonal] + 0j if source[diagonal] < 0 else out[source[diagonal]]
        for k in range(i + 1):
            inner = 0j
            for m in range(k):
                inner += factor[i, m] * factor[k, m]
            x = coordinates[element]
            if k == i and pinned:
                factor[i, k] = np.sqrt(left) if left.real > 0 else complex(np.nan, np.nan)
            elif source[element] != FREE:
                target = fixed[element] + 0j if source[element] == FIXED else out[source[element]]
                if factor[k, k] == 0:
                    factor[i, k] = complex(np.nan, np.nan)
                else:
                    factor[i, k] = (target - inner) / factor[k, k]
            else:
                factor[i, k] = x * np.sqrt(left / (1 + x * x)) if pinned else x
            left -= factor[i, k] * factor[i, k]
            out[element] = inner + factor[i, k] * factor[k, k]
            element += 1


@kernel
def elements(
    coordinates: ndarray, listed: ndarray, source: ndarray, fixed: ndarray
) -> tuple[ndarray, ndarray]:
    """The `listed` elements of the lower triangle, and their Jacobian (by complex steps).

    `source[e]` is FREE, FIXED (at `fixed[e]`), or the element of an earlier row or column that e
    equals. The result is NaN where fixed elements leave no positive definite matrix.
    """
    size, count = int(np.sqrt(2 * source.size)), listed.size
    factor, out = np.zeros((size, size), np.complex128), np.zeros(source.size, np.complex128)
    moved = np.zeros(source.size, np.complex128)
    values, jacobian = np.empty(count), np.zeros((count, count))
    for e in range(count):
        moved[listed[e]] = coordinates[e]
    _build(moved, source, fixed, factor, out)
    for e in range(count):
        values[e] = out[listed[e]].real
    for free in range(count):
        if source[listed[free]] == FREE:
            moved[listed[free]] += 1j * _STEP
            _build(moved, source, fixed, factor, out)
            moved[listed[free]] = coordinates[free]
            for e in range(count):
                jacobian[e, free] = out[listed[e]].imag / _STEP
    return values, jacobian
