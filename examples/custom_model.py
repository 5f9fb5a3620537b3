"""A model that no model file can express, built from `pm_mnpci.blocks`.

Travellers belong to one of two latent classes. One class weighs time and cost by a Choquet integral
with a cut-off on time; the other looks only at the cost. Income shifts the odds of the first.

Run `python examples/custom_model.py`, or add `--quick` for a few draws only.
"""

import sys
from importlib.resources import files

import arviz as az
import numpy as np
import pymc as pm

import pm_mnpci as mnp
from pm_mnpci import blocks

data = mnp.ChoiceData.from_file(
    str(files("pm_mnpci") / "demo" / "modechoice.csv"),
    situation="individual",
    alternative="mode",
    choice="choice",
)
time, cost = data.numeric("invt"), data.numeric("invc")
income = data.numeric("hinc")[:, 0]

with pm.Model() as model:
    constants = pm.ZeroSumNormal("constants", sigma=2, shape=len(data.alternatives))
    longest = pm.LogNormal("longest_time", mu=np.log(800), sigma=0.4)
    memberships = pm.math.stack(
        [
            blocks.membership(time, "decreasing", [0, longest]),
            blocks.membership(cost, "decreasing", [0, cost.max()]),
        ],
        axis=-1,
    )
    integral = blocks.choquet_integral(memberships, blocks.capacity_prior("capacity", 2))
    trading = constants + pm.LogNormal("scale", mu=1.5, sigma=0.7) * integral
    thrifty = constants - pm.HalfNormal("cost", sigma=0.1) * cost

    odds = pm.Normal("odds") + pm.Normal("income") * (income - income.mean()) / income.std()
    by_class = [
        blocks.probit_logp(trading, data.chosen, points=16) - pm.math.log1pexp(-odds),
        blocks.probit_logp(thrifty, data.chosen, points=16) - pm.math.log1pexp(odds),
    ]
    pm.Potential("likelihood", pm.math.logaddexp(*by_class).sum())

    if "--quick" in sys.argv:
        quick = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "max_treedepth": 3}
        idata = pm.sample(10, tune=10, chains=1, nuts_sampler="pymc", random_seed=1, **quick)
    else:
        idata = pm.sample(500, tune=500, chains=4, nuts_sampler="nutpie", random_seed=1)

print(az.summary(idata, var_names=["capacity_shapley", "longest_time", "scale", "cost", "income"]))
