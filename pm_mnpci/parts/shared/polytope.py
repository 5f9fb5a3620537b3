"""Linear constraints, and the geometry that the estimators need of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy import ndarray
from scipy import linalg, optimize

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Affine:
    """The points `offset + basis @ y`. Coordinates that no equation touches stay as they are."""

    offset: ndarray
    basis: ndarray

    @classmethod
    def solving(cls, rows: ndarray, targets: ndarray, unit: ndarray) -> Self | None:
        """All x with `rows @ x = targets`, in steps of `unit`; None if there are none."""
        scaled = rows * unit
        norms = np.linalg.norm(scaled, axis=1)
        norms[norms == 0] = 1.0
        scaled, targets = scaled / norms[:, None], targets / norms
        alone = np.count_nonzero(scaled, axis=1) == 1
        offset, pinned = np.zeros(len(unit)), scaled[alone].any(axis=0)
        offset[np.abs(scaled[alone]).argmax(axis=1)] = targets[alone] / scaled[alone].sum(axis=1)
        linked = scaled[~alone].any(axis=0) & ~pinned
        basis = np.eye(len(unit))[:, ~linked & ~pinned]
        if linked.any():
            rest = scaled[~alone][:, linked]
            offset[linked] = np.linalg.lstsq(rest, targets[~alone] - scaled[~alone] @ offset)[0]
            # The projector has no entry between unrelated coordinates, so neither has its basis.
            null = linalg.null_space(rest)
            spanning = linalg.qr(null @ null.T, pivoting=True)[2][: null.shape[1]]
            directions = np.zeros((len(unit), null.shape[1]))
            directions[linked] = _orthonormal((null @ null.T)[:, np.sort(spanning)])
            basis = np.hstack([basis, directions])
        if not np.allclose(scaled @ offset, targets, rtol=1e-9, atol=1e-9):
            return None
        return cls(offset * unit, basis * unit[:, None])


def _orthonormal(columns: ndarray) -> ndarray:
    """Gram-Schmidt, which never mixes columns that have no coordinate in common."""
    if columns.shape[1] == 0:
        return columns
    basis = columns @ linalg.inv(linalg.cholesky(columns.T @ columns))
    return np.where(np.abs(basis) < 1e-13, 0.0, basis)


def interior(rows: ndarray, limits: ndarray) -> tuple[ndarray, ndarray] | None:
    """A point well inside `rows @ y >= limits`, and the rows that no point can leave slack."""
    count, size = rows.shape
    if size == 0 or count == 0:
        return (np.zeros(size), np.zeros(count, bool)) if (limits <= TOLERANCE).all() else None
    # Scaled by a free factor of at least 1, any row that can have slack can have a slack of 1.
    bounds = [(None, None)] * size + [(1, 1e7)] + [(0, 1)] * count
    solution = optimize.linprog(
        np.r_[np.zeros(size + 1), -np.ones(count)],
        A_ub=np.c_[-rows, limits, np.eye(count)],
        b_ub=np.zeros(count),
        bounds=bounds,
    )
    if not solution.success:
        return None
    return solution.x[:size] / solution.x[size], solution.x[size + 1 :] < 0.5


def analytic_centre(rows: ndarray, limits: ndarray, start: ndarray) -> tuple[ndarray, ndarray]:
    """The point with the largest product of slacks, and the curvature there."""
    point = start
    for _ in range(200):
        scaled = rows / (rows @ point - limits)[:, None]
        step = np.linalg.lstsq(scaled, np.ones(len(rows)))[0]
        decrement = np.linalg.norm(scaled @ step)
        point = point + step / (1 + decrement)
        if decrement < 1e-8:
            break
    return point, scaled.T @ scaled


def shortest_move(rows: ndarray, needed: ndarray) -> ndarray:
    """The shortest d with `rows @ d >= needed`, by Lawson and Hanson's least-distance method."""
    if not (needed > 0).any():
        return np.zeros(rows.shape[1])
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-12)
    reach = (needed / norms).max()
    system = np.vstack([rows.T, needed / reach]) / norms
    target = np.eye(1, len(system), len(system) - 1)[0]
    residual = system @ optimize.nnls(system, target, maxiter=30 * len(rows) + 100)[0] - target
    return -reach * residual[:-1] / residual[-1]
