"""Draws from the prior."""

from functools import partial

import numpy as np
from numpy import ndarray
from scipy import optimize

from pm_mnpci.estimation.samplers import Sampling
from pm_mnpci.estimation.tuning import main_run, pilot
from pm_mnpci.graph import models
from pm_mnpci.graph.compiled import Compiled
from pm_mnpci.problem.log_prior import LogPrior
from pm_mnpci.problem.space import Space
from pm_mnpci.problem.unconstrained import Parameterisation, Whitened


def prior_draws(space: Space, count: int, seed: int) -> ndarray:
    """The layout's values, by NUTS on the prior alone: not every prior has a direct sampler."""
    plain = Parameterisation(space)
    build = partial(models.unconstrained_model, None, LogPrior(space))
    density = Compiled(partial(build, plain))
    # A user's prior may lie far from the default's centre.
    mode = optimize.minimize(
        lambda z: tuple(-x for x in density(z)), np.zeros(plain.size), jac=True
    ).x
    sampling = Sampling(draws=max(count, 4), chains=1)
    mapping = Whitened(plain, mode, np.eye(plain.size))
    start = 0.1 * np.random.default_rng(seed).standard_normal(plain.size)
    mapping, starts = pilot(build, mapping, [start], sampling, seed)
    drawn = main_run(build, mapping, starts, sampling, seed, False).positions[0, :count]
    return np.apply_along_axis(space.values, -1, drawn)
