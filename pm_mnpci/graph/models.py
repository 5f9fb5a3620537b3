"""The `pm.Model`s, and their value and gradient as plain functions."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy import ndarray
from pytensor.graph.replace import graph_replace

from pm_mnpci.graph.ops import Differentiable
from pm_mnpci.graph.parameterisation import Parameterisation, Whitened
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.quantities import kind_of, label_of
from pm_mnpci.problem.space import Space

# The heavy work lies inside a few Ops, so compiling the graph around them would gain nothing.
MODE = "FAST_COMPILE"
POSITION = "unconstrained"
Potential = Callable[[ndarray], tuple[float, ndarray]]
_building = threading.Lock()


def _add_potentials(
    parameters: Any, likelihood: Likelihood | None, prior: Potential | None
) -> None:
    if prior is not None:
        pm.Potential("prior", Differentiable(prior, ())(parameters)[0])
    if likelihood is not None:
        pm.Potential("likelihood", Differentiable(likelihood, ())(parameters)[0])


def constrained_model(likelihood: Likelihood, prior: Potential | None) -> pm.Model:
    """The model in the coordinates where SLSQP holds the constraints."""
    with pm.Model(model=None) as model:
        _add_potentials(
            pm.Flat("parameters", shape=likelihood.space.layout.size), likelihood, prior
        )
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


@dataclass(eq=False)
class Compiled:
    """A model's log-probability and its gradient. Each thread gets its own compiled function."""

    build: Callable[[], pm.Model]
    _functions: dict[int, Callable[..., Any]] = field(default_factory=dict)

    def __call__(self, point: ndarray) -> tuple[float, ndarray]:
        thread = threading.get_ident()
        if thread not in self._functions:
            with _building:  # PyTensor changes its global settings while it compiles
                self._functions[thread] = _compile(self.build())
        value, gradient = self._functions[thread](point)
        return float(value), gradient

    def __reduce__(self) -> tuple:
        return type(self), (self.build,)


def _compile(model: pm.Model) -> Callable[..., Any]:
    # The one free variable is flat, so the potentials are the whole log-probability.
    (variable,), (first, *others) = model.free_RVs, model.potentials
    point = pt.dvector("point")
    value = graph_replace(
        sum(others, first), {variable: pt.specify_shape(point, variable.type.shape)}
    )
    return pytensor.function(
        [point], [value, pytensor.grad(value, point)], mode=MODE, trust_input=True
    )
