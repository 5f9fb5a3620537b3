"""Whether the chains can be trusted, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from numpy import ndarray

from pm_mnpci.errors import listing
from pm_mnpci.parts import KINDS
from pm_mnpci.parts.shared.kinds import kind_of

# The limits past which sampling has failed. An R-hat above _GOOD_R_HAT only earns a remark.
_MOST_R_HAT, _GOOD_R_HAT, _LEAST_ESS, _MOST_DIVERGENT = 1.05, 1.01, 100, 0.01
_STILL_PRIOR, _APART = 0.75, 1.5
_BLANK = dict.fromkeys(["estimate", "std_error", "lower", "upper", "status"], "")


def with_diagnostics(table: pd.DataFrame, reported: ndarray) -> pd.DataFrame:
    """Add R-hat and the bulk effective sample size, from draws [chain, draw, quantity]."""
    table, free = table.copy(), (table["status"] != "fixed").to_numpy()
    draws = np.moveaxis(reported[..., free], -1, 0)
    # One chain is compared with itself, half against half.
    halves = (
        draws
        if draws.shape[1] > 1
        else draws[..., : draws.shape[-1] // 2 * 2].reshape(len(draws), 2, -1)
    )
    table["r_hat"] = table["ess_bulk"] = np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        table.loc[free, "r_hat"] = array_stats.rhat(halves)
        table.loc[free, "ess_bulk"] = array_stats.ess(draws, method="bulk")
    return table[["estimate", "std_error", "lower", "upper", "r_hat", "ess_bulk", "status"]]


def more_draws_would_help(reported: ndarray) -> bool:
    """They would not if the chains agree already, or if they sit in different modes."""
    table = with_diagnostics(pd.DataFrame(_BLANK, range(reported.shape[-1])), reported)
    worst = table["r_hat"].max()
    return bool(worst < _APART and (worst > _GOOD_R_HAT or table["ess_bulk"].min() < _LEAST_ESS))


def failures(table: pd.DataFrame, reported: ndarray, diverging: ndarray) -> Iterator[str]:
    free = table[table["status"] != "fixed"]
    if diverging.mean() > _MOST_DIVERGENT:
        yield (
            f"{diverging.sum():,} of {diverging.size:,} draws diverged, so the sampler missed "
            "part of the posterior. Raise `target_accept` to 0.95, or use stronger priors."
        )
    r_hat, ess = free["r_hat"].fillna(np.inf), free["ess_bulk"].fillna(0.0)
    if r_hat.max() > _MOST_R_HAT:
        worst = r_hat.idxmax()
        of_worst = reported[..., table.index.get_loc(worst)]
        if np.ptp(of_worst.mean(axis=1)) > 3 * of_worst.std(axis=1).mean():
            means = ", ".join(f"{mean:.3g}" for mean in of_worst.mean(axis=1))
            yield (
                f"The chains sit in different modes: {worst} averages {means} in them (R-hat "
                f"{r_hat.max():.2f}). Their pooled draws do not weigh the modes correctly. Fix or "
                "give a prior to the parameter that separates them."
            )
            return  # the effective sample size is low too, but more draws would not help
        yield (
            f"The chains disagree: R-hat is {r_hat.max():.2f} for {worst}, above "
            f"{_MOST_R_HAT}. Raise `draws` and `tune`."
        )
    if ess.min() < _LEAST_ESS:
        yield (
            f"The effective sample size of {ess.idxmin()} is {ess.min():.0f}, below {_LEAST_ESS}, "
            "so its interval is not reliable. Raise `draws`."
        )


def remarks(table: pd.DataFrame, diverging: ndarray) -> Iterator[str]:
    if 0 < diverging.mean() <= _MOST_DIVERGENT:
        yield (
            f"{diverging.sum():,} of {diverging.size:,} draws diverged. Raise `target_accept` to "
            "remove them."
        )
    if _GOOD_R_HAT < table["r_hat"].max() <= _MOST_R_HAT:
        yield (
            f"R-hat is {table['r_hat'].max():.3f} for {table['r_hat'].idxmax()}. Before "
            f"publishing, raise `draws` until it is at most {_GOOD_R_HAT}."
        )


def still_prior(table: pd.DataFrame, posterior: ndarray, prior: ndarray) -> Iterator[str]:
    """Compare the middle 80%, which heavy tails do not disturb."""
    (low, middle, high), (prior_low, prior_middle, prior_high) = (
        np.quantile(draws.reshape(-1, len(table)), [0.1, 0.5, 0.9], axis=0)
        for draws in (posterior, prior)
    )
    width = prior_high - prior_low
    unmoved = (high - low > _STILL_PRIOR * width) & (np.abs(middle - prior_middle) < 0.25 * width)
    read = [not KINDS[kind_of(name)].restated for name in table.index]
    if len(names := table.index[unmoved & read & (table["status"] != "fixed")]):
        yield (
            f"The posterior of {listing(names, most=8)} is still its prior: the data say little "
            "about it. Do not report it as a finding."
        )
