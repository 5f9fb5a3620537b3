"""ArviZ's prior and predictive groups."""

import numpy as np
import xarray as xr
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.errors import InputError
from pm_mnpci.problem.design import Design
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.space import Space
from pm_mnpci.results import inference_data
from pm_mnpci.results.simulation import choose

_MOST_CHOICES = 200_000_000


def predictive_dataset(layout: Layout, draws: ndarray, data: ChoiceData, seed: int) -> xr.Dataset:
    """A sample of choices for each of the draws [chain, draw, value], and its weighted shares."""
    if draws.size == 0:
        raise InputError("This result has no draws to simulate from. Its warnings say why.")
    stride = -(-draws[..., 0].size * data.n_situations // _MOST_CHOICES)
    kept, count = draws[:, ::stride], len(layout.alternatives)
    design, rng = Design.of(layout, data), np.random.default_rng([seed, 5])
    weights = weights_of(data) / weights_of(data).sum()
    choices = np.empty((*kept.shape[:2], data.n_situations), np.int16)
    shares = np.empty((*kept.shape[:2], count))
    for place in np.ndindex(kept.shape[:2]):
        choices[place] = choose(design, kept[place], rng)
        shares[place] = np.bincount(choices[place], weights, count)
    dataset = inference_data.per_situation(choices, data.situations)
    dataset["share"] = (("chain", "draw", "alternative"), shares)
    return dataset.assign_coords(
        draw=np.arange(draws.shape[1])[::stride],
        alternative=np.array(layout.alternatives, dtype=object),
    )


def prior_groups(space: Space, data: ChoiceData, count: int, seed: int) -> dict[str, xr.Dataset]:
    from pm_mnpci.estimation.prior_draws import prior_draws

    draws = prior_draws(space, count, seed)[None]
    return {
        "prior": inference_data.reported_dataset(space.layout, draws, space.varying),
        "prior_predictive": predictive_dataset(space.layout, draws, data, seed),
    }
