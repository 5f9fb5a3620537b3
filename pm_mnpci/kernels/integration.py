"""The probit kernel as an array function: what stays fixed while utilities change."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import ordering, points, probit
from pm_mnpci.kernels.blocking import over_blocks, to_blocks


@dataclass(frozen=True)
class Rule:
    """How probabilities of four or more alternatives are simulated."""

    points: int = 64
    kind: str = "lattice"
    single: bool = False

    def nodes(self, alternatives: int) -> ndarray:
        make = points.lattice if self.kind == "lattice" else points.halton
        return make(self.points, max(alternatives - 2, 1))


@dataclass(frozen=True, eq=False)
class Plan:
    """Each situation's chosen alternative, the order of its rivals, and its shift, in blocks."""

    order: ndarray
    rivals: ndarray
    shifts: ndarray
    situations: int

    @classmethod
    def of(cls, chosen: ndarray, available: ndarray) -> Self:
        """A situation whose `chosen` is unavailable is skipped, with a log-probability of 0."""
        rows = np.arange(len(chosen))
        rank = np.where(available, 1, 2).astype(np.int8)
        rank[rows, chosen] = 0
        rivals = np.where(available[rows, chosen], available.sum(axis=1) - 1, 0)
        order = to_blocks(np.argsort(rank, axis=1, kind="stable"), np.float32)
        return cls(order, to_blocks(rivals, np.float32), np.empty(0), len(chosen)).shifted(0)

    @property
    def simulated(self) -> bool:
        return bool(self.rivals.max() > 2)

    def shifted(self, stream: int) -> Self:
        """The same plan with independent shifts, to measure the integration error."""
        count = self.order.shape[1]
        shifts = np.zeros((self.situations, count))
        if count > 3:
            shifts[:, :-2] = points.shifts(self.situations, count - 2, stream)
        return replace(self, shifts=to_blocks(shifts))

    def prioritised(self, utility: ndarray, covariance: ndarray) -> Self:
        """The plan that suits these blocked utilities best. It then stays frozen."""
        order = self.order.copy()
        ordering.prioritise_all(utility, covariance, order, self.rivals)
        return replace(self, order=order)

    def evaluate(
        self,
        part: slice,
        utility: ndarray,
        covariance: ndarray,
        weight: ndarray,
        rule: Rule,
        want: int,
    ) -> tuple[ndarray, ndarray, ndarray]:
        """The kernel on some blocks; `utility` and `weight` hold those blocks only."""
        return probit.log_probabilities(
            utility,
            covariance,
            self.order[part],
            self.rivals[part],
            self.shifts[part],
            weight,
            rule.nodes(len(covariance)),
            rule.kind == "lattice",
            rule.single,
            want,
        )

    def log_probabilities(self, utility: ndarray, covariance: ndarray, rule: Rule) -> ndarray:
        """Values alone, for all situations, on all cores."""
        unused = np.empty((0, 0))

        def work(part: slice) -> ndarray:
            return self.evaluate(part, utility[part], covariance, unused, rule, probit.VALUE)[0]

        return np.concatenate(over_blocks(work, len(utility))).ravel()[: self.situations]
