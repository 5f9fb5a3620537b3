"""The people who stand for a population. Whatever is predicted is a weighted mean over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numpy import ndarray
from scipy import special

from pm_mnpci.kernels import placed_points
from pm_mnpci.kernels.blocking import from_blocks, to_blocks
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.sorting import content_order

# With this many members, all situations get the same ones, so no prediction depends on another row.
_SAME_FOR_ALL = 512
_NET = 8192
_CELLS_AT_ONCE = 400_000


@dataclass(frozen=True, eq=False)
class Members:
    """Some people of one class. Arrays about them have a row for each member and situation."""

    layout: Layout  # of one class
    values: ndarray
    number: int  # of the class
    weights: ndarray  # [member, situation]
    z: ndarray | None = None  # [member, block, dimension, lane], unless the class is all alike

    def __len__(self) -> int:
        return len(self.weights)

    def utilities(self, design: Design) -> ndarray:
        """Blocked, one member after another."""
        if self.z is None:
            return design.utilities(self.values)
        stacked = self.layout.population.utilities(design, self.values, self.z)
        return stacked.reshape(-1, *stacked.shape[2:])

    def unblocked(self, blocked: ndarray) -> ndarray:
        """[member, situation, ...]."""
        rows = from_blocks(blocked)
        return rows.reshape(len(self), -1, *rows.shape[1:])[:, : self.weights.shape[1]]

    def mean(self, cells: ndarray) -> ndarray:
        """Their part of the mean of cells [member, situation, ...]."""
        return np.einsum("mn,mn...->n...", self.weights, cells)


class Crowd(Protocol):
    def members(self, design: Design, values: ndarray, count: int) -> Iterator[Members]:
        """About `count` for each class and situation, a few at a time."""


@lru_cache(maxsize=8)
def standard_points(size: int) -> ndarray:
    """[point, dimension]. Every aligned run whose length is a power of two is evenly spread."""
    return special.ndtri((placed_points.sobol(_NET, size, 0) + 0.5) / 2**placed_points.BITS)


def batches(design: Design, count: int) -> Iterator[slice]:
    step = max(1, _CELLS_AT_ONCE // (design.n_blocks * BLOCK * design.available.shape[1]))
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


@dataclass(frozen=True, eq=False)
class Everyone:
    """The population. Of few members, each situation has others, so their errors average out."""

    layout: Layout
    situations: Design

    @cached_property
    def _ranks(self) -> ndarray:
        return to_blocks(np.argsort(content_order(self.situations)), np.int64)

    def members(self, design: Design, values: ndarray, count: int) -> Iterator[Members]:
        single, shares = self.layout.single, self.layout.class_shares(values, design)
        for c, of_class in enumerate(values[self.layout.class_positions]):
            if not single.population.varies(of_class):
                yield Members(single, of_class, c, shares[c, None])
                continue
            points = standard_points(single.population.size)
            first = np.zeros((1, 1), int) if count >= _SAME_FOR_ALL else self._ranks * count
            for some in batches(design, count):
                numbers = (np.arange(count)[some, None, None] + first) % _NET
                shape = len(numbers), design.n_blocks, points.shape[1], BLOCK
                z = np.broadcast_to(np.moveaxis(points[numbers], -1, 2), shape)
                weights = np.broadcast_to(shares[c] / count, (len(z), len(design)))
                yield Members(single, of_class, c, weights, z)
