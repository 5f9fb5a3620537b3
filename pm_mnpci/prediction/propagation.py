"""A figure about a sample, at the estimates and over the draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.errors import InputError
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.prediction.probabilities import COARSE, FINE, chunk_size, chunks
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.sorting import content_order
from pm_mnpci.record.record import Record

DRAWS = 200
_MOST_SITUATIONS, _FEWEST_SITUATIONS = 12_000, 256
_MOST_UNDEFINED = 0.025

# From the layout's values to arrays about one chunk of situations.
Evaluate = Callable[[ndarray, Rule], tuple[ndarray, ...]]


@dataclass(frozen=True)
class Statistic:
    """`finish` gets the arrays of all chunks, each joined along its first axis."""

    prepare: Callable[[ChoiceData], Evaluate]
    finish: Callable[..., ndarray]
    copies: int = 1  # of the design, which `prepare` keeps
    fine: Rule = FINE  # at the estimates
    coarse: Rule = COARSE  # at the draws
    situations: int = _MOST_SITUATIONS  # the most that draws are evaluated on


def of_sums(layout: Layout, data: ChoiceData, statistic: Statistic) -> Statistic:
    """Where each situation has other members, a sum over many situations needs few in each."""
    if layout.population.size and data.n_situations >= _FEWEST_SITUATIONS:
        return replace(statistic, fine=Rule(128, single=True), coarse=Rule(8, single=True))
    return statistic


def at_estimates(record: Record, data: ChoiceData, statistic: Statistic) -> ndarray:
    if not weights_of(data).any():
        raise InputError("Every weight is zero, so there is nothing to average. Check `weight`.")
    pieces = [
        statistic.prepare(chunk)(record.estimate.values, statistic.fine)
        for chunk in chunks(data, chunk_size(record.layout, statistic.copies))
    ]
    return statistic.finish(*map(np.concatenate, zip(*pieces, strict=True)))


def with_draws(record: Record, data: ChoiceData, statistic: Statistic) -> tuple[ndarray, ndarray]:
    """The figures at the estimates, and at each draw along a first axis.

    Draws use few points, and a subsample of large data. Only their distance from the estimates
    under the same approximation is used, so its error cancels.
    """
    estimate, draws = at_estimates(record, data, statistic), record.draws(DRAWS)
    if len(draws) == 0:
        return estimate, np.empty((0, *estimate.shape))
    size = min(statistic.situations, 4 * chunk_size(record.layout, statistic.copies))
    if record.layout.population.size:  # each situation then has many members
        size = min(size, max(statistic.situations // 12, _FEWEST_SITUATIONS))
    evaluate = statistic.prepare(subsample(record, data, size))
    centre, *others = (
        statistic.finish(*evaluate(values, statistic.coarse))
        for values in (record.estimate.values, *draws)
    )
    # As a factor where possible, the correction changes no draw's sign.
    near = np.abs(estimate - centre) < 0.2 * np.abs(centre)
    factor = np.divide(estimate, centre, out=np.ones(centre.shape), where=near)
    return estimate, np.array(others) * factor + np.where(near, 0.0, estimate - centre)


def with_means(record: Record, data: ChoiceData, statistic: Statistic) -> tuple[ndarray, ndarray]:
    """The same, but a posterior's figures are its draws' mean. Its mean point may be untypical."""
    estimate, draws = with_draws(record, data, statistic)
    return draws.mean(axis=0) if record.facts.method == "nuts" else estimate, draws


def subsample(record: Record, data: ChoiceData, size: int = _MOST_SITUATIONS) -> ChoiceData:
    """Evenly spread over the situations' content, so that row order does not matter."""
    if data.n_situations <= size:
        return data
    weights = weights_of(data)
    order = content_order(record.layout.design(data), np.zeros(len(weights)), weights)
    order = order[weights[order] > 0]
    return data.take(order[np.linspace(0, len(order) - 1, min(size, len(order))).astype(int)])


def spread(draws: ndarray) -> ndarray:
    """Standard error and 95% limits, along a first axis; missing if too few draws are defined."""
    flat = draws.reshape(len(draws), int(np.prod(draws.shape[1:])))
    found = np.full((3, flat.shape[1]), np.nan)
    if len(draws) > 1:
        gaps = np.isnan(flat).mean(axis=0)
        for columns, deviation, quantile in (
            (gaps == 0, np.std, np.quantile),
            ((gaps > 0) & (gaps <= _MOST_UNDEFINED), np.nanstd, np.nanquantile),
        ):
            if columns.any():
                found[0, columns] = deviation(flat[:, columns], axis=0, ddof=1)
                found[1:, columns] = quantile(flat[:, columns], [0.025, 0.975], axis=0)
    return found.reshape(3, *draws.shape[1:])


def table(estimate: ndarray, draws: ndarray, index: pd.Index) -> pd.DataFrame:
    columns = np.vstack([estimate.reshape(1, -1), spread(draws).reshape(3, -1)])
    return pd.DataFrame(columns.T + 0.0, index, ["estimate", "std_error", "lower", "upper"])
