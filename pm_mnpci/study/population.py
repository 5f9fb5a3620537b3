"""The simulated samples. Each depends on the study's seed and its own number alone."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData, read_like, spec_of, with_weights
from pm_mnpci.prediction.simulated_choices import simulate
from pm_mnpci.problem.classes import class_space
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.named_values import values_from_names
from pm_mnpci.problem.space import Space
from pm_mnpci.spec.simulation import Simulation
from pm_mnpci.spec.specification import Estimation, Spec

_COLUMNS, _CHOICES, _FIT = range(3)


@dataclass(frozen=True, eq=False)
class Sample:
    """`truth` follows the space's layout. `seed` is for the fits."""

    data: ChoiceData
    space: Space
    truth: ndarray
    seed: int


@dataclass(frozen=True, eq=False)
class Population:
    """The model that makes the choices. `table` is None if the design is generated."""

    spec: Spec
    simulation: Simulation
    table: ChoiceData | None
    seed: int

    def with_weight_kind(self, estimation: Estimation) -> Self:
        """Every estimator reads the weights as the samples were drawn, whatever its `errors`."""
        if self.table is None:
            return self
        kind = Spec(data=spec_of(self.table), estimation=estimation).weight_kind
        return replace(self, table=with_weights(self.table, self.table.weights, kind))

    def sample(self, number: int) -> Sample:
        situations = self._generated(number) if self.table is None else self.table
        space = space_of(self.spec, situations)
        truth = values_from_names(space, self.simulation.truth, "simulation.truth")
        space = space.arranged_as(truth)
        data = simulate(space.layout, truth, situations, self._stream(number, _CHOICES))
        return Sample(data, space, truth, int(self._stream(number, _FIT).integers(2**31)))

    def _generated(self, number: int) -> ChoiceData:
        design, rng = self.simulation, self._stream(number, _COLUMNS)
        shape = design.situations or 0, len(design.alternatives)
        columns = {x: rng.uniform(*design.uniform[x], shape) for x in sorted(design.uniform)}
        people = None
        if design.respondents:
            people = np.arange(shape[0]) * design.respondents // shape[0]
        data = ChoiceData.from_arrays(design.alternatives, columns, respondents=people)
        return with_derived(self.spec, data)

    def _stream(self, number: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number, purpose)))


def with_derived(spec: Spec, data: ChoiceData) -> ChoiceData:
    """The data, with the columns that this model derives."""
    return read_like(spec.data, data.alternatives, data) if spec.data else data


def space_of(spec: Spec, data: ChoiceData) -> Space:
    layout = Layout.of(spec.replace(data=spec_of(data)), data)
    return class_space.space_of(layout, layout.design(data))
