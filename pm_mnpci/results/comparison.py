"""Several fits of one sample, side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pm_mnpci.errors import InputError
from pm_mnpci.estimation.tasks import Runner
from pm_mnpci.results.loo import leave_one_out
from pm_mnpci.results.record import Record


def check_same_data(records: Mapping[str, Record]) -> None:
    (first, one), *others = records.items()
    for name, other in others:
        if other.facts.fingerprint != one.facts.fingerprint:
            counts = one.facts.n_situations, other.facts.n_situations
            how = "their choices, availability or weights differ"
            if counts[0] != counts[1]:
                how = f"they have {counts[0]:,} and {counts[1]:,} situations"
            raise InputError(
                f"{first!r} and {name!r} are fits of different data: {how}. Their likelihoods "
                "cannot be compared. Fit both with the same file, `keep` and `weight`."
            )
        kinds = [record.layout.spec.weight_kind for record in (one, other)]
        nulls = [x.facts.null_log_likelihood / x.facts.mean_weight for x in (one, other)]
        if kinds[0] != kinds[1] and not np.isclose(nulls[0], nulls[1], rtol=1e-6):
            raise InputError(
                f"{first!r} reads its weights as {kinds[0]} and {name!r} as {kinds[1]}, so their "
                "likelihoods cannot be compared. Fit both with the same `weight_kind` in [data]."
            )


def figures(records: Mapping[str, Record]) -> pd.DataFrame:
    rows = [
        {
            "method": record.facts.method,
            "converged": record.facts.converged,
            "log_likelihood": record.facts.log_likelihood
            and record.facts.log_likelihood / record.facts.mean_weight,
            "n_parameters": record.facts.n_parameters,
            **record.criteria,
            **leave_one_out(record),
        }
        for record in records.values()
    ]
    table = pd.DataFrame(rows, pd.Index(list(records), name="model"))
    return table.astype(dict.fromkeys(["log_likelihood", "aic", "bic", "rho_squared"], float))


def held_out(
    records: Mapping[str, Record], folds: int, effort: float | None, seed: int, runner: Runner
) -> pd.DataFrame:
    """All models get the same folds, so each one's distance from the best has a paired error."""
    from pm_mnpci.results.validation import cross_validate, in_label_order

    keys = {}
    for name, record in records.items():
        data, choices = in_label_order(record, f"cross-validating {name!r}")
        ranks = np.argsort(np.argsort([name.casefold() for name in data.alternatives]))
        keys[name] = np.c_[choices.unit, ranks[data.chosen][choices.row]]
    (first, one), *others = keys.items()
    for name, other in others:
        if not np.array_equal(one, other):
            raise InputError(
                f"{first!r} and {name!r} label their situations or respondents differently, so "
                "they cannot share folds. Fit both with the same `situation` and `respondent`."
            )
    outcomes = [cross_validate(x, folds, effort, seed, runner) for x in records.values()]
    best = max(outcomes, key=lambda own: own.mean(own.log_score)[0])
    rows = [
        (
            *x.mean(x.log_score),
            *x.mean(best.log_score - x.log_score),
            *x.mean(x.hit),
            all(x.converged),
        )
        for x in outcomes
    ]
    pairs = [(name, f"{name}_error") for name in ("log_score", "below_best", "hit_rate")]
    columns = [*(name for pair in pairs for name in pair), "folds_converged"]
    return pd.DataFrame(rows, pd.Index(list(records), name="model"), columns)
