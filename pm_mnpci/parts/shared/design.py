"""The design: some situations as the utility kernel reads them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data.weights import Weights
from pm_mnpci.kernels import utility
from pm_mnpci.kernels.blocking import from_blocks, over_blocks, to_blocks
from pm_mnpci.kernels.utility import Columns, Tables
from pm_mnpci.parts.shared.columns import varies_between_alternatives


@dataclass(frozen=True, eq=False)
class Design:
    """The parts fill `tables` and `columns`. Unavailable cells hold zeros."""

    tables: Tables
    columns: Columns
    available: ndarray
    weights: Weights
    people: ndarray | None = None  # each situation's respondent, if those are known
    traits: ndarray | None = None  # [situation, column], on which the chance of each class depends

    def __len__(self) -> int:
        return len(self.available)

    @property
    def n_blocks(self) -> int:
        return len(self.columns[0])

    def take(self, rows: ndarray) -> Self:
        columns = Columns(
            *(to_blocks(from_blocks(x, len(self))[rows], x.dtype) for x in self.columns)
        )
        people, traits = (None if x is None else x[rows] for x in (self.people, self.traits))
        return replace(
            self, columns=columns, available=self.available[rows], weights=self.weights.take(rows),
            people=people, traits=traits,
        )  # fmt: skip

    def in_single_precision(self) -> Self:
        return replace(self, columns=Columns(*(x.astype(np.float32) for x in self.columns)))

    def with_columns(self, **arrays: ndarray) -> Self:
        return replace(self, columns=self.columns._replace(**arrays))

    def levelling(self, cells: ndarray, where: list[int]) -> Callable[[Self, ndarray], ndarray]:
        """A function that gives these alternatives their situation's mean of such `cells`, blocked.

        If in this sample they never differ within a situation, it gives the sample's mean.
        """
        applies = np.isin(np.arange(cells.shape[1]), where)
        present = self.available & applies
        varies = varies_between_alternatives(cells, present)
        overall = self.weights.values @ (cells * present).sum(axis=1)
        overall /= self.weights.values @ present.sum(axis=1) or 1.0

        def levelled(design: Self, cells: ndarray) -> ndarray:
            present = design.available & applies
            means = (cells * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
            return to_blocks(np.where(present, means[:, None] if varies else overall, 0.0))

        return levelled

    def offered(self, blocked: ndarray, alternatives: list[int]) -> tuple[ndarray, ndarray]:
        """The cells of a [block, alternative, lane] array that are on offer, and their copies."""
        offered = self.available[:, alternatives]
        copies = np.broadcast_to(self.weights.copies[:, None], offered.shape)
        return from_blocks(blocked, len(self))[:, alternatives][offered], copies[offered]

    def arguments(self, blocks: slice, values: ndarray, rounding: float = 0.0) -> tuple:
        return self.tables, Columns(*(x[blocks] for x in self.columns)), values, rounding

    def utilities(self, values: ndarray) -> ndarray:
        """[block, alternative, lane]."""
        return self._evaluate(values, explain=False)

    def explained(self, values: ndarray) -> ndarray:
        """What the kernel finds on its way to the utilities, by situation."""
        return from_blocks(self._evaluate(values, explain=True), len(self))

    def _evaluate(self, values: ndarray, explain: bool) -> ndarray:
        copy = np.array(values, dtype=float)

        def work(blocks: slice) -> ndarray:
            return utility.utilities(*self.arguments(blocks, copy), explain)[int(explain)]

        return np.concatenate(over_blocks(work, self.n_blocks))
