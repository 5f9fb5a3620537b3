"""The data that the utility reads, as the kernels' blocked arrays."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.kernels import utility
from pm_mnpci.kernels.blocks import from_blocks, over_blocks, to_blocks
from pm_mnpci.problem.layout import Column, Layout
from pm_mnpci.problem.weights import Weights
from pm_mnpci.spec.shapes import SHAPES, Shape


@dataclass(frozen=True, eq=False)
class Design:
    """Linear columns `z`, attributes `x` and covariates `w`. Unavailable cells hold zeros."""

    layout: Layout
    available: ndarray
    z: ndarray  # [block, alternative of a term, lane]
    x: ndarray  # [block, alternative, attribute, lane]; already the membership under "range"
    w: ndarray  # [block, alternative, covariate, lane]
    weights: Weights

    @classmethod
    def of(cls, layout: Layout, data: ChoiceData) -> Self:
        encoding, available = layout.encoding, np.array(data.available)

        def read(column: Column | None, alternatives: list[int]) -> ndarray:
            if column is None:
                return available
            if column.level is None:
                return data.numeric(column.name, alternatives)
            return (
                data.text(column.name, alternatives, encoding.levels[column.name])[0]
                == column.level
            )

        def empty(*shape: int) -> ndarray:
            blocks, lanes = to_blocks(available[:, 0]).shape
            return np.zeros((blocks, *shape, lanes))

        z, filled = empty(len(layout.tables[0].linear)), 0
        for term in layout.terms:
            where = list(term.alternatives)
            z[:, filled : filled + len(where)] = to_blocks(read(term.column, where)[:, where])
            filled += len(where)
        x = empty(available.shape[1], len(layout.attributes))
        for g, (name, attribute) in enumerate(layout.attributes.items()):
            where = encoding.positions(encoding.applies[name])
            values = data.numeric(name, where)
            if attribute.cutoffs == "range":
                present = available & np.isin(np.arange(available.shape[1]), where)
                values = range_membership(values, present, SHAPES[attribute.shape])
            x[:, :, g] = to_blocks(values)
        w = empty(available.shape[1], len(layout.covariates))
        for c, (name, column) in enumerate(layout.covariates):
            w[:, :, c] = to_blocks(read(column, encoding.positions(encoding.applies[name])))
        return cls(layout, available, z, x, w, Weights.of(layout.spec, data))

    def __len__(self) -> int:
        return len(self.available)

    def take(self, rows: ndarray) -> Self:
        z, x, w = (
            to_blocks(from_blocks(a, len(self))[rows], a.dtype) for a in (self.z, self.x, self.w)
        )
        weights = self.weights.take(rows)
        return replace(self, available=self.available[rows], z=z, x=x, w=w, weights=weights)

    def in_single_precision(self) -> Self:
        """Twice as fast. Data whose size dwarfs its spread stays as it is: it would lose digits."""
        for low, high in self.layout.encoding.ranges.values():
            if not 1e-12 < high - low < 1e12 or max(-low, high) > 100 * (high - low):
                return self
        z = from_blocks(self.z, len(self))[:, self._from_data]
        if (np.abs(z).max(axis=0) > np.minimum(100 * np.ptp(z, axis=0), 1e12)).any():
            return self
        z, x, w = (array.astype(np.float32) for array in (self.z, self.x, self.w))
        return replace(self, z=z, x=x, w=w)

    @property
    def _from_data(self) -> ndarray:
        return np.array([bool(t.column) for t in self.layout.terms for _ in t.alternatives], bool)

    def cells(self, blocked: ndarray, attribute: str) -> tuple[ndarray, ndarray]:
        """A [block, alternative, lane] array where the attribute is on offer, and its copies."""
        where = self.layout.encoding.positions(self.layout.encoding.applies[attribute])
        offered = self.available[:, where]
        copies = np.broadcast_to(self.weights.copies[:, None], offered.shape)
        return from_blocks(blocked, len(self))[:, where][offered], copies[offered]

    def moments(self, covariate: int, attribute: str) -> tuple[float, float]:
        """A covariate's mean and standard deviation."""
        cells, copies = self.cells(self.w[:, :, covariate], attribute)
        mean = np.average(cells, weights=copies)
        return mean, np.sqrt(np.average((cells - mean) ** 2, weights=copies))

    def arguments(self, part: slice, values: ndarray, rounding: float = 0.0) -> tuple:
        return (*self.layout.tables, values, self.z[part], self.x[part], self.w[part], rounding)

    def _evaluate(self, values: ndarray, explain: bool) -> ndarray:
        own = np.array(values, dtype=float)

        def work(part: slice) -> ndarray:
            return utility.utilities(*self.arguments(part, own), explain)[int(explain)]

        return np.concatenate(over_blocks(work, len(self.x)))

    def utilities(self, values: ndarray) -> ndarray:
        """[block, alternative, lane]."""
        return self._evaluate(values, explain=False)

    def memberships(self, values: ndarray) -> tuple[ndarray, ndarray]:
        """Memberships [situation, alternative, attribute], and the points, along one more axis."""
        parts = from_blocks(self._evaluate(values, explain=True), len(self))
        return parts[..., -1], parts[..., :-1]


def range_membership(values: ndarray, present: ndarray, shape: Shape) -> ndarray:
    """The points are the situation's lowest and highest value. If those are equal, h is 0.5."""
    low = np.where(present, values, np.inf).min(axis=1, keepdims=True)
    high = np.where(present, values, -np.inf).max(axis=1, keepdims=True)
    place = np.divide(values - low, high - low, out=np.full(values.shape, 0.5), where=high > low)
    return np.where(present, shape.formula(lambda *_: place, low, high), 0.0)
