"""The search among many local maxima.

Cheap climbs come first, from fresh starts. Rounds of further climbs then start from variations of
the best solutions, until they stop paying. Every start is drawn before its round is run, so the
outcome does not depend on the number of threads.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import ceil

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.estimation.convergence import settle
from pm_mnpci.estimation.objective import Objective, Solution
from pm_mnpci.estimation.optimisers import climb
from pm_mnpci.estimation.search import approximation
from pm_mnpci.estimation.search.placing_points import NEARBY_GAIN, approach, lifted
from pm_mnpci.execution.tasks import Runner
from pm_mnpci.parts.shared.interface import Move, Start
from pm_mnpci.problem.space import Space

# Starts that end this close in log-likelihood count as reaching the same value.
SAME_VALUE = 0.5
_ROUNDING = 0.2
_ROUND, _FOR_BEST = 8, 5
_MOST_PATIENCE, _AGREED = 3, 8
_VARIATIONS = 4  # in a short search
# After this gain, the noisy parameters' anchor belongs to another solution.
_STALE_ANCHOR = 4.0


@dataclass(frozen=True)
class Outcome(Solution):
    origin: str


class Climber:
    """Runs one start on the coarse objective."""

    def __init__(self, objective: Objective, anchor: ndarray | None = None) -> None:
        self.exact = approximation.coarse_version(objective, anchor)
        self.rounded = self.exact.on(rounding=_ROUNDING)

    def __call__(self, start: Start) -> Outcome:
        space = self.exact.space
        point = lifted(space, self._most_promising(start.candidates), 0.2)
        if self.exact.likelihood.placed and (space.layout.shares or not space.kinks):
            solution = self._from_afar(point)
        else:
            if start.rounded_first:
                point = climb(self.rounded, point, 10, 0.1).parameters
            steps, tolerance = (40, 0.03) if space.layout.shares else (25, 0.01)
            solution = climb(self.exact, point, steps, tolerance)
        return Outcome(space.in_order(solution.parameters), solution.value, start.origin)

    def _from_afar(self, point: ndarray) -> Solution:
        """On its own points. Starts that reach one maximum agree in value only on common ones."""
        placed, reached = approach(self.exact, point)
        if self.exact.value(reached.parameters) < reached.value - 3 * NEARBY_GAIN:
            return climb(placed, reached.parameters, 15, 0.01)
        return climb(self.exact, reached.parameters, 15, 0.01)

    def _most_promising(self, candidates: list[ndarray]) -> ndarray:
        """By each one's value, plus most of a Newton step's gain in the smooth parameters."""
        if len(candidates) == 1:
            return candidates[0]
        objective, space = self.exact, self.exact.space
        others = space.basis[:, ~space.basis[space.kinks].any(axis=0)]
        axes = objective.axes(objective.information(candidates[0]), others, 16.0)
        promise = [
            value + np.sum((gradient @ axes) ** 2) / 3
            for value, gradient in map(objective, candidates)
        ]
        return candidates[int(np.argmax(promise))]


class Search:
    """`outcomes` grows as the search goes, so an interrupted search still has its best so far."""

    def __init__(
        self, objective: Objective, rng: Generator, runner: Runner, outcomes: list[Outcome]
    ) -> None:
        self._objective, self._space = approximation.subsampled(objective, rng), objective.space
        self._climber, self._anchored_at = Climber(self._objective), -np.inf
        self._rng, self._runner, self.outcomes = rng, runner, outcomes

    def explore(self, given: Sequence[Start], effort: float) -> None:
        space, base = self._space, self._rough_fit(given)
        points = min(len(space.kinks), 24)
        count = ceil(effort * (12 + points / 2 if space.rugged else 3 + 3 * bool(space.noisy)))
        self._runner.progress.begin("Trying starts", count + len(given) + 1)
        drawn = [
            Start("random", [space.fresh_start(base, self._rng)], points > 0) for _ in range(count)
        ]
        self._run([*given, Start("neutral", [base], points > 0), *drawn])
        if space.rugged and effort > 0:
            self._vary(ceil(effort * np.clip(len(space.moves_for_search()) / _FOR_BEST, 6, 12)))

    def leaders(self, count: int, apart: float = 0.1) -> list[Outcome]:
        return distinct_leaders(self.outcomes, self._space, count, apart)

    def _rough_fit(self, given: Sequence[Start]) -> ndarray:
        """It gives all starts what they share, and the integration points their order or place."""
        space, rounded = self._space, self._climber.rounded
        base = space.nearest(space.neutral)
        if space.layout.shares and given:  # classes grow from the fit of one class fewer
            base = rough = given[-1].candidates[0]
        elif rounded.likelihood.placed:
            start = lifted(space, given[-1].candidates[0], 0.5) if given else base
            placed, solution = approach(self._climber.exact, start)
            rough = solution.parameters
            self._objective = self._objective.on(
                self._objective.likelihood.placed_as(placed.likelihood)
            )
        else:
            rough = climb(rounded, climb(rounded, base, 10, 0.1).parameters, 10, 0.1).parameters
        if self._objective.likelihood.simulated:
            self._objective = self._objective.on(self._objective.likelihood.tuned(rough))
            self._climber = Climber(self._objective)
        for part in space.parts:
            part.inherit(rough, base)
        return space.nearest(base)

    def _run(self, batch: Sequence[Start]) -> None:
        first, indices = len(self.outcomes), []
        try:
            for index, outcome in self._runner.each(self._climber, batch):
                indices.append(index)
                self.outcomes.append(outcome)
        finally:
            self.outcomes[first:] = [self.outcomes[first + k] for k in np.argsort(indices)]

    def _vary(self, patience: int) -> None:
        """Stop when the leader has withstood `patience` rounds, which try each move about once."""
        space, rng, idle = self._space, self._rng, 0
        for_best, for_others = shuffled_moves(space, rng), shuffled_moves(space, rng)
        self._runner.progress.begin("Varying the best", _MOST_PATIENCE * patience * _ROUND)
        for _ in range(_MOST_PATIENCE * patience):
            stale = self.leaders(1)[0].value > self._anchored_at + _STALE_ANCHOR
            objective = self._objective
            if stale and (approximation.needs_anchor(objective) or objective.likelihood.placed):
                self._anchor()
            # Far-apart leaders get turns too: the best maximum may lie beside a poor-looking one.
            leaders, distant = self.leaders(12), self.leaders(5, apart=0.4)
            others = [leader.parameters for leader in leaders]
            turns = [(next(for_best), others[0]) for _ in range(_FOR_BEST)]
            turns += [
                (next(for_others), self._pick(distant[1:] or distant))
                for _ in range(_ROUND - _FOR_BEST)
            ]
            self._run([move(parent, others, rng) for move, parent in turns])
            idle = 0 if self.leaders(1)[0].value > leaders[0].value + 0.15 else idle + 1
            if idle >= patience or (space.layout.shares and idle > 1 and self._is_agreed()):
                return

    def _is_agreed(self) -> bool:
        """Splits of classes are dear, and as good as fresh starts: many at the top settle it."""
        top = self.leaders(1)[0].value
        splits = [x for x in self.outcomes if x.origin in ("random", "class split")]
        return sum(x.value > top - SAME_VALUE for x in splits) >= _AGREED

    def _anchor(self) -> None:
        """Fit the leader accurately, and put all outcomes on the footing of the new stand-in."""
        leader = self.leaders(1)[0]
        self._objective = self._objective.on(self._objective.likelihood.tuned(leader.parameters))
        anchor = climb(self._objective, leader.parameters, 15, 0.02).parameters
        self._climber = Climber(self._objective, anchor)
        solution = self._climber(Start(leader.origin, [anchor]))
        self.outcomes[:] = [
            solution
            if outcome is leader
            else replace(outcome, value=outcome.value + solution.value - leader.value)
            for outcome in self.outcomes
        ]
        self._anchored_at = solution.value

    def _pick(self, pool: list[Outcome]) -> ndarray:
        gaps = np.nan_to_num([pool[0].value - outcome.value for outcome in pool])
        odds = 0.6 ** np.arange(len(pool)) / (1 + gaps / 5)
        return pool[self._rng.choice(len(pool), p=odds / odds.sum())].parameters


def short_search(
    objective: Objective, leaders: list[ndarray], rng: Generator
) -> tuple[Solution, str | None]:
    """Climb from the original fit's maxima and from variations, so as to move between maxima."""
    space, best = objective.space, leaders[0]
    objective = objective.on(objective.likelihood.tuned(best))
    if space.kinks:
        climber = Climber(approximation.subsampled(objective, rng), anchor=best)
        solutions = [
            climber(Start("leader", [point], k == 0)) for k, point in enumerate([best, *leaders])
        ]
        for move in islice(shuffled_moves(space, rng), _VARIATIONS):
            parents = [
                solution.parameters
                for solution in sorted(solutions, key=lambda solution: -solution.value)
            ]
            solutions.append(climber(move(parents[0], parents, rng)))
        best = max(solutions, key=lambda solution: solution.value).parameters
    else:
        best = climb(objective, best, 20, 0.1).parameters
    if objective.likelihood.placed:
        objective = objective.on(objective.likelihood.tuned(best))
    return settle(objective, best, tolerance=1e-3)


def shuffled_moves(space: Space, rng: Generator) -> Iterator[Move]:
    """Every move of every part in random order, then all again, without end."""
    deck = space.moves_for_search()
    while deck:
        yield from (deck[k] for k in rng.permutation(len(deck)))


def distinct_leaders(
    outcomes: list[Outcome], space: Space, count: int, apart: float = 0.1
) -> list[Outcome]:
    """The best outcomes that differ from each other by `apart` units in some parameter."""
    found: list[Outcome] = []
    telling = space.kinks if space.kinks and not space.layout.shares else slice(None)
    for outcome in sorted(outcomes, key=lambda outcome: -outcome.value):
        gaps = (np.abs(outcome.parameters - other.parameters) / space.unit for other in found)
        if (np.isfinite(outcome.value) or not found) and all(
            gap[telling].max() > apart for gap in gaps
        ):
            found.append(outcome)
        if len(found) == count:
            break
    return found
