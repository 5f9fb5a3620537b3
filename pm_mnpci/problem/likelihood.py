"""The weighted log-likelihood of a sample, with its gradient, in the space's coordinates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.kernels import probit, utility
from pm_mnpci.kernels.blocking import from_blocks, over_blocks, to_blocks
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.independent import CORRELATED
from pm_mnpci.kernels.integration import Plan, Rule, plan_for
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.problem.space import Space

_SCORES_AT_ONCE, _BLOCKS_OF_PEOPLE = 512 * BLOCK, 1024
# From each person's weight, and whether to keep people apart, to slopes [person or 1, parameter].
PullBack = Callable[[ndarray, bool], ndarray]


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
    by_people: ClassVar[bool] = False  # whether its terms are people, and not situations

    @staticmethod
    def on(
        space: Space, design: Design, chosen: ndarray, weights: ndarray, rule: Rule | None = None
    ) -> "Likelihood":
        plan = plan_for(space.layout.errors.family, chosen, design.available)
        return Likelihood(space, design, chosen, weights, plan, rule or Rule())

    def __len__(self) -> int:
        return len(self.chosen)

    @property
    def simulated(self) -> bool:
        return self.plan.simulated

    @property
    def placed(self) -> bool:
        """Whether its points only suit parameters near those for which they were `tuned`."""
        return False

    @property
    def integration(self) -> str:
        """In words."""
        if self.simulated:
            return f"GHK with {self.rule.points} {self.rule.kind} points"
        if self.space.layout.errors.family == CORRELATED:
            return "exact, as no situation has more than three alternatives"
        return "exact, as the errors are independent"

    @property
    def alike(self) -> "Likelihood":
        """With everyone at the population's centre."""
        return self

    @cached_property
    def term_rows(self) -> ndarray:
        """A situation of each independent term, of which `pointwise` and `scores` have one."""
        return np.arange(len(self))

    @cached_property
    def term_weights(self) -> ndarray:
        return self.weights[self.term_rows]

    @property
    def clusters(self) -> ndarray | None:
        """Each term's respondent."""
        return self.design.people

    @cached_property
    def _blocked_weights(self) -> ndarray:
        return to_blocks(self.weights)

    def take(self, rows: ndarray) -> Self:
        return self.with_choices(rows, self.chosen[rows], self.weights[rows])

    def subsample(self, situations: int, rng: Generator) -> Self:
        return self.take(np.sort(rng.choice(len(self), situations, replace=False)))

    def with_choices(self, rows: ndarray, chosen: ndarray, weights: ndarray) -> Self:
        design = self.design.take(rows)
        plan = plan_for(self.space.layout.errors.family, chosen, design.available)
        return replace(self, design=design, chosen=chosen, weights=weights, plan=plan)

    def quick(self, points: int) -> Self:
        """In single precision if the data allow: twice as fast, and enough to search and sample."""
        rule = replace(self.rule, points=points, single=True)
        suits = all(part.suits_single_precision(self.design) for part in self.space.layout.parts)
        return replace(
            self, design=self.design.in_single_precision() if suits else self.design, rule=rule
        )

    def shifted(self, stream: int) -> Self:
        """On independent points, to measure the integration error."""
        return replace(self, plan=self.plan.shifted(stream))

    def tuned(self, parameters: ndarray) -> Self:
        """With each situation's rivals in the order that integrates best near `parameters`."""
        if not self.plan.simulated:
            return self
        plan = self.plan.prioritised(
            self.design.utilities(parameters),
            self.space.errors.matrix(parameters, self.blend).entries,
        )
        return replace(self, plan=plan)

    def placed_as(self, other: "Likelihood") -> Self:
        """With the points where another likelihood of the same people has them."""
        return self

    def pointwise(self, parameters: ndarray) -> ndarray:
        """Each term's log-probability, unweighted."""
        utilities, errors = (
            self.design.utilities(parameters),
            self.space.errors.matrix(parameters, self.blend).entries,
        )
        return self.plan.log_probabilities(utilities, errors, self.rule)

    def value(self, parameters: ndarray) -> float:
        return float((self.pointwise(parameters) * self.term_weights).sum())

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
        # Far out, the result is not finite, and a climb or the sampler turns back.
        with np.errstate(invalid="ignore", over="ignore"):
            gradient = slopes.sum(axis=0)[:, 0]
            if self.space.errors.estimated:
                by_element = self.space.errors.by_element(d_errors.sum(axis=0)[..., 0])
                gradient[self.space.layout.errors.positions] = by_element @ jacobian
            return float((log_p * self._blocked_weights).sum()), gradient

    def scores(self, parameters: ndarray) -> ndarray:
        """Each term's gradient times its weight."""
        return np.concatenate([scores for _, scores in self.scores_in_pieces(parameters)])

    def scores_in_pieces(self, parameters: ndarray) -> Iterator[tuple[slice, ndarray]]:
        """Rows and their scores. Of a large sample, all at once would outweigh the data."""
        for first in range(0, len(self), _SCORES_AT_ONCE):
            rows = slice(first, min(first + _SCORES_AT_ONCE, len(self)))
            yield rows, self._scores(parameters, rows)

    def of_people(
        self, first: ndarray, parameters: ndarray, slopes: bool
    ) -> tuple[ndarray, PullBack]:
        """The log-likelihoods of people whose situations begin at the rows `first`.

        Their weights in the slopes may be given later, once the values are known.
        """
        errors, jacobian = self.space.errors.matrix(parameters, self.blend)
        estimated, ones = self.space.errors.estimated, np.ones(self._blocked_weights.shape)
        want = probit.VALUE if not slopes else probit.SCORES if estimated else probit.GRADIENT

        def forwards(blocks: slice) -> tuple:
            arguments = self.design.arguments(blocks, parameters, self.rounding)
            utilities = utility.utilities(*arguments, False)[0]
            found = self.plan.evaluate(blocks, utilities, errors, ones[blocks], self.rule, want)
            return blocks, arguments, *found

        pieces = over_blocks(forwards, self.design.n_blocks, _BLOCKS_OF_PEOPLE)
        log_p = np.concatenate([log_p for _, _, log_p, _, _ in pieces])

        def pull_back(weights: ndarray, each: bool) -> ndarray:
            lanes = np.zeros((len(ones), 1, BLOCK))
            lanes.reshape(-1)[: len(self)] = weights.repeat(first[1:] - first[:-1])

            def summed(parts: list[ndarray]) -> ndarray:
                blocked = np.concatenate(parts)
                if each:
                    return np.add.reduceat(from_blocks(blocked, len(self)), first[:-1])
                return blocked.sum(axis=0).sum(axis=-1)[None]

            rows = summed(
                [
                    utility.pull_back(*arguments, d_utility * lanes[blocks], each)
                    for blocks, arguments, _, d_utility, _ in pieces
                ]
            )
            if estimated:
                d_errors = summed([slopes * lanes[blocks, None] for blocks, *_, slopes in pieces])
                positions = self.space.layout.errors.positions
                rows[:, positions] = self.space.errors.by_element(d_errors) @ jacobian
            return rows

        return np.add.reduceat(log_p.ravel()[: len(self)], first[:-1]), pull_back

    def remarks(self, parameters: ndarray) -> Iterator[str]:
        """Reasons for distrust that take the likelihood's own terms to see."""
        return iter(())

    def score_noise(self, parameters: ndarray) -> ndarray:
        """What integration error adds to the scores' outer product, where that could mislead."""
        return np.zeros((len(parameters), len(parameters)))

    def effective_points(self, parameters: ndarray) -> ndarray:
        """How many of each person's points count, if people have points."""
        return np.empty(0)

    def _scores(self, parameters: ndarray, wanted: slice) -> ndarray:
        errors, jacobian = self.space.errors.matrix(parameters, self.blend)
        first, count = wanted.start // BLOCK, wanted.stop - wanted.start
        most = 1 + 4000 // max(errors.size, 9)  # each situation has a matrix of slopes

        def work(blocks: slice) -> ndarray:
            blocks = slice(first + blocks.start, first + blocks.stop)
            _, slopes, d_errors = self._evaluate(blocks, parameters, errors, probit.SCORES)
            rows, positions = from_blocks(slopes), self.space.layout.errors.positions
            if self.space.errors.estimated:
                by_element = self.space.errors.by_element(from_blocks(d_errors))
                # Unlike BLAS, einsum gives a row the same digits wherever the blocks are cut.
                rows[:, positions] = np.einsum("ne,ec->nc", by_element, jacobian)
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
