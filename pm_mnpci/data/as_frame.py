"""A sample as a long frame."""

import numpy as np
import pandas as pd

from pm_mnpci.data.arrays import free_name
from pm_mnpci.data.grid import Grid
from pm_mnpci.data.sample import Sample
from pm_mnpci.data.sources import Source
from pm_mnpci.tables.names import fold


def long_frame(sample: Sample) -> pd.DataFrame:
    grid, spec = sample.grid, sample.spec
    situations, places = np.nonzero(sample.available)
    frame = {
        "situation": sample.situations[situations],
        "alternative": np.array(grid.alternatives, dtype=object)[places],
    }
    if sample.chosen is not None:
        frame["choice"] = (sample.chosen[situations] == places).astype(np.int64)
    for name in grid.names:
        if fold(name) not in ("situation", "alternative", "choice") and not _is_twin(grid, name):
            # The raw column, where a derived one has taken its name: reading derives it again.
            source = grid.find(name, within=name) or Source("derived", name)
            frame[name] = _cells(grid, source, sample.available)
    people = sample.respondents
    if people is not None and sample.respondent_labels is not None:
        people = sample.respondent_labels[people]
    for role, column, array in (
        ("weight", spec.weight, sample.weights),
        ("respondent", spec.respondent, people),
    ):
        if array is not None and not grid.find(column or role):
            frame[free_name(column or role, frame)] = array[situations]
    if spec.weight_kind == "counts" and sample.weights is not None:  # simulation splits them
        counted = grid.find(spec.weight or "")
        if counted is not None and counted.kind == "column":
            frame[counted.name] = sample.weights[situations]
    return pd.DataFrame(frame)


def _is_twin(grid: Grid, name: str) -> bool:
    return grid.table.has(name) and not grid.table.is_unique(name)


def _cells(grid: Grid, source: Source, available: np.ndarray) -> np.ndarray | pd.Categorical:
    values = grid.values(source).rearranged(lambda cells: cells[available])
    if values.levels:  # as plain text, these labels would be read back as numbers
        labels = np.array(values.labels, dtype=object)[values.codes]
        labels[values.missing()] = None
        return pd.Categorical(labels, list(dict.fromkeys([*values.levels, *filter(None, labels)])))
    worded = ~values.missing() & (values.is_text | np.isnan(values.numbers))
    if values.codes is None or not worded.any():
        return values.numbers
    return np.where(worded, np.array(values.labels, dtype=object)[values.codes], values.numbers)
