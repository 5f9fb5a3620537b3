"""Warnings about fitted values: each part's own, and what the data leave open."""

from collections.abc import Iterator

import pandas as pd
from numpy import ndarray

from pm_mnpci.errors import listing
from pm_mnpci.parts.shared.kinds import UNIDENTIFIED
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.problem import Problem
from pm_mnpci.problem.space import Space

_FEWEST_EFFECTIVE = 10


def about_maximum(
    likelihood: Likelihood, parameters: ndarray, table: pd.DataFrame
) -> Iterator[str]:
    for part in likelihood.space.parts:
        yield from part.maximum_warnings(likelihood.alike, parameters)
        yield from part.warnings(likelihood.space, parameters, table)
    yield from likelihood.remarks(parameters)
    yield from about_points(likelihood, parameters)
    if names := list(table.index[table["status"] == UNIDENTIFIED]):
        yield (
            f"The data do not determine {listing(names, most=6)}: other values fit as well, so no "
            "standard error is given, and the intervals of predictions leave that doubt out. "
            "Simplify the model, or fix one of them in [parameters]."
        )


def about_points(likelihood: Likelihood, parameters: ndarray) -> Iterator[str]:
    effective = likelihood.effective_points(parameters)
    if count := int((effective < _FEWEST_EFFECTIVE).sum()):
        yield (
            f"For {count:,} of {len(effective):,} people, fewer than {_FEWEST_EFFECTIVE} "
            f"integration points count (at the least {effective.min():.1f}), so their likelihood "
            "is rough. Raise `points` in [estimation], or make fewer parameters random."
        )


def about_posterior(space: Space, mean: ndarray, table: pd.DataFrame) -> Iterator[str]:
    for part in space.parts:
        yield from part.warnings(space, mean, table)
        yield from part.prior_warnings(space)


def about_kinks(problem: Problem) -> str:
    causes = [part.kinks_cause for part in problem.space.parts if list(part.kinks(problem.space))]
    # Unless people differ, the posterior would take a respondent's repeated choices as independent.
    remedy = (
        "use `mnpci fit --method nuts` or `model.sample()`"
        if problem.respondents is None or problem.likelihood.by_people
        else "resample respondents with `mnpci fit --bootstrap 200` or `model.fit(bootstrap=200)`"
    )
    return (
        f"With {' and '.join(causes)} the likelihood has kinks, and these intervals are too "
        f"narrow. For intervals to publish, {remedy}."
    )
