"""A posterior's leave-one-out score, by importance sampling (Vehtari, Gelman and Gabry, 2017)."""

import warnings

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import logsumexp

from pm_mnpci.record import inference_data
from pm_mnpci.record.record import Record

_FEWEST_DRAWS = 30  # for a tail that can be fitted
_HEAVIEST_DRAW = 0.1  # the share of all weight that one draw may carry without smoothing


def leaves_out_people(record: Record) -> bool:
    data = record.data
    return record.layout.spec.people_differ and data is not None and data.respondents is not None


def leave_one_out(record: Record, by_people: bool = False) -> dict[str, float]:
    """One choice leaves at a time, also from a counted row. A sampling weight stays in its term.

    Where people differ, or `by_people`, one respondent leaves with all their choices.
    """
    if (terms := record.estimate.log_likelihood) is None:
        return {}
    data = record.own_data("LOO")
    copies, scale = record.weights(data).copies, record.facts.mean_weight
    telling = (copies > 0) & (data.available.sum(axis=1) > 1)
    if (by_people or leaves_out_people(record)) and (people := data.respondents) is not None:
        if not leaves_out_people(record):
            order = np.argsort(people, kind="stable")
            ends = np.unique(people[order], return_index=True)[1]
            terms = np.add.reduceat(terms[..., order], ends, axis=-1)
        telling = np.bincount(people, telling) > 0
        copies = np.maximum(copies[np.unique(people, return_index=True)[1]], 1)
    copies = copies[telling]
    terms = np.ascontiguousarray(terms[..., telling] / copies)
    log_ratios, unreliable = _importance_ratios(record, terms)
    held_out = logsumexp(log_ratios + terms, axis=(0, 1))
    fitted = logsumexp(terms, axis=(0, 1)) - np.log(terms[..., 0].size)
    squares = (held_out - np.average(held_out, weights=copies)) ** 2
    return {
        "elpd_loo": float(copies @ held_out / scale),
        "loo_error": float(np.sqrt(copies @ squares / scale)),
        "p_loo": float(copies @ (fitted - held_out)),
        "loo_unreliable": float(copies @ unreliable),
    }


def _importance_ratios(record: Record, removed: ndarray) -> tuple[ndarray, ndarray]:
    """Normalised log-ratios for removing each term [chain, draw, term], and which are unreliable.

    They are Pareto-smoothed where they have a tail. A choice that is certain under most draws has
    tied ratios, on which the smoothing fails.
    """
    from arviz_stats import loo

    ratios = -removed - logsumexp(-removed, axis=(0, 1))
    unreliable = np.exp(ratios.max(axis=(0, 1))) > _HEAVIEST_DRAW
    smooth = np.ptp(np.quantile(removed, [0.2, 0.3], axis=(0, 1)), axis=0) > 1e-12
    if smooth.any() and removed[..., 0].size >= _FEWEST_DRAWS:
        terms = inference_data.per_situation(removed[..., smooth], np.flatnonzero(smooth))
        posterior = inference_data.posterior(record)
        tree = xr.DataTree.from_dict({"posterior": posterior, "log_likelihood": terms})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Estimated shape parameter")  # counted instead
            found = loo(tree, pointwise=True)
        ratios[..., smooth] = found.log_weights.transpose("chain", "draw", ...).to_numpy()
        unreliable[smooth] = ~(found.pareto_k.to_numpy() <= found.good_k)
    return ratios, unreliable
