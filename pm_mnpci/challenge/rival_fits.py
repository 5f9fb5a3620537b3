"""Fitting a rival by maximum likelihood, from the fit of a model that is much like it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.challenge.claims import Claim, shares_beyond
from pm_mnpci.challenge.rival_specs import attributes_of, coherent
from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError
from pm_mnpci.estimation.objective import Objective, Solution
from pm_mnpci.estimation.optimisers import climb
from pm_mnpci.estimation.search.placing_points import LAST_GAIN, approach, lifted
from pm_mnpci.estimation.uncertainty.standard_errors import inflated_variances
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.parts.curves.bends import Bends
from pm_mnpci.parts.memberships.attributes import Memberships
from pm_mnpci.parts.shared.kinds import in_class, without_class
from pm_mnpci.parts.tastes import differences_test
from pm_mnpci.parts.tastes.random_parameters import RandomParameters
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.problem import Problem
from pm_mnpci.problem.space import Space
from pm_mnpci.spec.specification import Spec

_CLIMBING_POINTS, _JUDGING_POINTS = 32, 256
_MOST_CLIMBS, _SETTLED = 6, 0.1
# A new curve may also start at these. From a straight line, outliers would drive the scale to zero.
_POWERS = (0.0, -2.0)
_SPLITS = 3  # starts for a further class
_CLEARLY_DIFFERS, _MOST_DIFFERING = 3.0, 3


class Figure(NamedTuple):
    estimate: float
    std_error: float
    inflation: float  # of its likelihood ratio, by repeated choices and sampling weights


@dataclass(frozen=True, eq=False)
class Fit:
    asked: Spec  # with any names that mean nothing here, but may again after another change
    layout: Layout
    values: ndarray
    log_likelihood: float
    n_parameters: int
    figures: pd.DataFrame = field(default_factory=pd.DataFrame)  # a `Figure` by reported name
    beyond: Mapping[str, float] = field(default_factory=dict)  # by cut-off, the share of values
    differing: tuple[str, ...] = ()  # coefficients in which people clearly differ
    rugged: bool = False  # whether it may have other maxima

    @property
    def spec(self) -> Spec:
        return self.layout.spec

    @property
    def named(self) -> dict[str, float]:
        return dict(zip(self.layout.names, self.values.tolist(), strict=True))

    def share_beyond(self, claim: Claim) -> float:
        return self.beyond.get(claim.name, self.beyond.get(without_class(claim.name), 0.0))

    def figure(self, name: str) -> Figure:
        """If each class has its own, their mean by share."""
        for known in (name, without_class(name)):
            if known in self.figures.index:
                return Figure(*self.figures.loc[known].tolist())
        classes = range(self.spec.n_classes)
        rows = self.figures.loc[[in_class(name, c) for c in classes]].to_numpy()
        shares = self.figures["estimate"][[f"class_share[{c + 1}]" for c in classes]].to_numpy()
        error = float(np.linalg.norm(shares * rows[:, 1]))
        return Figure(shares @ rows[:, 0], error, shares @ rows[:, 2])


@dataclass(frozen=True, eq=False)
class Fitter:
    """It starts from the `given` fit wherever a rival's parent lacks a parameter."""

    data: ChoiceData
    given: Fit
    seed: int

    def __call__(
        self,
        spec: Spec,
        parent: Fit,
        kept: ndarray | None = None,
        moved: Mapping[str, float] | None = None,
        fresh: int = 0,
    ) -> Fit:
        """On the situations `kept`; from a start with values `moved`, or from `fresh` ones."""
        problem = Problem.of(coherent(spec, self.data), self.data, quiet=True)
        likelihood, space = problem.likelihood, problem.space
        if kept is not None:
            likelihood = likelihood.take(np.flatnonzero(kept[problem.order]))
        starts = self.starts(likelihood, parent)
        if moved:
            starts = [space.with_named(start, moved, "a rival") for start in starts]
        if fresh:
            rng = np.random.default_rng([self.seed, 10])
            starts = [space.fresh_start(starts[0], rng) for _ in range(fresh)]
        best = highest(likelihood, starts)
        value = accurate_value(likelihood, best.parameters)
        if not np.isfinite(value):
            raise InputError("Its likelihood is not finite.")
        layout, at, values = problem.layout, best.parameters, space.values(best.parameters)
        return Fit(
            spec, layout, values, value, space.n_free, _figures(likelihood, at),
            shares_beyond(layout, values, self.data), _differing(likelihood, at),
            space.rugged,
        )  # fmt: skip

    def starts(self, likelihood: Likelihood, parent: Fit) -> list[ndarray]:
        space, layout = likelihood.space, likelihood.space.layout
        if layout.spec.n_classes == parent.spec.n_classes + 1:
            rng = np.random.default_rng([self.seed, 9, layout.spec.n_classes])
            base = space.nearest(
                space.parameters(layout.carried_over(parent.layout, parent.values))
            )
            return [space.fresh_start(base, rng) for _ in range(_SPLITS)]
        start = _with_best_powers(likelihood, self._by_name(space, parent), parent.spec)
        before = attributes_of(parent.spec)
        new = [
            p
            for x in layout.part(Memberships).sets
            if not before[x.name].points
            for p in x.positions
        ]
        if not new:
            return [start]
        # New cut-offs also start near the parent's anchors, where its other values suit them.
        wide, points = start.copy(), layout.class_positions[:, new]
        wide[points] = space.neutral[points]
        return [start, space.nearest(wide)]

    def _by_name(self, space: Space, parent: Fit) -> ndarray:
        values, sources = space.values(space.neutral), (parent.named, self.given.named)
        for at, name in enumerate(space.layout.names):
            names = name, without_class(name), in_class(name, 0)
            values[at] = next(
                (source[x] for source in sources for x in names if x in source), values[at]
            )
        return space.nearest(space.parameters(values))


