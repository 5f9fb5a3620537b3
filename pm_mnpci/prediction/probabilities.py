"""Every alternative's choice probability, for any values of the layout."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.kernels import probit
from pm_mnpci.kernels.blocking import over_blocks
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.independent import LOGIT
from pm_mnpci.kernels.integration import Plan, Rule, plan_for
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.prediction.members import Crowd, Everyone, Members
from pm_mnpci.problem.layout import Layout

FINE, COARSE = Rule(512, single=True), Rule(32, single=True)
# The numbers held at once for one chunk of situations.
_CHUNK_CELLS = 8_000_000
_SHIFT_STEPS = 1 << 24
_POINTS_OF_A_MEMBER = 8  # for GHK, whose error then averages out over the members
# From a design and one class's values, to another design.
Change = Callable[[Design, ndarray], Design]


@dataclass(frozen=True, eq=False)
class Predictor:
    """Some situations, with one frozen integration plan for each alternative.

    Where people differ, a rule's points are the members of the `crowd`.
    """

    layout: Layout
    design: Design
    plans: tuple[Plan, ...]
    crowd: Crowd

    @classmethod
    def of(cls, layout: Layout, data: ChoiceData, values: ndarray) -> Self:
        """The plans suit `values`, and stay valid for any others."""
        design, first = layout.design(data), values[layout.class_positions[0]]
        utilities, errors = design.utilities(first), layout.errors.matrix(first)
        plans = [
            plan_for(layout.errors.family, np.full(len(design), j), design.available)
            for j in range(len(layout.alternatives))
        ]
        tuned = tuple(_tuned(plan, utilities, errors) for plan in plans)
        return cls(layout, design, tuned, Everyone(layout, design))

    def on(self, data: ChoiceData, values: ndarray) -> Self:
        """The same situations after a change. Shared plans keep noise out of differences."""
        if np.array_equal(data.available, self.design.available):
            return replace(self, design=self.layout.design(data))
        return replace(self.of(self.layout, data, values), crowd=self.crowd)

    def members(self, values: ndarray, rule: Rule) -> Iterator[Members]:
        return self.crowd.members(self.design, values, rule.points)

    def log_probabilities(self, values: ndarray, rule: Rule = FINE) -> ndarray:
        """[situation, alternative]; minus infinity where it is not available."""
        if self.layout.spec.people_differ:
            with np.errstate(divide="ignore"):
                return np.log(self.probabilities(values, rule))
        (alike,) = self.members(values, rule)
        logs = self.evaluate(alike, alike.utilities(self.design), rule)[0][0]
        # Simulated probabilities sum to 1 only within the integration error.
        return logs - np.log(np.exp(logs).sum(axis=1, keepdims=True))

    def probabilities(
        self, values: ndarray, rule: Rule = FINE, change: Change | None = None
    ) -> ndarray:
        total = np.zeros(self.design.available.shape)
        for some in self.members(values, rule):
            design = self.design if change is None else change(self.design, some.values)
            total += some.mean(np.exp(self.evaluate(some, some.utilities(design), rule)[0]))
        return total / total.sum(axis=1, keepdims=True)

    def with_slopes(self, some: Members, utilities: ndarray, rule: Rule) -> tuple[ndarray, ndarray]:
        """Their probabilities, and the slopes [..., i, k] of log-probability i in utility k."""
        logs, slopes = self.evaluate(some, utilities, rule, probit.GRADIENT)
        chances = np.exp(logs)
        return chances / chances.sum(axis=-1, keepdims=True), slopes

    def evaluate(
        self, some: Members, utilities: ndarray, rule: Rule, want: int = probit.VALUE
    ) -> tuple[ndarray, ndarray]:
        """Log-probabilities [member, situation, alternative], and their slopes if wanted."""
        available = self.design.available
        if self.layout.errors.family == LOGIT:
            return _logit(np.where(available, some.unblocked(utilities), -np.inf), want)
        errors, ones = self.layout.errors.matrix(some.values), np.ones((len(utilities), BLOCK))
        if some.z is not None and self.plans[0].simulated:
            rule = replace(rule, points=_POINTS_OF_A_MEMBER)

        def of_alternative(plan: Plan) -> list[ndarray]:
            repeated = plan.repeated(len(some))

            def work(part: slice) -> tuple[ndarray, ...]:
                found = repeated.evaluate(part, utilities[part], errors, ones[part], rule, want)
                return found[: 1 + (want != probit.VALUE)]

            pieces = zip(*over_blocks(work, len(utilities)), strict=True)
            return [some.unblocked(np.concatenate(piece)) for piece in pieces]

        found = [np.stack(x, axis=2) for x in zip(*map(of_alternative, self.plans), strict=True)]
        return np.where(available, found[0], -np.inf), found[-1]


def _logit(utilities: ndarray, want: int) -> tuple[ndarray, ndarray]:
    logs = utilities - reduce(np.maximum, utilities.T).T[..., None]
    logs -= np.log(np.exp(logs) @ np.ones(logs.shape[-1]))[..., None]
    if want == probit.VALUE:
        return logs, logs
    return logs, np.eye(logs.shape[-1]) - np.exp(logs)[..., None, :]


def _tuned(plan: Plan, utilities: ndarray, errors: ndarray) -> Plan:
    """Order each situation's rivals, and take its lattice shift from that order alone.

    A prediction then depends on no other row, and errors still differ between situations.
    """
    if not plan.simulated:
        return plan
    plan, count = plan.prioritised(utilities, errors), len(errors)
    mixing = np.random.default_rng(0).integers(_SHIFT_STEPS, size=(count, count)).astype(float)
    return replace(plan, shifts=(mixing @ plan.order.astype(float) + 0.5) / _SHIFT_STEPS % 1)


def chunk_size(layout: Layout, copies: int = 1) -> int:
    """How many situations to work on at once, with so many copies of their design."""
    count = len(layout.alternatives)
    design = count + sum(
        math.prod(x) for part in layout.single.parts for x in part.column_shapes().values()
    )
    return max(_CHUNK_CELLS // (copies * design + 4 * count**2), 256)


def chunks(data: ChoiceData, size: int) -> Iterator[ChoiceData]:
    count = data.n_situations
    for first in range(0, count, size):
        yield data if count <= size else data.take(np.arange(first, min(first + size, count)))


def probabilities(layout: Layout, values: ndarray, data: ChoiceData) -> ndarray:
    """[situation, alternative], and 0 where it is not available."""
    return np.concatenate(
        [
            Predictor.of(layout, chunk, values).probabilities(values)
            for chunk in chunks(data, chunk_size(layout))
        ]
    )
