"""The cheap stand-in for the objective that the search climbs on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.estimation.objective import Objective
from pm_mnpci.graph.flat_models import Potential
from pm_mnpci.kernels.integration import Rule

_MOST_SITUATIONS = 12_000
_BLEND = 0.05
# The penalty's stiffness: weak around neutral values, and firm around an accurate fit.
_WEAK, _FIRM = 10.0, 40.0


@dataclass(frozen=True, eq=False)
class _Penalty:
    """A quadratic around `anchor`, added to the prior if there is one."""

    prior: Potential | None
    anchor: ndarray
    slope: ndarray
    stiffness: ndarray

    def __call__(self, parameters: ndarray) -> tuple[float, ndarray]:
        value, gradient = self.prior(parameters) if self.prior else (0.0, 0.0)
        away = parameters - self.anchor
        pull = self.stiffness * away
        return value + (self.slope - 0.5 * pull) @ away, gradient + self.slope - pull


def subsampled(objective: Objective, rng: Generator) -> Objective:
    likelihood = objective.likelihood
    if len(likelihood) <= 2 * _MOST_SITUATIONS:
        return objective
    return objective.on(likelihood.subsample(_MOST_SITUATIONS, rng))


def needs_anchor(objective: Objective) -> bool:
    space, likelihood = objective.space, objective.likelihood
    return likelihood.simulated and not likelihood.placed and bool(space.noisy and space.kinks)


def coarse_version(objective: Objective, anchor: ndarray | None = None) -> Objective:
    """The objective on few integration points.

    A climb would drive the space's `noisy` parameters to wherever those points' noise is kindest.
    A quadratic penalty holds them: near an accurate fit, with the accurate slope there, once there
    is one.
    """
    space = objective.space
    few = 8 if len(space.layout.alternatives) < 7 else 16
    if not space.kinks:  # there are few starts, so they can afford more
        few *= 4
    coarse = objective.on(replace(objective.likelihood, rule=Rule()).quick(few))
    if not needs_anchor(objective):
        return coarse
    coarse = coarse.on(blend=_BLEND)
    penalised = np.isin(np.arange(space.layout.size), space.noisy)
    slope, stiffness = np.zeros(space.layout.size), _WEAK
    if anchor is not None:
        slope, stiffness = objective.likelihood(anchor)[1] - coarse.likelihood(anchor)[1], _FIRM
    centre = space.neutral if anchor is None else anchor
    penalty = _Penalty(
        objective.prior, centre, slope * penalised, stiffness * objective.weight * penalised
    )
    return replace(coarse, prior=penalty)
