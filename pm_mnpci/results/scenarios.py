"""What a change to the data does to shares, and to each situation's probabilities."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.kernels.plan import Rule
from pm_mnpci.problem.layout import Layout
from pm_mnpci.results import changes, uncertainty
from pm_mnpci.results.prediction import alternatives_index
from pm_mnpci.results.probabilities import Predictor
from pm_mnpci.results.record import Record
from pm_mnpci.results.tables import PERCENTILES, weighted_percentiles
from pm_mnpci.results.uncertainty import Evaluate, Statistic

_DIGITS = 7  # smaller changes are lost in the rounding of probabilities near 1


def before_and_after(
    layout: Layout, centre: ndarray, data: ChoiceData, listed: Sequence[str]
) -> Evaluate:
    """Both sets of probabilities, the weights, and what was available before."""
    before = Predictor.of(layout, data, centre)
    after = before.on(changes.apply(data, listed), centre)

    def evaluate(values: ndarray, rule: Rule) -> tuple[ndarray, ...]:
        both = (predictor.probabilities(values, rule) for predictor in (before, after))
        return *both, weights_of(data), data.available

    return evaluate


def _summarised(
    record: Record, data: ChoiceData, given: str | Sequence[str], finish: Callable[..., ndarray]
) -> tuple[ndarray, ndarray]:
    listed = changes.as_changes(given)
    changes.check(record.layout, data, listed)

    def prepare(chunk: ChoiceData) -> Evaluate:
        return before_and_after(record.layout, record.estimate.values, chunk, listed)

    return uncertainty.with_draws(record, data, Statistic(prepare, finish, copies=2))


def effects(record: Record, data: ChoiceData, given: str | Sequence[str]) -> pd.DataFrame:
    def finish(before: ndarray, after: ndarray, weights: ndarray, _: ndarray) -> ndarray:
        return weights @ np.stack([before, after, after - before]) / weights.sum()

    estimate, draws = _summarised(record, data, given, finish)
    index = alternatives_index(record.layout)
    parts = [
        uncertainty.table(estimate[k], draws[:, k].clip(0, 1), index)
        .drop(columns="std_error")
        .set_axis([name, f"{name}_lower", f"{name}_upper"], axis=1)
        for k, name in enumerate(("base", "scenario"))
    ]
    change = uncertainty.table(estimate[2], draws[:, 2], index)
    return pd.concat([*parts, change.rename(columns={"estimate": "change"})], axis=1)


def effect_distribution(
    record: Record,
    data: ChoiceData,
    given: str | Sequence[str],
    percentiles: Sequence[float] = PERCENTILES,
) -> pd.DataFrame:
    def finish(before: ndarray, after: ndarray, weights: ndarray, available: ndarray) -> ndarray:
        pairs = zip((after - before).T, available.T, strict=True)
        return np.array([weighted_percentiles(x, weights * on, percentiles) for x, on in pairs])

    index = pd.MultiIndex.from_product(
        [record.layout.alternatives, percentiles], names=["alternative", "percentile"]
    )
    table = uncertainty.table(*_summarised(record, data, given, finish), index)
    return table.rename(columns={"estimate": "change"}).round(_DIGITS) + 0.0
