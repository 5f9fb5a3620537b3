"""Whether a point is a maximum, judged by looking for a way up.

On a kink the gradient is not zero at a maximum. So gradients from close by are collected, and the
direction tried is the shortest vector in their convex hull plus the binding constraints' cone.
"""

import numpy as np
from numpy import ndarray
from scipy import optimize

from pm_mnpci.estimation.objective import Objective, Solution
from pm_mnpci.estimation.optimisers import climb

# A gain in log-likelihood that matters: it moves an estimate by a seventh of its standard error.
GAIN = 0.01
_RIDGE = 0.25
_NEARBY = 0.05  # in standard errors
_DIRECTIONS, _ROUNDS = 25, 15


def settle(
    objective: Objective, start: ndarray, tolerance: float | None = None
) -> tuple[Solution, str | None]:
    """Climb until no way up is left. Also returns why the end is no maximum, if it is none."""
    smooth = 1e-5 if objective.likelihood.placed else 1e-9  # people's points have fewer digits
    point, tolerance = start, tolerance or (2e-4 if objective.space.kinks else smooth)
    for _ in range(_ROUNDS):
        solution = climb(objective, point, 200, tolerance, _RIDGE)
        if not np.isfinite(solution.value):
            return solution, "the log-likelihood is not finite"
        higher = _off_zero(objective, solution) or way_up(objective, solution)
        if higher is None:
            solution = _at_zero(objective, solution)
            return solution, None if is_feasible(
                objective, solution.parameters
            ) else "a constraint is broken"
        point = higher.parameters
    return higher or solution, "the log-likelihood was still rising when the optimiser stopped"


def _with(objective: Objective, point: ndarray, at: int, value: float) -> Solution:
    space = objective.space
    tied = space.basis @ space.basis[at]
    moved = space.nearest(point + tied * (value - point[at]) / tied[at])
    return Solution(moved, objective.value(moved))


def _off_zero(objective: Objective, solution: Solution) -> Solution | None:
    """A `stationary` parameter has no slope at zero, even where that is its worst value."""
    space, point = objective.space, solution.parameters
    trials = (
        _with(objective, point, at, share * space.unit[at])
        for at in space.stationary
        if point[at] < 0.05 * space.unit[at]
        for share in (0.05, 0.1, 0.2, 0.4, 0.8)
    )
    best = max(trials, key=lambda trial: trial.value, default=solution)
    return best if best.value > solution.value + 2 * GAIN else None


def _at_zero(objective: Objective, solution: Solution) -> Solution:
    """Integration noise alone keeps a `stationary` parameter a little way from zero."""
    space, top = objective.space, solution.value
    for at in space.stationary:
        if 0 < solution.parameters[at] < 0.3 * space.unit[at]:
            trial = _with(objective, solution.parameters, at, 0.0)
            solution = trial if trial.value > top - GAIN else solution
    return solution


def is_feasible(objective: Objective, parameters: ndarray) -> bool:
    space = objective.space
    off_plane = np.abs((space.onto_plane(parameters) - parameters) / space.unit)
    sizes = np.abs(space.constraints.on_parameters * space.unit).max(axis=1)
    return bool(
        (off_plane < 1e-8).all() and (space.constraints.slack(parameters) >= -1e-8 * sizes).all()
    )


def way_up(objective: Objective, solution: Solution) -> Solution | None:
    """A feasible point that is higher by GAIN, or None."""
    space, point = objective.space, solution.parameters
    if space.n_free == 0:
        return None
    axes = objective.axes(objective.information(point), space.basis, _RIDGE)
    walls = np.c_[space.constraints.on_parameters @ axes, space.constraints.on_extras]
    lengths = np.linalg.norm(walls, axis=1)
    near = (space.constraints.slack(point) < 1e-3 * lengths) & (lengths > 1e-12)
    walls = walls[near] / lengths[near, None]
    gradients = [objective(point)[1] @ axes]
    for _ in range(_DIRECTIONS):
        direction = _steepest(np.array(gradients), walls)
        slope = float(np.linalg.norm(direction))
        if slope**2 / 2 < GAIN / 10:
            return None
        for length in (max(min(slope, 2.0), 4 * _NEARBY), _NEARBY):
            trial = space.nearest(point + axes @ direction * (length / slope), axes)
            value, gradient = objective(trial)
            if value > solution.value + GAIN:
                return Solution(trial, value)
        gradients.append(gradient @ axes)
    return None


def _steepest(gradients: ndarray, walls: ndarray) -> ndarray:
    count, size = gradients.shape
    columns = np.vstack([np.pad(gradients, [(0, 0), (0, walls.shape[1] - size)]), walls]).T
    system = np.vstack([columns, np.arange(columns.shape[1]) < count])
    target = np.eye(1, len(system), len(system) - 1)[0]
    weights = optimize.nnls(system, target, maxiter=50 * columns.shape[1] + 100)[0]
    return (columns @ weights)[:size] / max(weights[:count].sum(), 1e-300)
