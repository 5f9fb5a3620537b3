"""What the optimisers maximise, and the local geometry that they steer by."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy import ndarray
from scipy import linalg

from pm_mnpci.execution.tasks import check_wanted
from pm_mnpci.graph import flat_models
from pm_mnpci.graph.log_probability import Compiled, evaluate_constrained
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.space import Space
from pm_mnpci.problem.unconstrained import Parameterisation

# Counts multiply a row's rounding error. Past this norm, it would exceed the climbs' tolerances.
_RESOLVED = 10_000


@dataclass(frozen=True)
class Solution:
    """Where a climb ended."""

    parameters: ndarray
    value: float


@dataclass(frozen=True, eq=False)
class Objective:
    """The log-likelihood, plus the log-prior if there is one, from the PyMC graph.

    It is divided by `weight`, which is 1 unless extreme counts would defeat the tolerances.
    With a `parameterisation`, climbs are made in its coordinates.
    """

    likelihood: Likelihood
    prior: flat_models.Potential | None = None
    parameterisation: Parameterisation | None = None

    @property
    def space(self) -> Space:
        return self.likelihood.space

    @cached_property
    def weight(self) -> float:
        weights = self.likelihood.weights[self.likelihood.weights > 0]
        if self.likelihood.design.weights.kind != "counts":
            return 1.0
        return float(max(min(weights.mean(), 1.0), np.linalg.norm(weights) / _RESOLVED))

    @cached_property
    def _unconstrained(self) -> Compiled:
        assert self.parameterisation is not None
        parts = (self.likelihood, self.prior, self.parameterisation)
        return Compiled(partial(flat_models.unconstrained_model, *parts, density=False))

    def __call__(self, parameters: ndarray) -> tuple[float, ndarray]:
        return self._scaled(*evaluate_constrained(self.likelihood, self.prior, parameters))

    def value(self, parameters: ndarray) -> float:
        value, _ = self(parameters)
        return value

    def unconstrained(self, position: ndarray) -> tuple[float, ndarray]:
        return self._scaled(*self._unconstrained(position))

    def _scaled(self, value: float, gradient: ndarray) -> tuple[float, ndarray]:
        check_wanted()
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(gradient))
        return value / self.weight, gradient / self.weight

    def on(self, likelihood: Likelihood | None = None, **changes: Any) -> Self:
        """The same objective on another likelihood, or on this one with some settings changed."""
        base = self.likelihood if likelihood is None else likelihood
        return replace(self, likelihood=replace(base, **changes))

    def information(self, parameters: ndarray) -> ndarray:
        """The outer product of the scores, with weights read as frequencies."""
        total = np.zeros((len(parameters), len(parameters)))
        for rows, scores in self.likelihood.scores_in_pieces(parameters):
            weights = self.likelihood.term_weights[rows]
            scores /= np.sqrt(np.where(weights > 0, weights, 1.0) * self.weight)[:, None]
            total += scores.T @ scores
        return np.nan_to_num(total, posinf=0.0, neginf=0.0)

    def axes(self, information: ndarray, basis: ndarray, ridge: float) -> ndarray:
        """Directions that span `basis`, each about one standard error long.

        `ridge` is the information credited to every unit of a parameter, which caps their length.
        """
        values, vectors = linalg.eigh(basis.T @ information @ basis)
        return basis @ (vectors / np.sqrt(np.maximum(values, 0.0) + ridge))
