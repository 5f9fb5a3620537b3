"""A fit's draws as ArviZ groups."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.parts import KINDS
from pm_mnpci.parts.shared.kinds import label_of
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.quantities import Quantities
from pm_mnpci.record.estimate import MOST_POINTWISE
from pm_mnpci.record.record import Record

CHOICE, COUNTED = "choice", "log_likelihood_of_counts"


def _numbered(variables: dict[str, tuple[tuple[str, ...], ndarray]], **coords: Any) -> xr.Dataset:
    chains, draws = next(iter(variables.values()))[1].shape[:2]
    dataset = xr.Dataset(
        variables, {"chain": np.arange(chains), "draw": np.arange(draws), **coords}
    )
    return dataset.assign_attrs(inference_library="pm-mnpci", sample_dims=["chain", "draw"])


def reported_dataset(layout: Layout, draws: ndarray, varying: ndarray | None = None) -> xr.Dataset:
    """Draws [chain, draw, value] of the layout's values, as one variable per kind of quantity.

    Only the `varying` quantities are kept: a constant has no R-hat and no density to plot.
    """
    quantities = Quantities(layout)
    reported = np.clip(draws @ quantities.matrix.T, quantities.lowest, quantities.highest)
    variables: dict[str, tuple[tuple[str, ...], ndarray]] = {}
    coords = {}
    for kind in KINDS.values():
        places = [
            k
            for k, its_kind in enumerate(quantities.kinds)
            if its_kind is kind and (varying is None or varying[k])
        ]
        labels = [label_of(quantities.names[k]) for k in places]
        if labels == [""]:
            variables[kind.name] = (("chain", "draw"), reported[..., places[0]])
        elif labels:
            variables[kind.name] = (("chain", "draw", kind.dimension), reported[..., places])
            coords[kind.dimension] = np.array(labels, dtype=object)
    return _numbered(variables, **coords) if variables else xr.Dataset()


def per_situation(values: ndarray, situations: ndarray) -> xr.Dataset:
    return _numbered({CHOICE: (("chain", "draw", "situation"), values)}, situation=situations)


def per_term(values: ndarray, labels: pd.Index) -> xr.Dataset:
    """The terms are situations, or respondents."""
    return per_situation(values, labels.to_numpy()).rename(situation=labels.name)


def posterior(record: Record) -> xr.Dataset:
    estimate, facts = record.estimate, record.facts
    draws = estimate.draws if estimate.draws.size else estimate.values[None, None]
    meaning = facts.draws if estimate.draws.size else "the estimate alone"
    if facts.method != "nuts":
        meaning = f"NOT a posterior. Draws around the {facts.method.upper()}: {meaning}"
    varying = (estimate.table["status"] != "fixed").to_numpy()
    dataset = reported_dataset(record.layout, draws, varying)
    return dataset.assign_attrs(method=facts.method, draws=meaning)


def groups(record: Record, expanded: bool = True) -> dict[str, xr.Dataset]:
    """ArviZ takes each entry of `log_likelihood` for one choice, so counted rows are `expanded`."""
    estimate, data, found = record.estimate, record.data, {"posterior": posterior(record)}
    if estimate.sample_stats:
        found["sample_stats"] = _numbered(
            {k: (("chain", "draw"), v) for k, v in estimate.sample_stats.items()}
        )
    if (pointwise := estimate.log_likelihood) is not None and data is not None:
        first, labels = record.terms(data)
        weights = record.weights(data).take(first)
        if not weights.whole_counts or record.facts.first_format == 1:
            found["log_likelihood"] = per_term(pointwise, labels)
        elif expanded and pointwise[..., 0].size * weights.copies.sum() <= MOST_POINTWISE:
            rows = weights.choices("ArviZ").row
            single = pointwise[..., rows] / weights.copies[rows].astype(pointwise.dtype)
            each = data.take(rows).situations if labels.name == "situation" else range(len(rows))
            found["log_likelihood"] = per_term(single, pd.Index(each, name=labels.name))
        else:
            found[COUNTED] = per_term(pointwise, labels)
    return found | observed(data)


def observed(data: ChoiceData | None) -> dict[str, xr.Dataset]:
    if data is None or data.chosen is None:
        return {}
    choices = xr.Dataset(
        {CHOICE: ("situation", np.array(data.chosen))}, {"situation": data.situations}
    )
    return {"observed_data": choices.assign_attrs(alternatives=list(data.alternatives))}


def container(datasets: dict[str, xr.Dataset]) -> Any:
    """What the installed ArviZ's functions take: InferenceData before 1.0, then a DataTree."""
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(datasets)
