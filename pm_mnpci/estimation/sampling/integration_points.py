"""The sampler integrates on few points: how many it needs, and what they did to the posterior."""

from functools import partial

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.estimation.search.stages import Maximum
from pm_mnpci.execution.tasks import Runner
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.problem import Problem
from pm_mnpci.record.estimate import MOST_POINTWISE

# The accepted spread, over the posterior, of the few-point log-likelihood's error.
_ACCEPTABLE_SPREAD, _MOST_POINTS = 0.35, 1024
_NOTABLE_MOVE = 0.25  # an integration effect worth a warning, in posterior standard deviations


def enough_points(likelihood: Likelihood, found: Maximum, rng: Generator) -> int:
    """The fewest points whose error hardly varies over a normal stand-in for the posterior."""
    if not likelihood.simulated:
        return likelihood.rule.points
    space, objective = likelihood.space, found.objective
    axes = objective.axes(
        objective.information(found.parameters) * objective.weight, space.basis, 16.0
    )
    probes = [
        space.nearest(found.parameters + axes @ z, axes)
        for z in rng.standard_normal((16, space.n_free))
    ]

    def totals(points: int) -> ndarray:
        quick = likelihood.quick(points)
        return np.array([quick.value(probe) for probe in probes])

    points = likelihood.quick(8).rule.points
    while (
        points < _MOST_POINTS
        and _spread(totals(points) - totals(4 * points + 32 * (not likelihood.placed)))
        > _ACCEPTABLE_SPREAD
    ):
        points *= 2
    return points


def _spread(errors: ndarray) -> float:
    """A standard deviation that a few wild probes do not inflate."""
    return float(1.4826 * np.median(np.abs(errors - np.median(errors))))


def _compare(
    quick: Likelihood, accurate: Likelihood, keep: bool, rows: ndarray
) -> tuple[list[ndarray], list[float]]:
    pointwise, log_ratios = [], []
    for parameters in rows:
        weighted = accurate.pointwise(parameters) * accurate.term_weights
        log_ratios.append(weighted.sum() - quick.value(parameters) if quick.simulated else 0.0)
        if keep:
            pointwise.append(weighted.astype(np.float32))
    return pointwise, log_ratios


def recheck(
    problem: Problem,
    quick: Likelihood,
    accurate: Likelihood,
    parameters: ndarray,
    reported: ndarray,
    runner: Runner,
) -> tuple[ndarray | None, str, list[str]]:
    """The pointwise log-likelihood, and what importance weights say of the few points."""
    rows, notes = parameters.reshape(-1, parameters.shape[-1]), []
    keep = len(rows) * len(quick.term_rows) <= MOST_POINTWISE
    if not keep:
        stride = -(-len(rows) // 200)
        rows, reported = rows[::stride], reported.reshape(len(rows), -1)[::stride]
        notes.append(
            "The pointwise log-likelihood is too large to keep, so there is no LOO. Use "
            "cross-validation."
        )
    pieces = runner.map(
        partial(_compare, quick, accurate, keep), np.array_split(rows, min(16, len(rows)))
    )
    pointwise = None
    if keep:
        pointwise = problem.by_person(np.array([row for piece in pieces for row in piece[0]]))
        pointwise = pointwise.reshape(*parameters.shape[:2], -1)
    if not quick.simulated:
        return pointwise, quick.integration, notes
    log_ratios = np.concatenate([piece[1] for piece in pieces])
    weights = np.exp(log_ratios - log_ratios.max())
    draws = reported.reshape(len(rows), -1)
    deviations = draws.std(axis=0)
    moves = np.abs(weights @ draws / weights.sum() - draws.mean(axis=0))
    move = (
        moves / np.where(deviations > 1e-9 * np.abs(draws).max(axis=0), deviations, np.inf)
    ).max()
    said = (
        f"{accurate.rule.points} points would move no posterior mean by more than {move:.2f} "
        "standard deviations"
    )
    if move > _NOTABLE_MOVE:
        notes.append(
            f"The integration is coarse: a posterior mean may be off by {move:.2f} standard "
            "deviations. Raise `points` in [estimation]."
        )
    return (
        pointwise,
        f"{quick.integration}; by importance weights, {said}",
        notes,
    )
