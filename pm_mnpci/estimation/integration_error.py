"""The integration error of a fit, from more points under independent shifts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from pm_mnpci.estimation.objective import Objective
from pm_mnpci.kernels.integration import Rule

_REPEATS, _MORE_POINTS, _FEWEST_PLACED = 4, 4, 512
# How far, in standard errors, the integration error may move the estimates.
ACCEPTABLE_MOVE = 0.1


@dataclass(frozen=True)
class Precision:
    log_likelihood: float
    error: float = 0.0
    move: float = 0.0
    points: int = 0


def measure(objective: Objective, parameters: ndarray) -> Precision:
    likelihood = objective.likelihood
    if not likelihood.simulated:
        return Precision(likelihood.value(parameters))
    rule = Rule(_MORE_POINTS * likelihood.rule.points, single=likelihood.rule.points < 1024)
    if likelihood.placed:
        rule = replace(rule, points=max(_FEWEST_PLACED, likelihood.rule.points))
    tuned = replace(likelihood.tuned(parameters), rule=rule)
    repeats = [tuned.shifted(1 + k)(parameters) for k in range(_REPEATS)]
    values, gradients = (np.array(part) for part in zip(*repeats, strict=True))
    # A Newton step on the gradient's error, in directions one standard error long.
    axes = objective.axes(
        objective.information(parameters), objective.space.unbound(parameters).basis, 4.0
    )
    step = (gradients.mean(axis=0) - likelihood(parameters)[1]) @ axes / objective.weight
    move = np.linalg.norm(step)
    if likelihood.placed:  # all parameters share this error, so each is judged alone
        errors = np.linalg.norm(axes, axis=1)
        move = (np.abs(axes @ step)[errors > 0] / errors[errors > 0]).max(initial=0.0)
    error = values.std(ddof=1) / np.sqrt(_REPEATS)
    return Precision(float(values.mean()), float(error), float(move), rule.points * _REPEATS)
