"""`compare`: the front of the comparison of results."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import pandas as pd

from pm_mnpci.checking import comparison
from pm_mnpci.errors import InputError
from pm_mnpci.execution.working import checked_count, checked_effort, checked_seed, working
from pm_mnpci.model.result import Result


def compare(
    results: Mapping[str, Result] | Sequence[Result],
    *,
    folds: int | None = None,
    effort: float | None = None,
    seed: int = 0,
    cores: int | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """A row per result: log-likelihood, parameters, AIC, BIC, rho-squared, and a posterior's LOO.

    With `folds`, each model is also refitted as by `Result.cross_validate`, on the same folds.
    Fits of different data are refused.

    >>> plain = mnp.Model(data, linear=mnp.Linear(generic=["invc", "invt"])).fit()
    >>> mnp.compare({"weighted sum": plain, "Choquet": fit})["aic"].idxmin()
    'Choquet'
    """
    if isinstance(results, list | tuple):
        results = {f"model {k}": result for k, result in enumerate(results, start=1)}
    if not (
        isinstance(results, Mapping)
        and results
        and all(isinstance(result, Result) for result in results.values())
    ):
        raise InputError('Give results in a list, or by name: compare({"a": fit, "b": other}).')
    records = {name: result._record for name, result in results.items()}
    comparison.check_same_data(records)
    table = comparison.figures(comparison.on_one_footing(records))
    if folds is None:
        return table
    settings = checked_count("folds", folds, 2), checked_effort(effort), checked_seed(seed)
    with working(cores, None, executor) as runner:
        return table.join(comparison.held_out(records, *settings, runner))
