"""Several fits of one sample, side by side."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pm_mnpci.errors import InputError
from pm_mnpci.estimation.tasks import Runner
from pm_mnpci.results import inference_data
from pm_mnpci.results.record import Record

_FEWEST_DRAWS = 30  # for a tail that can be fitted
_HEAVIEST_DRAW = 0.1  # the share of all weight that one draw may carry without smoothing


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


def figures(records: Mapping[str, Record]) -> pd.DataFrame:
    rows = [
        {
            "method": record.facts.method,
            "converged": record.facts.converged,
            "log_likelihood": record.facts.log_likelihood,
            "n_parameters": record.facts.n_parameters,
            **record.criteria,
            **_loo(record),
        }
        for record in records.values()
    ]
    table = pd.DataFrame(rows, pd.Index(list(records), name="model"))
    return table.astype(dict.fromkeys(["log_likelihood", "aic", "bic", "rho_squared"], float))


def _loo(record: Record) -> dict[str, float]:
    """Pareto-smoothed where the weights have a tail, and plain importance sampling elsewhere.

    A choice that is certain under most draws has tied weights, on which the smoothing fails.
    """
    if record.estimate.log_likelihood is None:
        return {}
    from arviz_stats import loo
    from scipy.special import logsumexp

    pointwise = record.estimate.log_likelihood.astype(float, order="C")
    flat = pointwise.reshape(-1, pointwise.shape[-1])
    inverse = logsumexp(-flat, axis=0)
    terms = np.log(len(flat)) - inverse
    unreliable = np.exp(-flat.min(axis=0) - inverse) > _HEAVIEST_DRAW
    smooth = np.ptp(np.quantile(flat, [0.2, 0.3], axis=0), axis=0) > 1e-12
    if smooth.any() and len(flat) >= _FEWEST_DRAWS:
        groups = inference_data.groups(record)
        own = inference_data.per_situation(pointwise[..., smooth], np.flatnonzero(smooth))
        tree = xr.DataTree.from_dict({"posterior": groups["posterior"], "log_likelihood": own})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Estimated shape parameter")  # counted instead
            found = loo(tree, pointwise=True)
        terms[smooth] = found.elpd_i.to_numpy()
        unreliable[smooth] = ~(found.pareto_k.to_numpy() <= found.good_k)
    return {
        "elpd_loo": float(terms.sum()),
        "loo_error": float(np.sqrt(len(terms) * terms.var())),
        "p_loo": float((logsumexp(flat, axis=0) - np.log(len(flat)) - terms).sum()),
        "loo_unreliable": float(unreliable.sum()),
    }


def held_out(
    records: Mapping[str, Record], folds: int, effort: float | None, seed: int, runner: Runner
) -> pd.DataFrame:
    """All models get the same folds, so each one's distance from the best has a paired error."""
    from pm_mnpci.results.validation import cross_validate, in_label_order

    keys = {}
    for name, record in records.items():
        data, unit = in_label_order(record.own_data(f"cross-validating {name!r}"))
        keys[name] = np.c_[unit, np.array(data.alternatives)[data.chosen]]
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
