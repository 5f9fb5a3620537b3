"""The prior density of the space's parameters, apart from the capacity's (see `capacities`)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from pm_mnpci.errors import InputError
from pm_mnpci.graph.densities import DENSITIES
from pm_mnpci.problem.quantities import kind_of
from pm_mnpci.problem.space import Space

# Standard deviations, in each parameter's unit (`Space.unit`), so that they follow the data's.
_SIGMA = {"asc": 5.0, "beta": 3.0, "cutoff_effect": 1.0}
_SCALE = {"mu": float(np.log(3.0)), "sigma": 1.2}


@dataclass(frozen=True, eq=False)
class _Factor:
    """A density of `row @ vector + offset`."""

    distribution: str
    row: ndarray
    offset: float
    arguments: dict[str, float]


class _Product:
    """Factors, gathered by distribution so that each is one array operation."""

    def __init__(self, factors: list[_Factor]) -> None:
        self._batches = []
        for name in dict.fromkeys(factor.distribution for factor in factors):
            own = [factor for factor in factors if factor.distribution == name]
            arguments = {key: np.array([f.arguments[key] for f in own]) for key in own[0].arguments}
            rows, offsets = np.array([f.row for f in own]), np.array([f.offset for f in own])
            self._batches.append((DENSITIES[name][0], rows, offsets, arguments))

    def __call__(self, vector: ndarray) -> tuple[float, ndarray]:
        total, gradient = 0.0, np.zeros(len(vector))
        for density, rows, offsets, arguments in self._batches:
            values, slopes = density(rows @ vector + offsets, **arguments)
            total += values.sum()
            gradient += slopes @ rows
        return total, gradient


class LogPrior:
    """The default priors, and those of `[priors]`."""

    def __init__(self, space: Space) -> None:
        self._space = space
        given = {name: self._given(name) for name in space.layout.spec.priors.parameters}
        replacing = (*_SIGMA, "scale")
        seen = {self._key(f) for name, f in given.items() if self._kind(name) in replacing}
        defaults = []
        # Tied parameters are one parameter, with one prior.
        for factor in self._defaults():
            if space.moves(factor.row) and self._key(factor) not in seen:
                seen.add(self._key(factor))
                defaults.append(factor)
        self._default = _Product(defaults)
        self._own = _Product(list(given.values())) if given else None

    def __call__(self, parameters: ndarray) -> tuple[float, ndarray]:
        value, gradient = self._default(parameters)
        if self._own is not None:
            own, slopes = self._own(self._space.values(parameters))
            value, gradient = value + own, gradient + slopes @ self._space.jacobian(parameters)
        return value, gradient

    def _kind(self, name: str) -> str:
        quantities = self._space.quantities
        return kind_of(quantities.names[quantities.index(name, "priors.parameters")])

    def _key(self, factor: _Factor) -> bytes:
        reduced = factor.row @ self._space.plane.basis
        return (np.round(reduced / np.abs(reduced).max(), 8) + 0.0).tobytes()

    def _given(self, name: str) -> _Factor:
        space, prior = self._space, self._space.layout.spec.priors.parameters[name]
        index = space.quantities.index(name, "priors.parameters")
        row, (_, low, high) = space.quantities.matrix[index], DENSITIES[prior.distribution]
        if not space.moves(row @ space.jacobian(space.inside)):
            raise InputError(
                f"priors.parameters: {name} is fixed, so it takes no prior. Remove one."
            )
        lowest, highest = (limits[index] for limits in space.ranges)
        if lowest < low or highest > high:
            raise InputError(
                f"priors.parameters: a {prior.distribution} prior lives between {low:g} and "
                f"{high:g}, but {name} ranges from {lowest:g} to {highest:g}. Use a normal or "
                "studentt prior, which is cut off at that range."
            )
        return _Factor(prior.distribution, row, 0.0, prior.arguments)

    def _defaults(self) -> Iterator[_Factor]:
        space, layout = self._space, self._space.layout
        identity, priors = np.eye(layout.size), layout.spec.priors
        for position, name in enumerate(layout.names):
            if kind_of(name) in _SIGMA:
                sigma = _SIGMA[kind_of(name)] * space.unit[position]
                yield _Factor("normal", identity[position], 0.0, {"mu": 0.0, "sigma": sigma})
        if layout.scale is not None:
            yield _Factor("lognormal", identity[layout.scale], 0.0, _SCALE)
        covariance, sigma = space.covariance, priors.covariance_sigma
        for element in np.flatnonzero(covariance.free):
            row, centre = identity[layout.covariance[element]], covariance.centre[element]
            if covariance.on_diagonal[element]:
                yield _Factor("lognormal", row, 0.0, {"mu": np.log(centre), "sigma": sigma})
            else:
                yield _Factor("normal", row, 0.0, {"mu": centre, "sigma": sigma})
        for chain, span in zip(layout.chains, space.spans, strict=True):
            points = identity[list(chain.positions)]
            gaps = np.diff(points, axis=0, prepend=0.0, append=0.0)
            offsets = np.r_[-span.low, np.zeros(len(points) - 1), span.high]
            reach = np.ptp(layout.encoding.ranges[chain.name])
            if chain.has_covariates:
                typical = np.diff(space.typical_points(chain), prepend=span.low)
                for row, offset, gap in zip(gaps, offsets, typical, strict=False):
                    yield _Factor("lognormal", row / gap, offset / gap, {"mu": 0.0, "sigma": 1.0})
            else:
                for row, offset in zip(gaps / reach, offsets / reach, strict=True):
                    yield _Factor("gamma", row, offset, {"alpha": priors.cutoff_concentration})


def describe(space: Space) -> list[str]:
    """The priors in words, for a summary."""
    layout, priors = space.layout, space.layout.spec.priors
    kinds = {
        kind_of(name)
        for name, free in zip(layout.names, space.moves(np.eye(layout.size)), strict=True)
        if free
    }
    words = {
        "asc": f"constants normal(0, {_SIGMA['asc']:g})",
        "beta": (
            f"coefficients normal(0, {_SIGMA['beta']:g}) per standard deviation of their column"
        ),
        "scale": f"scale lognormal(log 3, {_SCALE['sigma']:g})",
        "mobius": f"capacity {priors.capacity}",
        "cutoff": (
            f"gaps between cut-offs Dirichlet({priors.cutoff_concentration:g}) over the range"
        ),
        "cutoff_effect": (
            "with covariates, gaps lognormal and effects normal(0, 0.5) per standard deviation"
        ),
        "covariance": f"log-Cholesky factor normal around iid, sigma {priors.covariance_sigma:g}",
    }
    own = [f"{name} {prior}" for name, prior in priors.parameters.items()]
    return [text for kind, text in words.items() if kind in kinds] + own
