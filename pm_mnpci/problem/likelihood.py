"""The weighted log-likelihood of a sample, with its gradient, in the space's coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import probit, utility
from pm_mnpci.kernels.blocking import from_blocks, over_blocks, to_blocks
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.integration import Plan, Rule
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.problem.space import Space

_SCORES_AT_ONCE = 512 * BLOCK


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Each piece of the sample goes through utility, probit and gradient while in the cache."""

    space: Space
    design: Design
    chosen: ndarray
    weights: ndarray
    plan: Plan
    rule: Rule = field(default_factory=Rule)
    rounding: float = 0.0  # of the kinks
    blend: float = 0.0  # of the errors with independent ones

    def __len__(self) -> int:
        return len(self.chosen)

    @cached_property
    def _blocked_weights(self) -> ndarray:
        return to_blocks(self.weights)

    def take(self, rows: ndarray) -> Self:
        return self.with_choices(rows, self.chosen[rows], self.weights[rows])

    def with_choices(self, rows: ndarray, chosen: ndarray, weights: ndarray) -> Self:
        design = self.design.take(rows)
        plan = Plan.of(chosen, design.available)
        return replace(self, design=design, chosen=chosen, weights=weights, plan=plan)

    def quick(self, points: int) -> Self:
        """In single precision if the data allow: twice as fast, and enough to search and sample."""
        rule = replace(self.rule, points=points, single=True)
        suits = all(part.suits_single_precision(self.design) for part in self.space.layout.parts)
        return replace(
            self, design=self.design.in_single_precision() if suits else self.design, rule=rule
        )

    def tuned(self, parameters: ndarray) -> Self:
        """With each situation's rivals in the order that integrates best near `parameters`."""
        if not self.plan.simulated:
            return self
        plan = self.plan.prioritised(
            self.design.utilities(parameters), self.space.errors.matrix(parameters, self.blend)[0]
        )
        return replace(self, plan=plan)

    def pointwise(self, parameters: ndarray) -> ndarray:
        """Each situation's log-probability, unweighted."""
        utilities, errors = (
            self.design.utilities(parameters),
            self.space.errors.matrix(parameters, self.blend)[0],
        )
        return self.plan.log_probabilities(utilities, errors, self.rule)

    def value(self, parameters: ndarray) -> float:
        return float((self.pointwise(parameters) * self.weights).sum())

    def __call__(self, parameters: ndarray) -> tuple[float, ndarray]:
        """The value and the gradient."""
        errors, jacobian = self.space.errors.matrix(parameters, self.blend)
        pieces = over_blocks(
            lambda blocks: self._evaluate(blocks, parameters, errors, probit.GRADIENT),
            self.design.n_blocks,
        )
        log_p, slopes, d_errors = (
            pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
        )
        gradient = slopes.sum(axis=0)[:, 0]
        gradient[self.space.layout.errors.positions] = (
            self.space.errors.by_element(d_errors.sum(axis=0)[..., 0]) @ jacobian
        )
        return float((log_p * self._blocked_weights).sum()), gradient

    def scores(self, parameters: ndarray) -> ndarray:
        """Each situation's gradient times its weight."""
        return np.concatenate([scores for _, scores in self.scores_in_pieces(parameters)])

    def scores_in_pieces(self, parameters: ndarray) -> Iterator[tuple[slice, ndarray]]:
        """Rows and their scores. Of a large sample, all at once would outweigh the data."""
        for first in range(0, len(self), _SCORES_AT_ONCE):
            rows = slice(first, min(first + _SCORES_AT_ONCE, len(self)))
            yield rows, self._scores(parameters, rows)

    def _scores(self, parameters: ndarray, wanted: slice) -> ndarray:
        errors, jacobian = self.space.errors.matrix(parameters, self.blend)
        first, count = wanted.start // BLOCK, wanted.stop - wanted.start
        most = 1 + 4000 // errors.size  # each situation has a matrix of slopes

        def work(blocks: slice) -> ndarray:
            blocks = slice(first + blocks.start, first + blocks.stop)
            _, slopes, d_errors = self._evaluate(blocks, parameters, errors, probit.SCORES)
            rows, by_element = (
                from_blocks(slopes),
                self.space.errors.by_element(from_blocks(d_errors)),
            )
            # Unlike BLAS, einsum gives a row the same digits wherever the blocks are cut.
            rows[:, self.space.layout.errors.positions] = np.einsum(
                "ne,ec->nc", by_element, jacobian
            )
            return rows

        return np.concatenate(over_blocks(work, -(-count // BLOCK), most))[:count]

    def _evaluate(
        self, blocks: slice, parameters: ndarray, errors: ndarray, want: int
    ) -> tuple[ndarray, ndarray, ndarray]:
        arguments = self.design.arguments(blocks, parameters, self.rounding)
        utilities = utility.utilities(*arguments, False)[0]
        log_p, d_utility, d_errors = self.plan.evaluate(
            blocks, utilities, errors, self._blocked_weights[blocks], self.rule, want
        )
        return log_p, utility.pull_back(*arguments, d_utility, want == probit.SCORES), d_errors
