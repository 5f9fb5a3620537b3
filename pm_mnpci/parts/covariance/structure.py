"""Covariance structures, as elements that are free, fixed or tied."""

import numpy as np
from numpy import ndarray

from pm_mnpci.errors import InputError
from pm_mnpci.kernels import covariance as kernel
from pm_mnpci.kernels.covariance import FIXED, FREE
from pm_mnpci.parts.covariance.differences import ErrorCovariance


class Structure:
    """The map from Cholesky coordinates (see `kernels.covariance`) to the differenced matrix."""

    def __init__(
        self, part: ErrorCovariance, fixed: dict[int, float], ties: list[list[int]]
    ) -> None:
        """`fixed` and `ties` name elements by their place in the lower triangle."""
        self._part, self.on_diagonal = part, part.on_diagonal
        self.independent = np.where(self.on_diagonal, 1.0, 0.5)
        free = {"iid": False, "diagonal": self.on_diagonal, "full": True}[part.spec.covariance]
        self.source = np.where(np.broadcast_to(free, self.on_diagonal.shape), FREE, FIXED)
        self.source[0], self.values = FIXED, self.independent.copy()
        for element, value in fixed.items():
            self._fix(element, value)
        for tied in merged_ties(ties):
            values = [self.values[element] for element in tied if self.source[element] == FIXED]
            if values:
                for element in tied:
                    self._fix(element, values[0])
            else:
                self.source[tied[1:]] = self._leader(tied)
        self.free = self.source == FREE
        rows, columns = part.triangle
        listed, count = rows * (rows + 1) // 2 + columns, len(part.others)
        source, held = (
            np.full(count * (count + 1) // 2, FIXED),
            np.full(count * (count + 1) // 2, 0.5),
        )
        source[listed], held[listed] = (
            np.where(self.source < 0, self.source, listed[self.source.clip(0)]),
            self.values,
        )
        self._tables, self._constant = (listed, source, held), None
        if not self.free.any():  # with many alternatives, a factorisation is dear
            self._constant = kernel.elements(0 * self.values, *self._tables)
        self.centre = self._feasible_centre()

    def _name(self, element: int) -> str:
        return self._part.names[self._part.positions[element]]

    def _fix(self, element: int, value: float) -> None:
        if self.source[element] == FIXED and self.values[element] != value:
            raise InputError(
                f"[parameters] sets {self._name(element)} to {value:g}, but the normalisation or "
                f"the {self._part.spec.covariance!r} structure holds it at "
                f"{self.values[element]:g}. Remove it from `fixed` or `equal`."
            )
        self.source[element], self.values[element] = FIXED, value

    def _leader(self, tied: list[int]) -> int:
        if len(set(self.on_diagonal[tied])) > 1:
            raise InputError(
                f"parameters.equal ties a variance to a covariance, at {self._name(tied[0])}. "
                "Tie variances to variances, and covariances to covariances."
            )
        return tied[0]

    def elements(self, coordinates: ndarray) -> tuple[ndarray, ndarray]:
        """The lower triangle and its Jacobian."""
        return self._constant or kernel.elements(np.ascontiguousarray(coordinates), *self._tables)

    def coordinates(self, elements: ndarray) -> ndarray:
        """The inverse of `elements`. Raises LinAlgError unless the matrix is positive definite."""
        rows, columns = self._part.triangle
        matrix = np.full((rows[-1] + 1, rows[-1] + 1), 0.5)
        matrix[rows, columns] = matrix[columns, rows] = elements
        factor = np.linalg.cholesky(matrix)
        later = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
        pinned = ~self.free[self.on_diagonal][rows] & ~self.on_diagonal
        divisor = np.where(pinned, later[rows, np.minimum(columns + 1, rows)], 1.0)
        return np.where(self.free, factor[rows, columns] / divisor, 0.0)

    def _feasible_centre(self) -> ndarray:
        """Coordinates of independent errors, or of the nearest thing that fixed values allow."""
        independent = self.coordinates(self.independent)
        scatter = np.random.default_rng(0).normal(size=(200, len(independent)))
        for move in np.linspace(0, 3, 200)[:, None] * scatter:
            trial = np.where(self.on_diagonal, independent * np.exp(move), independent + move)
            if np.isfinite(self.elements(trial * self.free)[0]).all():
                return trial * self.free
        raise InputError(
            "No positive definite covariance has the values and ties in [parameters]. A covariance "
            "must be smaller in size than the root of its two variances' product."
        )


def merged_ties(ties: list[list[int]]) -> list[list[int]]:
    classes: list[set[int]] = []
    for tie in map(set, ties):
        joined = tie.union(*(other for other in classes if other & tie))
        classes = [other for other in classes if not other & tie] + [joined]
    return [sorted(members) for members in classes]
