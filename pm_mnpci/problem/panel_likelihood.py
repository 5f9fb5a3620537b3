"""The log-likelihood when people differ. Its independent terms are people, not situations."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.integration import Plan
from pm_mnpci.problem.likelihood import Likelihood, PullBack
from pm_mnpci.problem.panel import Panel, Placement, Visit, effective_number, first_rows

_ROUGH = 0.05  # of the usual number of points that count


class Posterior(NamedTuple):
    """Who each person may be within one class, given their choices."""

    z: ndarray  # [person, dimension, point]
    shares: ndarray  # [person, point]; over all classes they sum to 1


@dataclass(frozen=True, eq=False)
class PeopleLikelihood(Likelihood):
    """A person's situations stand together, and have one weight. Subclasses give `by_person`."""

    by_people = True

    def by_person(self, parameters: ndarray, slopes: bool) -> tuple[ndarray, PullBack]:
        raise NotImplementedError

    def posteriors(self, parameters: ndarray) -> list[Posterior]:
        raise NotImplementedError

    def of_people(
        self, first: ndarray, parameters: ndarray, slopes: bool
    ) -> tuple[ndarray, PullBack]:
        return self.by_person(parameters, slopes)

    @cached_property
    def first(self) -> ndarray:
        return first_rows(self.design)

    @cached_property
    def term_rows(self) -> ndarray:
        return self.first[:-1]

    @property
    def clusters(self) -> ndarray | None:
        """A count stands for so many separate people."""
        apart = self.design.people is None or self.design.weights.kind == "counts"
        return None if apart else np.arange(len(self.term_rows))

    def subsample(self, situations: int, rng: Generator) -> Self:
        count, sizes = len(self.term_rows), np.diff(self.first)
        kept = rng.permutation(count) < count * situations / len(self)
        return self.take(np.flatnonzero(kept.repeat(sizes)))

    def pointwise(self, parameters: ndarray) -> ndarray:
        return self.by_person(parameters, False)[0]

    def __call__(self, parameters: ndarray) -> tuple[float, ndarray]:
        # Far out, the result is not finite, and a climb or the sampler turns back.
        with np.errstate(invalid="ignore", over="ignore"):
            (values, pull_back), weights = self.by_person(parameters, True), self.term_weights
            return float((values * weights).sum()), pull_back(weights, False)[0]

    def scores_in_pieces(self, parameters: ndarray) -> Iterator[tuple[slice, ndarray]]:
        yield slice(None), self.by_person(parameters, True)[1](self.term_weights, True)

    def score_noise(self, parameters: ndarray) -> ndarray:
        if not self.placed:
            return super().score_noise(parameters)
        weights = self.term_weights
        gaps = self.scores(parameters) - self.shifted(1).scores(parameters)
        gaps /= np.sqrt(2 * np.where(weights > 0, weights, 1.0))[:, None]
        # In a flat direction all people's scores are noise. One rough integral does not show that.
        effective = self.effective_points(parameters)
        gaps = gaps[effective > _ROUGH * np.median(effective)]
        return gaps.T @ gaps


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelLikelihood(PeopleLikelihood):
    """With random parameters. The rule's points are each person's."""

    placement: Placement
    stream: int = 0

    @classmethod
    def of(cls, alike: Likelihood) -> Self:
        settings = {field.name: getattr(alike, field.name) for field in fields(Likelihood)}
        settings["plan"] = Plan.of(alike.chosen, alike.design.available)
        people, size = len(first_rows(alike.design)) - 1, alike.space.layout.population.size
        return cls(**settings, placement=Placement.in_population(people, size))

    @property
    def simulated(self) -> bool:
        return True

    @property
    def placed(self) -> bool:
        return True

    @cached_property
    def alike(self) -> Likelihood:
        return Likelihood.on(self.space, self.design, self.chosen, self.weights)

    @cached_property
    def panel(self) -> Panel:
        layout, count = self.space.layout, max(BLOCK, 1 << (self.rule.points - 1).bit_length())
        return Panel(
            layout.population, layout.errors.family, self.design, self.plan, self.placement, count,
            self.stream, self.rounding,
        )  # fmt: skip

    @property
    def integration(self) -> str:
        return f"{self.panel.count:,} points for each person, placed by their own choices"

    def with_choices(self, rows: ndarray, chosen: ndarray, weights: ndarray) -> Self:
        design = self.design.take(rows)
        people = np.searchsorted(self.first, rows[first_rows(design)[:-1]], side="right") - 1
        return replace(
            self, design=design, chosen=chosen, weights=weights,
            plan=Plan.of(chosen, design.available),
            placement=Placement(*(x[people] for x in self.placement)),
        )  # fmt: skip

    def quick(self, points: int) -> Self:
        return super().quick(max(points, BLOCK if self.space.layout.population.size < 4 else 64))

    def shifted(self, stream: int) -> Self:
        return replace(self, stream=stream)

    def _values(self, parameters: ndarray, jacobian: ndarray | None = None) -> ndarray:
        """Other parts' parameters stay as they are, since they go with the design."""
        values = np.array(parameters)
        self.space.population.to_values(values, jacobian)
        return values

    def tuned(self, parameters: ndarray) -> Self:
        covariance = self.space.errors.matrix(parameters, self.blend).entries
        panel = self.panel.placed(self._values(parameters), covariance)
        return replace(self, placement=panel.placement, plan=panel.plan)

    def placed_as(self, other: Likelihood) -> Self:
        assert isinstance(other, PanelLikelihood)
        return replace(self, placement=other.placement, plan=other.plan)

    def by_person(self, parameters: ndarray, slopes: bool) -> tuple[ndarray, PullBack]:
        space, panel, jacobian = self.space, self.panel, np.eye(len(parameters))
        values = self._values(parameters, jacobian)
        mixing = panel.population.mixing(values)
        covariance, of_elements = space.errors.matrix(parameters, self.blend)
        found = panel.integrals(mixing, covariance, slopes, slopes and space.errors.estimated)

        def pull_back(weights: ndarray, each: bool) -> ndarray:
            d_mixing, d_covariance = panel.pull_back(found, mixing, covariance, weights, each)
            rows = panel.population.pull_back(values, d_mixing) @ jacobian
            if space.errors.estimated:
                positions = space.layout.errors.positions
                rows[:, positions] = space.errors.by_element(d_covariance) @ of_elements
            return rows

        return found.values, pull_back

    def _over_points(self, parameters: ndarray, visit: Visit) -> list[ndarray]:
        mixing = self.panel.population.mixing(self._values(parameters))
        covariance = self.space.errors.matrix(parameters, self.blend).entries
        return self.panel.over_points(mixing, covariance, visit)

    def posteriors(self, parameters: ndarray) -> list[Posterior]:
        z, shares = self._over_points(parameters, lambda _, z, logs: (z, np.exp(logs, dtype=float)))
        return [Posterior(z, shares / shares.sum(axis=1, keepdims=True))]

    def effective_points(self, parameters: ndarray) -> ndarray:
        return self._over_points(parameters, lambda _, z, x: (effective_number(np.exp(x)),))[0]
