"""The one rival that every Choquet fit meets: additive, with a power for each attribute."""

from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError
from scipy import stats

from pm_mnpci.challenge import rival_specs as specs
from pm_mnpci.challenge.claims import claims_of, kinds_in_words
from pm_mnpci.challenge.rival_fits import Fit, Fitter, accurate_value, highest
from pm_mnpci.errors import InputError
from pm_mnpci.problem.problem import Problem
from pm_mnpci.record.record import Record


def checked(record: Record) -> Record:
    """With a warning, if the plain model fits as well."""
    facts, claims = record.facts, claims_of(record)
    if not (claims and facts.converged and facts.log_likelihood is not None):
        return record
    try:
        value, count = _plain_fit(record)
    except KeyboardInterrupt:  # the fit itself stands, and stays unchallenged
        return record
    except (InputError, LinAlgError) as error:
        return _warned(record, f"The quick check against a plain model could not be made. {error}")
    effect = record.weights(record.own_data("the quick check")).design_effect
    chance = stats.chi2.isf(0.05, max(facts.n_parameters - count, 1)) / 2
    if not facts.log_likelihood - value <= chance * effect:
        return record
    warning = (
        f"A plain model fits as well: additive, with a power of each attribute and no cut-offs, it "
        f"has a log-likelihood of {value:.1f} with {count} parameters, against "
        f"{facts.log_likelihood:.1f} with {facts.n_parameters}. Do not report the "
        f"{' or '.join(kinds_in_words(claims))} unless `mnpci challenge` supports them."
    )
    return _warned(record, warning)


def _warned(record: Record, warning: str) -> Record:
    facts = record.facts.replace(warnings=(*record.facts.warnings, warning))
    return replace(record, estimate=replace(record.estimate, facts=facts))


def _plain_fit(record: Record) -> tuple[float, int]:
    data, given = record.own_data("the quick check"), specs.as_given(record)
    shapes = specs.shapes_of(given, record.layout, data)
    spec = specs.additive(specs.with_shapes(given, {name: x.power for name, x in shapes.items()}))
    start = Fit(given, record.layout, record.estimate.values, np.nan, 0)
    problem = Problem.of(specs.coherent(spec, data), data, quiet=True)
    best = highest(problem.likelihood, Fitter(data, start, 0).starts(problem.likelihood, start))
    return accurate_value(problem.likelihood, best.parameters), problem.space.n_free
