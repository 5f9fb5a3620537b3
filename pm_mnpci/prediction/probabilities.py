"""Every alternative's choice probability, for any values of the layout."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.kernels import probit
from pm_mnpci.kernels.blocking import from_blocks, over_blocks, to_blocks
from pm_mnpci.kernels.integration import Plan, Rule
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.problem.layout import Layout

FINE, COARSE = Rule(512, single=True), Rule(32, single=True)
# The numbers held at once for one chunk of situations.
_CHUNK_CELLS = 8_000_000
_SHIFT_STEPS = 1 << 24


@dataclass(frozen=True, eq=False)
class Predictor:
    """Some situations, with one frozen integration plan for each alternative."""

    layout: Layout
    design: Design
    plans: tuple[Plan, ...]

    @classmethod
    def of(cls, layout: Layout, data: ChoiceData, values: ndarray) -> Self:
        """The plans suit `values`, and stay valid for any others."""
        design = layout.design(data)
        utilities, errors = design.utilities(values), layout.errors.matrix(values)
        plans = [
            Plan.of(np.full(len(design), j), design.available)
            for j in range(len(layout.alternatives))
        ]
        return cls(layout, design, tuple(_tuned(plan, utilities, errors) for plan in plans))

    def on(self, data: ChoiceData, values: ndarray) -> Self:
        """The same situations after a change. Shared plans keep noise out of differences."""
        if np.array_equal(data.available, self.design.available):
            return replace(self, design=self.layout.design(data))
        return self.of(self.layout, data, values)

    def log_probabilities(self, values: ndarray, rule: Rule = FINE) -> ndarray:
        """[situation, alternative]; minus infinity where it is not available."""
        utilities = self.design.utilities(values)
        errors = self.layout.errors.matrix(values)
        logs = [plan.log_probabilities(utilities, errors, rule) for plan in self.plans]
        return self._normalised(np.stack(logs, axis=1))

    def probabilities(self, values: ndarray, rule: Rule = FINE) -> ndarray:
        return np.exp(self.log_probabilities(values, rule))

    def with_slopes(self, values: ndarray, rule: Rule = FINE) -> tuple[ndarray, ndarray]:
        """Probabilities, and the slopes [situation, i, k] of log-probability i in utility k."""
        utilities, count = self.design.utilities(values), len(self.design)
        errors = self.layout.errors.matrix(values)

        def evaluate(plan: Plan) -> list[ndarray]:
            def work(part: slice) -> tuple[ndarray, ...]:
                arguments = (utilities[part], errors, ones[part], rule, probit.GRADIENT)
                return plan.evaluate(part, *arguments)[:2]

            pieces = zip(*over_blocks(work, len(utilities)), strict=True)
            return [from_blocks(np.concatenate(piece), count) for piece in pieces]

        ones = to_blocks(np.ones(count))
        logs, slopes = (
            np.stack(parts, axis=1) for parts in zip(*map(evaluate, self.plans), strict=True)
        )
        return np.exp(self._normalised(logs)), slopes

    def _normalised(self, logs: ndarray) -> ndarray:
        """Simulated probabilities sum to 1 only within the integration error."""
        logs = np.where(self.design.available, logs, -np.inf)
        return logs - np.log(np.exp(logs).sum(axis=1, keepdims=True))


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
        math.prod(x) for part in layout.parts for x in part.column_shapes().values()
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
