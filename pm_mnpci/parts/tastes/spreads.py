"""Estimating spreads and correlations.

A correlation's coordinate x stands for a partial correlation of `x / sqrt(1 + x^2)` (see
`kernels.covariance`), so that every point gives a valid matrix.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels import covariance as kernel
from pm_mnpci.parts.covariance.structure import merged_ties
from pm_mnpci.parts.shared.densities import Factor
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Estimable, LikelihoodView, SpaceView
from pm_mnpci.parts.shared.kinds import ON_BOUND
from pm_mnpci.parts.shared.maps import Block, Bounded
from pm_mnpci.parts.shared.restrictions import Equation, Inequality
from pm_mnpci.parts.tastes import differences_test
from pm_mnpci.parts.tastes.random_parameters import RandomParameters

# The priors' scales, in each spread's unit: the coefficient's own, or 1 for a logarithm.
_NORMAL_SIGMA, _LOGNORMAL_SIGMA, _LKJ = 2.0, 1.0, 2.0
_MOST_COORDINATE = 20.0  # a partial correlation of 0.9988
_SINGULAR, _WILD = 0.005, 2.5


class EstimableSpreads(Estimable[RandomParameters]):
    turn, coordinates = 5, "spreads, and partial correlations"

    def __init__(self, part: RandomParameters, design: Design, given: list[Equation]) -> None:
        super().__init__(part, design, given)
        rows, columns = part.pairs.T
        self._listed = rows * (rows + 1) // 2 + columns
        element = dict(zip(part.correlations, self._listed.tolist(), strict=True))
        self._source = np.full(part.size * (part.size + 1) // 2, kernel.FIXED)
        self._source[self._listed] = kernel.FREE
        self._fixed = np.eye(part.size)[np.tril_indices(part.size)]
        equations = [
            ([element[p] for p in x.coefficients], x.target) for x in given if self.holds(x)
        ]
        fixed = {elements[0]: value for elements, value in equations if len(elements) == 1}
        for tied in merged_ties([elements for elements, _ in equations]):
            values = [fixed[x] for x in tied if x in fixed]
            if values:
                self._source[tied], self._fixed[tied] = kernel.FIXED, values[0]
            else:
                self._source[tied[1:]] = tied[0]
        self._free = self._source[self._listed] == kernel.FREE
        if part.correlations and not np.isfinite(self._elements(np.zeros(len(rows)))[0]).all():
            raise InputError(
                "No correlation matrix has the values that [parameters] fixes. Each must lie "
                "between -1 and 1, and they must agree with each other."
            )

    def holds(self, equation: Equation) -> bool:
        return bool(set(equation.coefficients) & set(self.part.correlations))

    def _elements(self, coordinates: ndarray) -> tuple[ndarray, ndarray]:
        return kernel.elements(coordinates, self._listed, self._source, self._fixed)

    @property
    def _coordinates(self) -> list[int]:
        return np.array(self.part.correlations, int)[self._free].tolist()

    def equations(self) -> Iterator[Equation]:
        held = set(self.part.correlations) - set(self._coordinates)
        return (Equation.fixing(at, 0.0) for at in sorted(held))

    def inequalities(self) -> Iterator[Inequality]:
        names = self.part.names
        for at in self.part.spreads:
            meaning = f"{names[at]} must be at least 0"
            yield Inequality(
                {at: 1.0}, 0.0, meaning, (names[at],), floor=True, profiled=True, least_given=0.0
            )
        for at in self._coordinates:
            for sign in (1.0, -1.0):
                meaning = "the correlations must not be singular"
                yield Inequality({at: sign}, -_MOST_COORDINATE, meaning, (names[at],))

    def set_units(self, design: Design, unit: ndarray) -> None:
        for at, x in zip(self.part.spreads, self.part.dimensions, strict=True):
            unit[at] = unit[x.targets[0]] if x.normal else 1.0
        self._units = unit[self.part.spreads]

    def set_neutral(self, parameters: ndarray) -> None:
        """A spread of zero is a stationary point, which no climb would leave."""
        parameters[self.part.spreads] = 0.5 * self._units

    def stationary(self) -> Iterable[int]:
        return self.part.spreads

    def to_values(self, vector: ndarray, jacobian: ndarray | None = None) -> None:
        if at := self.part.correlations:
            vector[at], slopes = self._elements(vector[at])
            if jacobian is not None:
                jacobian[np.ix_(at, at)] = slopes

    def to_parameters(self, vector: ndarray) -> None:
        if self.part.correlations:
            try:
                factor = np.linalg.cholesky(self.part.correlation_matrix(vector))
            except np.linalg.LinAlgError:
                raise InputError("the correlations contradict each other. Change them.") from None
            later = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
            rows, columns = self.part.pairs.T
            coordinates = factor[rows, columns] / later[rows, columns + 1]
            vector[self.part.correlations] = coordinates * self._free

    def priors(self, space: SpaceView) -> Iterator[Factor]:
        """Under LKJ, partial correlations are independent betas (Lewandowski and others, 2009)."""
        for at, x in zip(self.part.spreads, self.part.dimensions, strict=True):
            sigma = (_NORMAL_SIGMA if x.normal else _LOGNORMAL_SIGMA) * space.unit[at]
            yield Factor("halfnormal", {"sigma": sigma}, {at: 1.0})
        for at, (_, column) in zip(self.part.correlations, self.part.pairs, strict=True):
            nu = 2 * _LKJ + self.part.size - 2 - column
            yield Factor("studentt", {"nu": nu, "mu": 0.0, "sigma": nu**-0.5}, {at: 1.0})

    def prior_words(self) -> dict[str, str]:
        return {
            "spread": (
                f"spreads half-normal({_NORMAL_SIGMA:g}) per standard deviation of their column, "
                f"or half-normal({_LOGNORMAL_SIGMA:g}) if lognormal"
            ),
            "correlation": f"correlations LKJ({_LKJ:g})",
        }

    def maps(self, space: SpaceView, for_climbing: bool) -> Iterator[Block]:
        if at := self._coordinates:
            mapping = Bounded(len(at), _MOST_COORDINATE)
            yield Block(np.array(at), mapping, [self.part.names[p] for p in at])

    def draw_start(self, space: SpaceView, start: ndarray, rng: Generator) -> None:
        if self.part.size:
            spreads = np.maximum(start[self.part.spreads], 0.3 * self._units)
            start[self.part.spreads] = spreads * np.exp(0.4 * rng.normal(size=self.part.size))
            start[self._coordinates] *= rng.random()

    def inherit(self, rough: ndarray, start: ndarray) -> None:
        start[self.part.positions] = rough[self.part.positions]

    def check(self, likelihood: LikelihoodView) -> Iterator[str]:
        if self.part.size and likelihood.design.people is None:
            yield (
                "There is no `respondent`, so each situation counts as another person. Spreads are "
                "then hard to tell from the errors. If people chose several times, name their "
                "column in [data]."
            )

    def warnings(self, space: SpaceView, parameters: ndarray, table: pd.DataFrame) -> Iterator[str]:
        part, values = self.part, space.values(parameters)
        names = [part.names[at] for at in part.spreads]
        if flat := [x for x in names if table.at[x, "status"] == ON_BOUND]:
            yield (
                f"{listing(flat)} is zero: the data show no such difference between people. Its "
                "interval says how large one could still be. Remove it from [random.parameters]."
            )
        for name, at, x in zip(names, part.spreads, part.dimensions, strict=True):
            if not x.normal and values[at] > _WILD:
                yield (
                    f"{name} is {values[at]:.2g}, so one person in forty has over "
                    f"{np.exp(1.96 * values[at]):,.0f} times the median. Means over people then "
                    "rest on a tail that the data cannot show. Report medians, or try [classes]."
                )
        if self._free.any() and np.linalg.eigvalsh(part.correlation_matrix(values))[0] < _SINGULAR:
            yield (
                "The correlations between random parameters are nearly singular: some move as one, "
                "and their intervals do not hold. Remove one, set correlated = false, or use a "
                "prior with --method map."
            )

    def maximum_warnings(self, likelihood: LikelihoodView, parameters: ndarray) -> Iterable[str]:
        if self.part.size or likelihood.design.traits is not None:  # they may differ already
            return ()
        return differences_test.warnings(self.part, likelihood, parameters)
