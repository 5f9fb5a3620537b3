"""Wald tests against zero, where their normal law holds."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pm_mnpci.parts.shared.kinds import FIXED, FREE, ON_BOUND, kind_of, without_class
from pm_mnpci.parts.tastes.random_parameters import RandomParameters
from pm_mnpci.record.record import Record

# For other kinds, zero is the end of the range, or no hypothesis that anyone holds.
_TESTED = (
    "asc", "beta", "interaction", "cutoff_effect", "correlation", "class_constant", "class_effect",
)  # fmt: skip
# A quantity cannot move freely around zero while one of these is on a bound.
_HELD_BY = {
    "interaction": ("scale", "shapley", "interaction", "capacity", "mobius"),
    "correlation": ("spread", "correlation"),
}
KEY = (
    "p-values are of two-sided Wald tests against zero. There is none where that test fails or "
    "says nothing: on a bound, or for a scale, share, spread, cut-off, curve, covariance or "
    "lognormal parameter."
)


def has_narrow_errors(record: Record) -> bool:
    """Whether estimated cut-offs put kinks in a likelihood whose curvature gave the errors."""
    table = record.estimate.table
    estimated = set(map(kind_of, table.index[table["status"] != FIXED]))
    return record.facts.draws.startswith("normal") and bool(estimated & {"cutoff", "cutoff_effect"})


def obstacle(record: Record) -> str | None:
    """Why the fit has no p-value at all, if so."""
    if record.facts.method != "mle":
        return "a prior shapes the estimates"
    if not record.facts.converged:
        return "the fit did not converge"
    if has_narrow_errors(record):
        return "estimated cut-offs make Wald errors too small, and there was no bootstrap"
    return None


def p_values(record: Record) -> pd.Series:
    table = record.estimate.table
    kinds = table.index.map(kind_of)
    on_bound = set(kinds[table["status"] == ON_BOUND])
    tested = [kind for kind in _TESTED if on_bound.isdisjoint(_HELD_BY.get(kind, ()))]
    laws = record.layout.part(RandomParameters).dimensions
    one_sign = [x.name for x in laws if not x.normal]
    valid = kinds.isin(tested) & ~table.index.map(without_class).isin(one_sign)
    valid &= (table["status"] == FREE) & (table["std_error"] > 0) & (obstacle(record) is None)
    return (2 * ndtr(-np.abs(table["estimate"] / table["std_error"]))).where(valid)
