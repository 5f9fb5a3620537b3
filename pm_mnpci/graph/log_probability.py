"""A model's log-probability and gradient, as a plain function that threads can share."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy import ndarray
from pytensor.graph.replace import graph_replace

from pm_mnpci.graph.flat_models import Potential, constrained_model

# The heavy work lies inside a few Ops, so compiling the graph around them would gain nothing.
MODE = "FAST_COMPILE"
_building = threading.Lock()


@dataclass(eq=False)
class Compiled:
    """A compiled function serves one call at a time, so there are as many as calls overlap."""

    build: Callable[[], pm.Model]
    _idle: list[Callable[..., Any]] = field(default_factory=list)

    def __call__(self, point: ndarray) -> tuple[float, ndarray]:
        try:
            function = self._idle.pop()
        except IndexError:
            with _building:  # PyTensor changes its global settings while it compiles
                function = _compile(self.build())
        value, gradient = function(point)
        self._idle.append(function)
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


_plugged = threading.local()


@lru_cache(maxsize=32)
def _constrained(size: int, penalised: bool) -> Compiled:
    prior = (lambda point: _plugged.prior(point)) if penalised else None
    return Compiled(lambda: constrained_model(size, lambda x: _plugged.likelihood(x), prior))


def evaluate_constrained(
    likelihood: Potential, prior: Potential | None, point: ndarray
) -> tuple[float, ndarray]:
    """The constrained model's graph is the same for all data, so it is compiled only once.

    Compiling takes as long as 100 evaluations of a small model, and a fit has many objectives.
    """
    _plugged.likelihood, _plugged.prior = likelihood, prior
    try:
        return _constrained(len(point), prior is not None)(point)
    finally:
        _plugged.likelihood = _plugged.prior = None
