"""The sampling covariance of the estimates: Hessian, outer product, sandwich and clustered."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import linalg, sparse

from pm_mnpci.errors import InputError
from pm_mnpci.estimation.objective import Objective
from pm_mnpci.estimation.search.placing_points import lifted
from pm_mnpci.problem.problem import Problem

NAMES = {
    "hessian": "inverse Hessian",
    "opg": "outer product of scores",
    "sandwich": "sandwich (robust)",
    "cluster": "sandwich, clustered by respondent",
}
# With less information than this per unit, a direction is not identified.
_FLAT = 1e-5
_NOISE_MARGIN = 3.0  # times what integration error alone would give
# Difference steps, in standard errors. Short ones would miss the curvature that lives in kinks.
_SMOOTH_STEP, _KINKED_STEP = 0.02, 1.0
_FEW_CLUSTERS = 30


@dataclass(frozen=True, eq=False)
class Spread:
    """The covariance is `root @ root.T`. It leaves out the `flat` directions and `held` rows."""

    root: ndarray
    flat: ndarray
    held: ndarray
    method: str
    warnings: tuple[str, ...]


def resolve_kind(kind: str, problem: Problem) -> str:
    respondents = problem.respondents
    if kind == "cluster" and respondents is None:
        raise InputError('errors = "cluster" needs respondents. Name their column in `respondent`.')
    if kind != "auto":
        return kind
    if respondents is not None:
        return "cluster"
    return "sandwich" if problem.weights.kind == "sampling" else "hessian"


def independent_scores(
    objective: Objective, parameters: ndarray, axes: ndarray, clusters: ndarray | None
) -> ndarray:
    """Slopes along `axes` whose outer product is the gradient's variance: a sandwich's meat."""
    weights = objective.likelihood.design.weights.take(objective.likelihood.term_rows)
    scores = objective.likelihood.scores(parameters) @ axes / objective.weight
    if clusters is None:
        if weights.kind == "counts":  # a row's choices are independent of each other
            scores /= np.sqrt(np.where(weights.values > 0, weights.values, 1.0))[:, None]
        return scores
    used = np.flatnonzero(weights.copies)
    codes = np.unique(clusters[used], return_inverse=True)[1]
    count = codes.max() + 1
    totals = sparse.csr_array((np.ones(len(used)), (codes, used)), (count, len(scores))) @ scores
    return totals * (np.sqrt(count / (count - 1)) if count > 1 else np.nan)


def spread(
    objective: Objective, parameters: ndarray, kind: str, clusters: ndarray | None
) -> Spread:
    """Bounds that bind are held, as the likelihood says nothing of their far side.

    Soft bounds are not held: the likelihood goes on beyond them, and the draws are projected back.
    """
    space, warnings = objective.space, []
    basis, held = space.unbound(parameters)
    of_prior = _prior_curvature(objective, parameters, basis)
    information = objective.information(parameters) + of_prior
    values, vectors, known = _directions(objective, parameters, information, basis)
    axes, flat = basis @ (vectors[:, known] / np.sqrt(values[known])), basis @ vectors[:, ~known]
    flat = np.hstack([flat, _flat_beside_zero(objective, parameters)])
    # Along `axes`, the outer product is the identity.
    curvature, method = np.eye(axes.shape[1]), NAMES[kind]
    if kind != "opg" and known.any():
        hessian = _hessian(objective, parameters, axes)
        if np.isfinite(hessian).all() and linalg.eigvalsh(hessian)[0] > (
            0.1 if space.kinks else 1e-6
        ):
            curvature = hessian
        else:
            method = NAMES["opg"] if kind == "hessian" else f"{method}, around the outer product"
            method += ", as the Hessian is not safely positive definite"
    if kind in ("hessian", "opg"):
        root = (
            linalg.inv(linalg.cholesky(curvature)) / np.sqrt(objective.weight)
            if known.any()
            else curvature
        )
        if (effect := objective.likelihood.design.weights.design_effect) > 1.05:
            warnings.append(
                f'errors = "{kind}" does not hold for unequal sampling weights: variances are '
                f'about {effect:.2g} times too small. Use errors = "sandwich".'
            )
        return Spread(axes @ root, flat, held, method, tuple(warnings))
    scores = independent_scores(objective, parameters, axes, clusters)
    if clusters is not None and len(scores) < max(_FEW_CLUSTERS, 2 * space.n_free):
        warnings.append(
            f"There are only {len(scores)} respondents for {space.n_free} parameters, so "
            "clustered standard errors are too small and unstable."
        )
    meat = scores.T @ scores + axes.T @ of_prior @ axes / objective.weight
    values, vectors = linalg.eigh(meat)
    root = (
        linalg.solve(curvature, vectors * np.sqrt(np.maximum(values, 0.0)))
        if known.any()
        else curvature
    )
    return Spread(axes @ root, flat, held, method, tuple(warnings))


def _directions(
    objective: Objective, parameters: ndarray, information: ndarray, basis: ndarray
) -> tuple[ndarray, ndarray, ndarray]:
    """The information's eigenvalues and eigenvectors, and which stand out from its noise."""
    values, vectors = linalg.eigh(basis.T @ information @ basis)
    noise, directions = objective.likelihood.score_noise(parameters), basis @ vectors
    noise = np.einsum("pk,pq,qk->k", directions, noise, directions) / objective.weight
    return values, vectors, values > _FLAT + _NOISE_MARGIN * noise


