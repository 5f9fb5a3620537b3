"""ArviZ's predictive groups: a sample of choices for each draw."""

import numpy as np
import xarray as xr
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError
from pm_mnpci.prediction.simulated_choices import People, choosers, draw_choices
from pm_mnpci.problem.layout import Layout
from pm_mnpci.record import inference_data

_MOST_CHOICES = 200_000_000


def predictive_dataset(layout: Layout, draws: ndarray, data: ChoiceData, seed: int) -> xr.Dataset:
    """A sample of choices for each of the draws [chain, draw, value], and its weighted shares."""
    if draws.size == 0:
        raise InputError("This result has no draws to simulate from. Its warnings say why.")
    made = choosers(layout, data)
    # A situation shows the first of its choices; one with a count of 0 makes one for show.
    rows = np.r_[made.row, np.setdiff1d(np.arange(data.n_situations), made.row)]
    units = np.r_[made.unit, np.zeros(len(rows) - len(made.row), int)]
    shown = np.unique(rows, return_index=True)[1]
    stride = -(-draws[..., 0].size * len(rows) // _MOST_CHOICES)
    kept, count = draws[:, ::stride], len(layout.alternatives)
    design, rng = layout.design(data), np.random.default_rng([seed, 5])
    weights = made.weight / made.weight.sum()
    choices = np.empty((*kept.shape[:2], data.n_situations), np.int16)
    shares = np.empty((*kept.shape[:2], count))
    for place in np.ndindex(kept.shape[:2]):
        chosen = draw_choices(
            layout, design, rows, People.drawn(layout, units, rng), kept[place], rng
        )
        choices[place] = chosen[shown]
        shares[place] = np.bincount(chosen[: len(weights)], weights, count)
    dataset = inference_data.per_situation(choices, data.situations)
    dataset["share"] = (("chain", "draw", "alternative"), shares)
    return dataset.assign_coords(
        draw=np.arange(draws.shape[1])[::stride],
        alternative=np.array(layout.alternatives, dtype=object),
    )
