"""The search among many local maxima.

Cheap climbs come first, from fresh starts, with few integration points. Rounds of further climbs
then start from variations of the best solutions, until they stop paying. Every start is drawn
before its round is run, so the outcome does not depend on the number of threads.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.estimation import starts
from pm_mnpci.estimation.climb import climb
from pm_mnpci.estimation.objective import Objective, Peak
from pm_mnpci.estimation.starts import Start
from pm_mnpci.estimation.tasks import Runner
from pm_mnpci.kernels.plan import Rule
from pm_mnpci.problem.space import Space

# Starts that end this close in log-likelihood count as reaching the same value.
SAME_VALUE = 0.5
# By whether the covariance is estimated, which can chase the points' noise.
_COARSE_POINTS = {False: 8, True: 13}
_MOST_SITUATIONS = 12_000
# Near a singular covariance, a climb on few points would fit their noise.
_BLEND = 0.05
_ROUNDING = 0.2
_ROUND = 8


@dataclass(frozen=True)
class Outcome(Peak):
    origin: str


def run_start(exact: Objective, rounded: Objective, start: Start) -> Outcome:
    point = _most_promising(exact, start.candidates)
    if start.rounded_first:
        point = climb(rounded, point, 12, 0.1).parameters
    peak = climb(exact, point, 25, 0.01)
    return Outcome(peak.parameters, peak.value, start.origin)


def _most_promising(objective: Objective, candidates: list[ndarray]) -> ndarray:
    """By each one's value, plus what one Newton step in all but the cut-offs would gain."""
    if len(candidates) == 1:
        return candidates[0]
    space = objective.space
    cutoffs = [position for chain in space.free_chains for position in chain.all_positions]
    others = space.plane.basis[:, ~space.plane.basis[cutoffs].any(axis=0)]
    axes = objective.axes(objective.information(candidates[0]), others, 16.0)
    promise = [
        value + np.sum((gradient @ axes) ** 2) / 3 for value, gradient in map(objective, candidates)
    ]
    return candidates[int(np.argmax(promise))]


def coarse_version(objective: Objective, rng: Generator) -> Objective:
    """Fewer points, and a subsample where there are many situations."""
    likelihood = objective.likelihood
    if len(likelihood) > 2 * _MOST_SITUATIONS:
        rows = np.sort(rng.choice(len(likelihood), _MOST_SITUATIONS, replace=False))
        likelihood = likelihood.take(rows)
    points = _COARSE_POINTS[bool(objective.space.covariance.free.any())]
    points *= 1 if len(objective.space.layout.alternatives) < 7 else 2
    return objective.on(
        replace(likelihood, rule=Rule()).quick(points), blend=_BLEND * likelihood.plan.simulated
    )


@dataclass
class Search:
    """`outcomes` grows as the search goes, so an interrupted search still has its best so far."""

    objective: Objective
    rng: Generator
    runner: Runner
    outcomes: list[Outcome] = field(default_factory=list)

    def explore(self, given: Sequence[Start], effort: float) -> None:
        space = self.objective.space
        self.objective = coarse_version(self.objective, self.rng)
        base = self._first(space.nearest(space.neutral))
        points = min(sum(len(chain.all_positions) for chain in space.free_chains), 24)
        count = ceil(effort * (8 + points if points else 3 + 3 * space.covariance.free.any()))
        self.runner.progress.begin("Trying starts", count + len(given) + 1)
        drawn = [Start("random", [starts.fresh(space, base, self.rng)], True) for _ in range(count)]
        self.run([*given, Start("neutral", [base], True), *drawn])
        if points and effort > 0:
            self.vary(ceil(effort * (8 + points * 0.75)), ceil(effort * (5 + points / 4)))

    def _first(self, neutral: ndarray) -> ndarray:
        """A rough fit, which gives all starts their constants and scale, and GHK its order."""
        rounded = self.objective.on(rounding=_ROUNDING)
        rough = climb(rounded, climb(rounded, neutral, 10, 0.1).parameters, 10, 0.1)
        self.objective = self.objective.on(self.objective.likelihood.tuned(rough.parameters))
        self._rounded = self.objective.on(rounding=_ROUNDING)
        base, layout = neutral.copy(), self.objective.space.layout
        kept = [*range(len(layout.terms)), *([] if layout.scale is None else [layout.scale])]
        base[kept] = rough.parameters[kept]
        if layout.scale is not None:
            base[layout.scale] = max(0.7 * base[layout.scale], 0.5)
        return self.objective.space.nearest(base)

    def run(self, batch: Sequence[Start]) -> None:
        first = len(self.outcomes)
        indices = []
        try:
            work = partial(run_start, self.objective, self._rounded)
            for index, outcome in self.runner.each(work, batch):
                indices.append(index)
                self.outcomes.append(outcome)
        finally:
            self.outcomes[first:] = [self.outcomes[first + k] for k in np.argsort(indices)]

    def vary(self, rounds: int, patience: int) -> None:
        self.runner.progress.begin("Varying the best", rounds * _ROUND)
        idle = 0
        for _ in range(rounds):
            leaders = self.leaders(12)
            # Far-apart leaders get turns too: the best maximum may lie beside a poor-looking one.
            pools = (
                leaders[:3],
                distinct_leaders(self.outcomes, self.objective.space, 4, apart=0.5),
            )
            others = [leader.parameters for leader in leaders]
            parents = [self._pick(pools[k % 2]) for k in range(_ROUND)]
            self.run([starts.varied(self.objective.space, x, others, self.rng) for x in parents])
            idle = 0 if self.leaders(1)[0].value > leaders[0].value + 0.1 else idle + 1
            if idle >= patience:
                return

    def _pick(self, pool: list[Outcome]) -> ndarray:
        gaps = np.nan_to_num([pool[0].value - outcome.value for outcome in pool])
        odds = 0.6 ** np.arange(len(pool)) / (1 + gaps / 5)
        return pool[self.rng.choice(len(pool), p=odds / odds.sum())].parameters

    def leaders(self, count: int) -> list[Outcome]:
        return distinct_leaders(self.outcomes, self.objective.space, count)


def distinct_leaders(
    outcomes: list[Outcome], space: Space, count: int, apart: float = 0.1
) -> list[Outcome]:
    """The best outcomes that differ from each other."""
    found: list[Outcome] = []
    telling = [p for chain in space.free_chains for p in chain.all_positions] or slice(None)
    for outcome in sorted(outcomes, key=lambda outcome: -outcome.value):
        gaps = (np.abs(outcome.parameters - other.parameters) / space.unit for other in found)
        if (np.isfinite(outcome.value) or not found) and all(
            gap[telling].max() > apart for gap in gaps
        ):
            found.append(outcome)
        if len(found) == count:
            break
    return found
