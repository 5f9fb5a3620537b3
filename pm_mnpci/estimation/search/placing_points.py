"""Climbing a likelihood whose integration points follow the parameters.

The points stay fixed during a climb, so that the objective is smooth. They are then placed again,
until a climb gains nothing more.
"""

import numpy as np
from numpy import ndarray

from pm_mnpci.estimation.objective import Objective, Solution
from pm_mnpci.estimation.optimisers import climb
from pm_mnpci.problem.space import Space

_MOST_ROUNDS = 20
# After a gain below this, the points still suit the climb's end.
NEARBY_GAIN = 3.0
# One person with a very narrow posterior holds each climb near their points, so that it gains
# little though the maximum is far. The last approach goes on until the gain is below this.
LAST_GAIN = 0.3


def lifted(space: Space, point: ndarray, share: float) -> ndarray:
    """With the `stationary` parameters that lie near zero moved to this share of their unit."""
    at, moved = space.stationary, point.copy()
    moved[at] = np.where(point[at] < 0.05 * space.unit[at], share * space.unit[at], point[at])
    return space.nearest(moved) if at else point


def approach(
    objective: Objective, start: ndarray, least_gain: float = NEARBY_GAIN
) -> tuple[Objective, Solution]:
    """A maximum, roughly, and the objective with its points placed near there."""
    solution = Solution(start, -np.inf)
    for _ in range(_MOST_ROUNDS):
        objective = objective.on(objective.likelihood.tuned(solution.parameters))
        before = objective.value(solution.parameters)
        solution = climb(objective, solution.parameters, 8, 0.1)
        if not solution.value > before + least_gain:
            break
    return objective, solution