def _with_best_powers(likelihood: Likelihood, start: ndarray, parent: Spec) -> ndarray:
    """For each attribute whose shape is not the parent's."""
    space, before = likelihood.space, attributes_of(parent)
    for bend in (x for x in space.layout.part(Bends).powers if x.attribute != before[x.name]):
        candidates = np.tile(start, (1 + len(_POWERS), 1))
        at = space.layout.class_positions[:, bend.positions[0]]
        candidates[1:, at] = np.array(_POWERS)[:, None]
        start = max(map(space.nearest, candidates), key=partial(_rough_value, likelihood))
    return start


def _rough_value(likelihood: Likelihood, parameters: ndarray) -> float:
    return float(np.nan_to_num(likelihood.alike.quick(8).value(parameters), nan=-np.inf))


def highest(likelihood: Likelihood, starts: Sequence[ndarray]) -> Solution:
    """A short climb from each start, and then on from the best until nothing is gained."""
    quick = Objective(replace(likelihood, rule=Rule()).quick(_CLIMBING_POINTS))
    objective, best = max((_first_climb(quick, x) for x in starts), key=lambda x: x[1].value)
    if likelihood.placed:
        objective, best = approach(objective, best.parameters, LAST_GAIN)
    for _ in range(_MOST_CLIMBS):
        before, best = best.value, climb(objective, best.parameters, 25, 0.01)
        if not best.value > before + _SETTLED:
            break
    return best


def _first_climb(objective: Objective, start: ndarray) -> tuple[Objective, Solution]:
    start = lifted(objective.space, start, 0.5)
    if objective.likelihood.placed:
        return approach(objective, start)
    objective, starts = objective.on(objective.likelihood.tuned(start)), [start]
    if objective.space.kinks:  # rounding them leads past small maxima, but may leave a good one
        starts.append(climb(objective.on(rounding=0.2), start, 10, 0.1).parameters)
    return objective, max((climb(objective, x, 25, 0.03) for x in starts), key=lambda x: x.value)


def accurate_value(likelihood: Likelihood, parameters: ndarray) -> float:
    if likelihood.simulated:
        likelihood = likelihood.quick(_CLIMBING_POINTS).tuned(parameters).quick(_JUDGING_POINTS)
    return likelihood.value(parameters)


def _figures(likelihood: Likelihood, parameters: ndarray) -> pd.DataFrame:
    space, matrix = likelihood.space, likelihood.space.quantities.matrix
    quick = likelihood.quick(_CLIMBING_POINTS).tuned(parameters)
    variances, inflation = inflated_variances(
        Objective(quick), parameters, matrix @ space.jacobian(parameters), quick.clusters
    )
    inflation = np.maximum(inflation, 1.0)
    columns = matrix @ space.values(parameters), np.sqrt(variances * inflation), inflation
    return pd.DataFrame(dict(zip(Figure._fields, columns, strict=True)), space.quantities.names)


def _differing(likelihood: Likelihood, parameters: ndarray) -> tuple[str, ...]:
    if likelihood.by_people:
        return ()
    part = likelihood.space.layout.part(RandomParameters)
    found = differences_test.statistics(part, likelihood, parameters)
    clear = [x for x in found if x.kind != "taste" and found[x] > _CLEARLY_DIFFERS]
    return tuple(x.name for x in sorted(clear, key=lambda x: -found[x])[:_MOST_DIFFERING])
