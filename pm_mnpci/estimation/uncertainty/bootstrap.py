"""The bootstrap over respondents, and the short search that each replicate makes."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.data.weights import Choices
from pm_mnpci.estimation.convergence import settle
from pm_mnpci.estimation.objective import Objective, Solution
from pm_mnpci.estimation.optimisers import climb
from pm_mnpci.estimation.search.approximation import subsampled
from pm_mnpci.estimation.search.multistart import Climber, shuffled_moves
from pm_mnpci.estimation.search.stages import Maximum
from pm_mnpci.execution.tasks import Runner
from pm_mnpci.parts.shared.interface import Start

_VARIATIONS = 4


def short_search(
    objective: Objective, leaders: list[ndarray], rng: Generator
) -> tuple[Solution, str | None]:
    """Climb from the original fit's maxima and from variations, so as to move between maxima."""
    space, best = objective.space, leaders[0]
    objective = objective.on(objective.likelihood.tuned(best))
    if space.kinks:
        climber = Climber(subsampled(objective, rng), anchor=best)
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
    return settle(objective, best, tolerance=1e-3)


@dataclass(frozen=True, eq=False)
class _Replicate:
    objective: Objective
    leaders: list[ndarray]
    choices: Choices
    seed: int

    def __call__(self, number: int) -> ndarray | None:
        rng, likelihood = np.random.default_rng([self.seed, 1, number]), self.objective.likelihood
        count = self.choices.unit.max() + 1
        times = rng.multinomial(count, np.full(count, 1 / count))[self.choices.unit]
        weights = np.bincount(self.choices.row, times * self.choices.weight)
        rows = np.flatnonzero(weights)
        resampled = likelihood.with_choices(rows, likelihood.chosen[rows], weights[rows])
        chosen = [set(own.chosen[own.weights > 0]) for own in (likelihood, resampled)]
        if chosen[0] != chosen[1] and any(x.needs_every_choice for x in likelihood.space.parts):
            return None
        solution, failure = short_search(self.objective.on(resampled), self.leaders, rng)
        return None if failure else likelihood.space.values(solution.parameters)


def for_refits(found: Maximum) -> tuple[Objective, list[ndarray]]:
    """A cheaper objective, whose error is still far below the sampling error, and the maxima."""
    likelihood = found.objective.likelihood
    objective = replace(
        found.objective,
        likelihood=likelihood.quick(max(likelihood.rule.points // 4, 16)),
        parameterisation=None,
    )
    return objective, [found.parameters, *(solution.parameters for solution in found.rivals[1:3])]


def bootstrap(
    found: Maximum, choices: Choices, replicates: int, seed: int, runner: Runner
) -> tuple[ndarray, int]:
    """The layout's values in each replicate that converged, and the number that did not."""
    runner.progress.begin("Bootstrap", replicates)
    outcomes = runner.map(_Replicate(*for_refits(found), choices, seed), range(replicates))
    kept = [values for values in outcomes if values is not None]
    return np.reshape(kept, (len(kept), len(found.parameters))), replicates - len(kept)
