"""The `pm.Model`s."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pymc as pm
from numpy import ndarray

from pm_mnpci.graph.ops import Differentiable
from pm_mnpci.graph.parameterisation import Parameterisation, Whitened
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.quantities import kind_of, label_of
from pm_mnpci.problem.space import Space

POSITION = "unconstrained"
Potential = Callable[[ndarray], tuple[float, ndarray]]


def _add_potentials(parameters: Any, likelihood: Potential | None, prior: Potential | None) -> None:
    if prior is not None:
        pm.Potential("prior", Differentiable(prior, ())(parameters)[0])
    if likelihood is not None:
        pm.Potential("likelihood", Differentiable(likelihood, ())(parameters)[0])


def constrained_model(size: int, likelihood: Potential, prior: Potential | None) -> pm.Model:
    """The model in the coordinates where SLSQP holds the constraints."""
    with pm.Model(model=None) as model:
        _add_potentials(pm.Flat("parameters", shape=size), likelihood, prior)
    return model


def unconstrained_model(
    likelihood: Likelihood | None,
    prior: Potential | None,
    parameterisation: Parameterisation | Whitened,
    *,
    density: bool = True,
    reported: bool = False,
) -> pm.Model:
    """The model in coordinates where every point is valid.

    With `density` its log-probability is the posterior's in those coordinates. Without, it is the
    objective of `constrained_model`.
    """
    space = parameterisation.space
    with pm.Model(model=None) as model:
        position = pm.Flat(POSITION, shape=parameterisation.size)
        mapping = Differentiable(parameterisation, (space.layout.size,), ())
        parameters, log_density = mapping(position)[:2]
        if density:
            pm.Potential("parameterisation", log_density)
        _add_potentials(parameters, likelihood, prior)
        if reported:
            _add_reported(model, space, parameters)
    return model


@dataclass(frozen=True)
class _Reported:
    space: Space

    def __call__(self, parameters: ndarray) -> tuple[ndarray, ndarray]:
        matrix = self.space.quantities.matrix
        return matrix @ self.space.values(parameters), matrix @ self.space.jacobian(parameters)


def _add_reported(model: pm.Model, space: Space, parameters: Any) -> None:
    names = space.quantities.names
    values = Differentiable(_Reported(space), (len(names),))(parameters)[0]
    for kind in dict.fromkeys(map(kind_of, names)):
        own = [k for k, name in enumerate(names) if kind_of(name) == kind]
        if kind == "scale":
            pm.Deterministic(kind, values[own[0]])
        else:
            model.add_coord(f"{kind}_dim", [label_of(names[k]) for k in own])
            pm.Deterministic(kind, values[own[0] : own[-1] + 1], dims=f"{kind}_dim")
