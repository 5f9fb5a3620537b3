"""The probability kernels as array functions: what stays fixed while utilities change."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import independent, ordering, points, probit
from pm_mnpci.kernels.alignment import aligned
from pm_mnpci.kernels.blocking import over_blocks, to_blocks
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.independent import CORRELATED, INDEPENDENT

_FEW_POINTS = 16
hermite_nodes = lru_cache(maxsize=16)(independent.hermite_nodes)


@dataclass(frozen=True)
class Rule:
    """How probabilities of four or more alternatives are simulated."""

    points: int = 64
    kind: str = "lattice"
    single: bool = False

    def nodes(self, alternatives: int) -> ndarray:
        make = points.lattice if self.kind == "lattice" else points.halton
        return make(self.points, max(alternatives - 2, 1))

    def quadrature(self, alternatives: int) -> ndarray:
        """For independent normal errors. More rivals make the integrand more skewed."""
        count = 12 if alternatives <= 6 else 18 if alternatives <= 20 else 30
        return hermite_nodes(count // 2 if self.points <= _FEW_POINTS else count)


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

    def repeated(self, times: int) -> Self:
        """For so many copies of its blocks, each under shifts of its own."""
        if times == 1:
            return self
        order, rivals, shifts = (
            np.concatenate([x] * times) for x in (self.order, self.rivals, self.shifts)
        )
        if self.simulated:
            steps = np.random.default_rng(times).random((times, 1, *shifts.shape[1:]))
            shifts = (steps + self.shifts).reshape(shifts.shape) % 1
        return replace(self, order=order, rivals=rivals, shifts=shifts)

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


@dataclass(frozen=True, eq=False)
class IndependentPlan(Plan):
    """Independent errors need no simulation. `order` holds the kernel's roles."""

    family: int

    @property
    def simulated(self) -> bool:
        return False

    def evaluate(
        self,
        part: slice,
        utility: ndarray,
        covariance: ndarray,
        weight: ndarray,
        rule: Rule,
        want: int,
    ) -> tuple[ndarray, ndarray, ndarray]:
        count, single = utility.shape[1], rule.single and self.family == INDEPENDENT
        work = aligned((4, count, BLOCK), np.float32 if single else np.float64)
        weight = weight[:0] if want == probit.VALUE else weight
        log_p, d_utility = independent.log_probabilities(
            utility, self.order[part], weight, self.family, rule.quadrature(count), work
        )
        lanes = BLOCK if want == probit.SCORES else 1
        return log_p, d_utility, np.empty((len(utility), 0, 0, lanes))


def plan_for(family: int, chosen: ndarray, available: ndarray) -> Plan:
    if family == CORRELATED:
        return Plan.of(chosen, available)
    rows = np.arange(len(chosen))
    roles = -1.0 * available
    roles[rows, chosen] = 1.0
    blocked = to_blocks(roles * available[rows, chosen, None], np.float32)
    return IndependentPlan(blocked, np.empty(0), np.empty(0), len(chosen), family)
