"""A person's likelihood with latent classes: the mean of theirs in each class, by its chance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.problem.classes.class_space import ClassSpace
from pm_mnpci.problem.likelihood import Likelihood, PullBack
from pm_mnpci.problem.panel_likelihood import PeopleLikelihood, Posterior

# Classes whose log-probabilities of a choice differ less than this, on average, are copies.
_ALIKE = 0.03
# In a class's own people's choices, a loss per choice below this is certainty.
_CERTAIN = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassLikelihood(PeopleLikelihood):
    """Each class has its own likelihood of all people, with its own integration points."""

    space: ClassSpace
    tunings: tuple[Likelihood, ...]

    @cached_property
    def classes(self) -> list[Likelihood]:
        settings = {"rule": self.rule, "rounding": self.rounding, "blend": self.blend}
        return [replace(of_class, **settings) for of_class in self.tunings]  # type: ignore[arg-type]

    @property
    def _index(self) -> ndarray:
        return self.space.layout.class_positions

    def _each(self, change: Callable[[Likelihood], Likelihood]) -> Self:
        return replace(self, tunings=tuple(map(change, self.classes)))

    @property
    def simulated(self) -> bool:
        return any(of_class.simulated for of_class in self.tunings)

    @property
    def placed(self) -> bool:
        return any(of_class.placed for of_class in self.tunings)

    @property
    def integration(self) -> str:
        return max(self.classes, key=lambda of_class: of_class.placed).integration

    def with_choices(self, rows: ndarray, chosen: ndarray, weights: ndarray) -> Self:
        moved = self._each(lambda of_class: of_class.with_choices(rows, chosen, weights))
        return replace(moved, design=self.design.take(rows), chosen=chosen, weights=weights)

    def quick(self, points: int) -> Self:
        quick = self._each(lambda of_class: of_class.quick(points))
        return replace(quick, rule=max((x.rule for x in quick.tunings), key=lambda x: x.points))

    def shifted(self, stream: int) -> Self:
        return self._each(lambda of_class: of_class.shifted(stream))

    def tuned(self, parameters: ndarray) -> Self:
        pairs = zip(self.classes, parameters[self._index], strict=True)
        return replace(self, tunings=tuple(of_class.tuned(x) for of_class, x in pairs))

    def placed_as(self, other: Likelihood) -> Self:
        assert isinstance(other, ClassLikelihood)
        pairs = zip(self.tunings, other.tunings, strict=True)
        return replace(self, tunings=tuple(of_class.placed_as(x) for of_class, x in pairs))

    @cached_property
    def _traits(self) -> ndarray:
        assert self.design.traits is not None
        return self.design.traits[self.term_rows]

    def _mixed(
        self, parameters: ndarray, logs: ndarray, jacobian: ndarray | None = None
    ) -> tuple[ndarray, ndarray, ndarray]:
        """Each person's log-likelihood, and the classes' chances before and after their choices."""
        values, shares = np.array(parameters), self.space.shares
        shares.to_values(values, jacobian)
        log_shares = shares.part.log_shares(values, self._traits)
        top = (joint := logs + log_shares).max(axis=0)
        after = np.exp(joint - top)
        total = after.sum(axis=0)
        return top + np.log(total), np.exp(log_shares), after / total

    def _in_classes(self, parameters: ndarray, slopes: bool) -> tuple[ndarray, tuple]:
        pairs = zip(self.classes, parameters[self._index], strict=True)
        logs, pull_backs = zip(
            *(x.of_people(self.first, at, slopes) for x, at in pairs), strict=True
        )
        return np.array(logs), pull_backs

    def by_person(self, parameters: ndarray, slopes: bool) -> tuple[ndarray, PullBack]:
        logs, pull_backs = self._in_classes(parameters, slopes)
        jacobian, shares = np.eye(len(parameters)), self.space.shares.part
        values, before, after = self._mixed(parameters, logs, jacobian)

        def pull_back(weights: ndarray, each: bool) -> ndarray:
            by_value = shares.slopes((after - before) * weights, self._traits)
            by_value = by_value if each else by_value.sum(axis=0, keepdims=True)
            rows = by_value @ jacobian[shares.positions]
            for index, pull, chances in zip(self._index, pull_backs, after, strict=True):
                rows[:, index] += pull(weights * chances, each)
            return rows

        return values, pull_back

    def _chances(self, parameters: ndarray) -> tuple[ndarray, ndarray]:
        logs = self._in_classes(parameters, False)[0]
        return logs, self._mixed(parameters, logs)[2]

    def posteriors(self, parameters: ndarray) -> list[Posterior]:
        found, chances = [], self._chances(parameters)[1]
        for part, at, chance in zip(self.classes, parameters[self._index], chances, strict=True):
            z, shares = np.empty((len(chance), 0, 1)), np.ones((len(chance), 1))
            if isinstance(part, PeopleLikelihood):
                ((z, shares),) = part.posteriors(at)
            found.append(Posterior(z, shares * chance[:, None]))
        return found

    def effective_points(self, parameters: ndarray) -> ndarray:
        """In a class that is unlikely for a person, a rough integral does no harm."""
        if not self.placed:
            return np.empty(0)
        pairs = zip(
            self.classes, parameters[self._index], self._chances(parameters)[1], strict=True
        )
        roughness = sum(w**2 / x.effective_points(at) for x, at, w in pairs if x.placed)
        return 1 / np.maximum(roughness, 1e-9)

    def remarks(self, parameters: ndarray) -> Iterator[str]:
        (logs, chances), sizes = self._chances(parameters), np.diff(self.first)
        weights = self.term_weights
        for c, d in combinations(range(len(logs)), 2):
            within = weights * (chances[c] + chances[d])
            if within @ np.abs(logs[c] - logs[d]) < _ALIKE * (within @ np.sqrt(sizes)):
                yield (
                    f"Class {d + 1} is a copy of class {c + 1}: they predict the same choices, so "
                    "their shares mean nothing. Use fewer classes."
                )
        for c, (log_p, chance) in enumerate(zip(logs, chances * weights, strict=True), start=1):
            if -(chance @ log_p) < _CERTAIN * (chance @ sizes):
                yield (
                    f"Class {c} is separated: it predicts its people's choices with certainty, so "
                    "its estimates are not finite. They follow a rule, such as always taking one "
                    "alternative. Fix its parameters to that rule, or use --method map."
                )