def _flat_beside_zero(objective: Objective, parameters: ndarray) -> ndarray:
    """Flat directions that lead a `stationary` parameter away from zero, where none can be seen."""
    space = objective.space
    point = lifted(space, parameters, 0.5)
    moved = np.flatnonzero(point != parameters)
    if objective.prior is not None or not len(moved):
        return np.empty((len(parameters), 0))
    objective, basis = objective.on(objective.likelihood.tuned(point)), space.unbound(point).basis
    _, vectors, known = _directions(objective, point, objective.information(point), basis)
    flat = basis @ vectors[:, ~known]
    return flat[:, (np.abs(flat[moved]) > 0.1 * space.unit[moved, None]).any(axis=0)]


def inflated_variances(
    objective: Objective, parameters: ndarray, rows: ndarray, clusters: ndarray | None
) -> tuple[ndarray, ndarray]:
    """Each row's plain variance, and how many times clusters and sampling weights inflate it.

    That factor, the efficient score's variance over its information, also inflates the row's
    likelihood ratio (Rotnitzky and Jewell, 1990). Kinks disturb neither, as both are from scores.
    """
    information = objective.information(parameters)
    axes = objective.axes(information, objective.space.basis, 1.0)
    along = rows @ axes
    scores = independent_scores(objective, parameters, axes, clusters)
    plain, robust = (
        np.einsum("qa,ab,qb->q", along, x, along)
        for x in (axes.T @ information @ axes, objective.weight * scores.T @ scores)
    )
    usable = (plain > 0) & (robust > 0)
    inflation = np.divide(robust, plain, out=np.ones(len(rows)), where=usable)
    return (along**2).sum(axis=1) / objective.weight, inflation


def _prior_curvature(objective: Objective, parameters: ndarray, basis: ndarray) -> ndarray:
    prior, size = objective.prior, len(parameters)
    if prior is None or basis.shape[1] == 0:
        return np.zeros((size, size))
    step = 1e-7
    rises = [prior(parameters - step * b)[1] - prior(parameters + step * b)[1] for b in basis.T]
    values, vectors = linalg.eigh(np.array(rises) @ basis / (2 * step * objective.weight))
    back = (basis / objective.space.unit[:, None] ** 2) @ vectors
    return back * np.maximum(values, 0.0) @ back.T


def _hessian(objective: Objective, parameters: ndarray, axes: ndarray) -> ndarray:
    """Minus the Hessian along `axes`, from central differences of the gradient."""
    space, constraints = objective.space, objective.space.constraints
    steps = np.full(axes.shape[1], _KINKED_STEP if space.kinks else _SMOOTH_STEP)
    steps = np.minimum(steps, 0.3 / np.abs(axes / space.unit[:, None]).max(axis=0))
    rows = constraints.on_parameters[constraints.fragile]
    use = np.abs(rows @ axes) / (rows @ parameters)[:, None]
    steps = np.minimum(steps, 0.5 / use.max(axis=0, initial=1e-12))
    columns = []
    for axis, step in zip(axes.T, steps, strict=True):
        (low, behind), (high, ahead) = (
            objective(parameters + sign * step * axis) for sign in (-1, 1)
        )
        columns.append((behind - ahead) @ axes / (2 * step if np.isfinite(low + high) else np.nan))
    hessian = np.array(columns)
    return (hessian + hessian.T) / 2
