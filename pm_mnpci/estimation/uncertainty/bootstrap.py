"""The bootstrap over respondents. Each replicate makes a short search."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from pm_mnpci.data.weights import Choices
from pm_mnpci.estimation.objective import Objective
from pm_mnpci.estimation.search.multistart import short_search
from pm_mnpci.estimation.search.stages import Maximum
from pm_mnpci.execution.tasks import Runner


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
        chosen = [set(sample.chosen[sample.weights > 0]) for sample in (likelihood, resampled)]
        if chosen[0] != chosen[1] and any(x.needs_every_choice for x in likelihood.space.parts):
            return None
        solution, failure = short_search(self.objective.on(resampled), self.leaders, rng)
        space = likelihood.space
        return (
            None if failure else space.values(space.in_order(solution.parameters, self.leaders[0]))
        )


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
