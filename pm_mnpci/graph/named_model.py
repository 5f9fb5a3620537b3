"""The `pm.Model` that users see: a variable and a prior for each part, and one likelihood."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy import ndarray
from pymc.distributions.continuous import FlatRV

from pm_mnpci.graph.ops import Differentiable
from pm_mnpci.parts.shared.interface import Estimable
from pm_mnpci.parts.shared.kinds import kind_of, label_of
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.log_prior import LogPrior
from pm_mnpci.problem.space import Space
from pm_mnpci.problem.unconstrained import Parameterisation


def named_model(likelihood: Likelihood) -> pm.Model:
    with pm.Model(model=None) as model:
        parameters = [_add_part(model, likelihood.space, x) for x in likelihood.space.parts]
        pm.Potential("likelihood", Differentiable(likelihood, ())(pt.concatenate(parameters))[0])
    return model


class _FlatRV(FlatRV):
    @classmethod
    def rng_fn(cls, rng: Any, size: tuple[int, ...]) -> ndarray:
        return np.full(size, np.nan)


class _Flat(pm.Flat):
    """Its draws are NaN. `pm.Flat`'s raise, and `pm.model_to_graphviz` draws to learn shapes."""

    rv_op = _FlatRV()


class _PartMap:
    """From a part's unconstrained variable to its parameters, log-prior and reported quantities."""

    def __init__(self, space: Space, estimable: Estimable) -> None:
        self.space, self.positions = space, estimable.part.positions
        self.mapping = Parameterisation(space, parts=[estimable])
        self.prior = LogPrior(space, [estimable])
        self.reported = np.flatnonzero([x in estimable.part.kinds for x in space.quantities.kinds])

    def __call__(self, z: ndarray) -> tuple:
        parameters, log_density, jacobian, gradient = self.mapping(z)
        log_prior, slopes = self.prior(parameters)
        matrix = self.space.quantities.matrix[self.reported]
        return (
            parameters[self.positions],
            log_density + log_prior,
            matrix @ self.space.values(parameters),
            jacobian[self.positions],
            gradient + slopes @ jacobian,
            matrix @ self.space.jacobian(parameters) @ jacobian,
        )


def _add_part(model: pm.Model, space: Space, estimable: Estimable) -> Any:
    """Returns its parameters. A part with none free adds only constants."""
    title, function = estimable.part.title, _PartMap(space, estimable)
    names = [space.quantities.names[k] for k in function.reported]
    if function.mapping.size:
        model.add_coord(f"{title}_coordinate", function.mapping.labels)
        free = _Flat(f"{title}_unconstrained", dims=f"{title}_coordinate")
        shapes = (len(function.positions),), (), (len(names),)
        parameters, log_prior, reported = Differentiable(function, *shapes)(free)[:3]
        pm.Potential(f"{title}_prior", log_prior)
    else:
        parameters, _, reported = map(pt.as_tensor, function(np.empty(0))[:3])
    for kind in estimable.part.kinds:
        places = [k for k, name in enumerate(names) if kind_of(name) == kind.name]
        if places and not label_of(names[places[0]]):
            pm.Deterministic(kind.name, reported[places[0]])
        elif places:
            model.add_coord(f"{kind.name}_dim", [label_of(names[k]) for k in places])
            values = reported[places[0] : places[-1] + 1]
            pm.Deterministic(kind.name, values, dims=f"{kind.name}_dim")
    return parameters
