"""Coverage of posterior intervals for six attributes of skewed importance."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

from benchmarks.measuring import show
from pm_mnpci import capacity
from tests import cases

SHAPLEY = np.array([0.50, 0.30, 0.08, 0.04, 0.04, 0.04])
# Möbius masses of the sets that interact: both signs, and one triple.
MASSES = {(0, 1): 0.2, (0, 2): -0.08, (1, 3): 0.04, (4, 5): -0.03, (0, 1, 2): 0.06}


def true_capacity() -> np.ndarray:
    masses = np.zeros(64)
    masses[1 << np.arange(6)] = SHAPLEY
    for members, mass in MASSES.items():
        masses[sum(1 << g for g in members)] = mass
        masses[1 << np.array(members)] -= mass / len(members)
    return capacity.from_mobius(masses)


def covered(sample: int) -> pd.DataFrame:
    mu = true_capacity()
    values = [mu[sum(1 << g for g in members)] for members in cases.sets_of(6)]
    spec, data, truth, _ = cases.paper_case(sample, capacity=values)
    model = cases.model_of(spec, data)
    result = model.sample(250, tune=150, chains=1, cores=1, effort=0.3, random_seed=sample)
    table = result.summary()
    truth |= dict(zip(result.shapley().index, SHAPLEY, strict=True))
    truth |= dict(
        zip(result.interactions().index, capacity.interaction_indices(mu).round(12), strict=True)
    )
    table = table.assign(truth=pd.Series(truth)).query("status != 'fixed'").dropna(subset="truth")
    return pd.DataFrame(
        {
            "kind": table.index.str.partition("[").get_level_values(0),
            "covered": table["truth"].between(table["lower"], table["upper"]),
            "width": table["upper"] - table["lower"],
            "nonzero": table["truth"] != 0,
        }
    )


def run() -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = pd.concat(pool.map(covered, range(20)))
    for kind, own in table.groupby("kind"):
        target = "0.85" * (kind in ("shapley", "interaction"))
        show(
            f"Coverage of {kind} (mean width {own['width'].mean():.3f})",
            own["covered"].mean(),
            target,
        )
    show(
        "Coverage of the interactions that are not zero",
        table.query("kind == 'interaction' and nonzero")["covered"].mean(),
    )
