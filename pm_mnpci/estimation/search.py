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
from pm_mnpci.estimation.tasks import Runner
from pm_mnpci.kernels.plan import Rule
from pm_mnpci.problem.space import Space

# Starts that end this close in log-likelihood count as reaching the same value.
SAME_VALUE = 0.5
_COARSE_POINTS = 8
_MOST_SITUATIONS = 12_000
_ROUNDING = 0.2
_ROUND = 8


@dataclass(frozen=True)
class Start:
    origin: str
    parameters: ndarray
    rounded_first: bool = False


@dataclass(frozen=True)
class Outcome(Peak):
    origin: str


def run_start(exact: Objective, rounded: Objective, start: Start) -> Outcome:
    point = start.parameters
    if start.rounded_first:
        point = climb(rounded, point, 12, 0.1).parameters
    peak = climb(exact, point, 25, 0.01)
    return Outcome(peak.parameters, peak.value, start.origin)


def coarse_version(objective: Objective, rng: Generator) -> Objective:
    """Fewer points, and a subsample where there are many situations."""
    likelihood = objective.likelihood
    if len(likelihood) > 2 * _MOST_SITUATIONS:
        rows = np.sort(rng.choice(len(likelihood), _MOST_SITUATIONS, replace=False))
        likelihood = likelihood.take(rows)
    points = _COARSE_POINTS * (1 if len(objective.space.layout.alternatives) < 7 else 2)
    return objective.on(replace(likelihood, rule=Rule()).quick(points))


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
        drawn = [Start("random", starts.fresh(space, base, self.rng), True) for _ in range(count)]
        self.run([*given, Start("neutral", base, True), *drawn])
        if points and effort > 0:
            self.vary(ceil(effort * (3 + points / 2)), ceil(effort * (2 + points / 4)))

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
            leaders = self.leaders(6)
            odds = (
                np.exp(
                    [
                        -0.4 * rank - 0.2 * (leaders[0].value - x.value)
                        for rank, x in enumerate(leaders)
                    ]
                )
                + 1e-9
            )
            batch = []
            for _ in range(_ROUND):
                ranks = self.rng.choice(
                    len(leaders), min(2, len(leaders)), False, odds / odds.sum()
                )
                parents = [leaders[rank].parameters for rank in ranks]
                point, move = starts.varied(self.objective.space, parents, self.rng)
                batch.append(Start(move, point, move != "shaken" and self.rng.random() < 0.5))
            self.run(batch)
            idle = 0 if self.leaders(1)[0].value > leaders[0].value + 0.1 else idle + 1
            if idle >= patience:
                return

    def leaders(self, count: int) -> list[Outcome]:
        return distinct_leaders(self.outcomes, self.objective.space, count)


def distinct_leaders(outcomes: list[Outcome], space: Space, count: int) -> list[Outcome]:
    """The best outcomes that differ from each other."""
    found: list[Outcome] = []
    telling = [p for chain in space.free_chains for p in chain.all_positions] or slice(None)
    for outcome in sorted(outcomes, key=lambda outcome: -outcome.value):
        gaps = (np.abs(outcome.parameters - other.parameters) / space.unit for other in found)
        if (np.isfinite(outcome.value) or not found) and all(
            gap[telling].max() > 0.1 for gap in gaps
        ):
            found.append(outcome)
        if len(found) == count:
            break
    return found
