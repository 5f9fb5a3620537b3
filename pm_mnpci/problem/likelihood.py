"""The weighted log-likelihood of a sample, with its gradient, in the space's coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import probit, utility
from pm_mnpci.kernels.blocks import from_blocks, over_blocks, to_blocks
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.plan import Plan, Rule
from pm_mnpci.problem.design import Design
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
    rounding: float = 0.0  # of the ramps' corners
    blend: float = 0.0  # of the covariance with independent errors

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
        """In single precision throughout, which is enough to search and to sample."""
        rule = replace(self.rule, points=points, single=True)
        return replace(self, design=self.design.in_single_precision(), rule=rule)

    def tuned(self, parameters: ndarray) -> Self:
        """With each situation's rivals in the order that integrates best near `parameters`."""
        if not self.plan.simulated:
            return self
        plan = self.plan.prioritised(
            self.design.utilities(parameters), self._covariance(parameters)[0]
        )
        return replace(self, plan=plan)

    def _covariance(self, parameters: ndarray) -> tuple[ndarray, ndarray]:
        layout = self.space.layout
        elements, jacobian = self.space.covariance.elements(parameters[layout.covariance])
        if self.blend:
            elements += self.blend * (self.space.covariance.independent - elements)
            jacobian *= 1 - self.blend
        return layout.error_covariance(elements), jacobian

    def pointwise(self, parameters: ndarray) -> ndarray:
        """Each situation's log-probability, unweighted."""
        utilities, covariance = self.design.utilities(parameters), self._covariance(parameters)[0]
        return self.plan.log_probabilities(utilities, covariance, self.rule)

    def value(self, parameters: ndarray) -> float:
        return float((self.pointwise(parameters) * self.weights).sum())

    def __call__(self, parameters: ndarray) -> tuple[float, ndarray]:
        """The value and the gradient."""
        covariance, jacobian = self._covariance(parameters)
        pieces = over_blocks(
            lambda part: self._evaluate(part, parameters, covariance, probit.GRADIENT),
            len(self.design.x),
        )
        log_p, slopes, d_covariance = (
            pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
        )
        gradient = slopes.sum(axis=0)[:, 0]
        gradient[self.space.layout.covariance] = (
            self._fold(d_covariance.sum(axis=0)[..., 0]) @ jacobian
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
        covariance, jacobian = self._covariance(parameters)
        first, count = wanted.start // BLOCK, wanted.stop - wanted.start
        most = 1 + 4000 // covariance.size  # each situation has a matrix of slopes

        def work(part: slice) -> ndarray:
            part = slice(first + part.start, first + part.stop)
            _, slopes, d_covariance = self._evaluate(part, parameters, covariance, probit.SCORES)
            rows, by_element = from_blocks(slopes), self._fold(from_blocks(d_covariance))
            # Unlike BLAS, einsum gives a row the same digits wherever the blocks are cut.
            rows[:, self.space.layout.covariance] = np.einsum("ne,ec->nc", by_element, jacobian)
            return rows

        return np.concatenate(over_blocks(work, -(-count // BLOCK), most))[:count]

    def _evaluate(
        self, part: slice, parameters: ndarray, covariance: ndarray, want: int
    ) -> tuple[ndarray, ndarray, ndarray]:
        arguments = self.design.arguments(part, parameters, self.rounding)
        utilities = utility.utilities(*arguments, False)[0]
        log_p, d_utility, d_covariance = self.plan.evaluate(
            part, utilities, covariance, self._blocked_weights[part], self.rule, want
        )
        return log_p, utility.pull_back(*arguments, d_utility, want == probit.SCORES), d_covariance

    def _fold(self, d_matrix: ndarray) -> ndarray:
        """Slopes in a symmetric matrix's entries to slopes in its lower triangle."""
        below, above, off_diagonal = self._cells
        flat = d_matrix.reshape(*d_matrix.shape[:-2], -1)
        return flat.take(below, axis=-1) + flat.take(above, axis=-1) * off_diagonal

    @cached_property
    def _cells(self) -> tuple[ndarray, ndarray, ndarray]:
        (rows, columns), count = self.space.layout.matrix_cells, len(self.space.layout.alternatives)
        return rows * count + columns, columns * count + rows, 1.0 * (rows != columns)
