"""Warnings about fitted values, in the user's words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.errors import listing
from pm_mnpci.estimation.estimate import FIXED, UNIDENTIFIED
from pm_mnpci.kernels.blocks import from_blocks
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.quantities import kind_of, label_of

_SINGULAR, _RUNAWAY = 0.01, 100.0
_NO_IMPORTANCE, _NO_SCALE = 0.005, 0.05
_FEW_ON_RAMP = 10


def about_values(likelihood: Likelihood, parameters: ndarray, table: pd.DataFrame) -> list[str]:
    return [
        *_separation(likelihood, parameters),
        *_covariance(likelihood, parameters),
        *_choquet(table),
        *_cutoffs(likelihood, parameters),
        *_unidentified(table),
    ]


def about_posterior(likelihood: Likelihood, mean: ndarray, table: pd.DataFrame) -> list[str]:
    return [*_covariance(likelihood, mean), *_choquet(table)]


def is_singular(layout: Layout, values: ndarray) -> bool:
    return _least_eigenvalue(_differenced(layout, values)) < _SINGULAR


def _differenced(layout: Layout, values: ndarray) -> ndarray:
    return layout.error_covariance(values[layout.covariance])[np.ix_(layout.others, layout.others)]


def _least_eigenvalue(covariance: ndarray) -> float:
    """Of the correlation matrix: 0 when singular, and 0.5 for independent errors."""
    deviations = np.sqrt(np.diag(covariance))
    return float(np.linalg.eigvalsh(covariance / np.outer(deviations, deviations))[0])


def _covariance(likelihood: Likelihood, parameters: ndarray) -> Iterator[str]:
    space, layout = likelihood.space, likelihood.space.layout
    if not space.covariance.free.any():
        return
    matrix = _differenced(layout, space.values(parameters))
    remedy = 'Try covariance = "diagonal" or "iid", or a prior with --method map or nuts.'
    if (least := _least_eigenvalue(matrix)) < _SINGULAR:
        yield (
            f"The error covariance is nearly singular (least eigenvalue of its correlations "
            f"{least:.1e}): the data barely identify it, and its intervals do not hold. {remedy}"
        )
    variances = np.diag(matrix)
    if variances.max() > _RUNAWAY * variances.min():
        names = [
            layout.alternatives[layout.others[k]] for k in (variances.argmax(), variances.argmin())
        ]
        yield (
            f"The error covariance is running away: the variance of {names[0]!r} is "
            f"{variances.max() / variances.min():,.0f} times that of {names[1]!r}. {remedy}"
        )


def _separation(likelihood: Likelihood, parameters: ndarray) -> Iterator[str]:
    """A coefficient is separated if it acts only on choices that are already certain."""
    space, layout = likelihood.space, likelihood.space.layout
    counted = (likelihood.weights > 0) & (likelihood.design.available.sum(axis=1) > 1)
    if (likelihood.pointwise(parameters)[counted] > -1e-3).all():
        yield (
            "Perfect separation: the model predicts every choice with certainty, so the estimates "
            "are not finite. Remove the term that gives the choice away, or use --method map."
        )
        return
    terms = space.plane.basis[: len(layout.terms)]
    terms = terms[:, terms.any(axis=0)]
    if terms.size == 0:
        return
    scores = (
        likelihood.scores(parameters)[counted, : len(terms)]
        / np.sqrt(likelihood.weights * likelihood.design.weights.each)[counted, None]
        @ terms
    )
    values, vectors = np.linalg.eigh(scores.T @ scores)
    loose = (np.abs(vectors[:, values < 1e-5]) > 0.1).any(axis=1)
    if loose.any():
        names = [layout.names[p] for p in np.flatnonzero(terms[:, loose].any(axis=1))]
        yield (
            f"Perfect separation: {listing(names)} predicts some choices with certainty, so it has "
            "no finite estimate. Remove the term, merge rare levels, or use --method map."
        )


def _choquet(table: pd.DataFrame) -> Iterator[str]:
    free = table[table["status"] != FIXED]
    if "scale" in free.index:
        scale, error = free.at["scale", "estimate"], free.at["scale", "std_error"]
        if scale < _NO_SCALE or (scale < 2 * error and scale < 1):
            yield (
                f"The scale is near zero ({scale:.2g}): the Choquet part explains almost nothing, "
                "so its Shapley values, interactions and cut-offs mean nothing. Check each "
                "`shape`."
            )
    for name, value in free["estimate"].items():
        if kind_of(name) == "shapley" and value < _NO_IMPORTANCE:
            yield (
                f"The Shapley value of {label_of(name)!r} is zero, so its cut-offs mean nothing. "
                "Its direction may be wrong: try the opposite `shape`, or remove the attribute."
            )


def _cutoffs(likelihood: Likelihood, parameters: ndarray) -> Iterator[str]:
    space, design = likelihood.space, likelihood.design
    if not space.free_chains:
        return
    points = design.memberships(parameters)[1]
    for chain in space.free_chains:
        g, where = list(space.layout.attributes).index(chain.name), list(chain.alternatives)
        offered = design.available[:, where] & (design.weights.copies[:, None] > 0)
        copies = design.weights.copies[np.nonzero(offered)[0]]
        x = from_blocks(design.x[:, where, g], len(design))[offered]
        own = points[:, where, g][offered][:, : len(chain.positions)]
        names = [space.layout.names[position] for position in chain.positions]
        margin = 1e-5 * space.unit[chain.positions[0]]
        for k, side, beyond in (
            (0, "lower", x < own[:, 0] - margin),
            (-1, "upper", x > own[:, -1] + margin),
        ):
            if not beyond.any() and space.plane.basis[chain.positions[k]].any():
                yield (
                    f"{names[k]} is on the edge of the observed range: no cut-off seen on the "
                    f"{side} side of {chain.name!r}. Do not report it as a threshold."
                )
        for k in (k for k in range(1, len(names)) if chain.attribute.strict(k)):
            count = copies[(x > own[:, k - 1] + margin) & (x < own[:, k] - margin)].sum()
            if count < max(_FEW_ON_RAMP, 0.015 * copies.sum()):
                yield (
                    f"Almost no data lie on the ramp from {names[k - 1]} to {names[k]} "
                    f"({count:,.0f} of {copies.sum():,.0f} values). It acts as a step, and its "
                    "points are poorly determined."
                )


def _unidentified(table: pd.DataFrame) -> Iterator[str]:
    if names := list(table.index[table["status"] == UNIDENTIFIED]):
        yield (
            f"The data do not determine {listing(names, most=6)}: other values fit as well, so no "
            "standard error is given, and the intervals of predictions leave that doubt out. "
            "Simplify the model, or fix one of them in [parameters]."
        )
