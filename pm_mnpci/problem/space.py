"""The one owner of the estimators' parameters: fixed and tied values, constraints and units.

A parameter vector has the layout's order, with two changes of coordinates that keep every
constraint linear and the problem well conditioned. The covariance is held as a Cholesky factor.
Points with covariates are held at the covariates' means, unless they are fixed or tied.
`values` gives the layout's own vector back.
"""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray
from scipy import linalg, optimize

from pm_mnpci.errors import InputError
from pm_mnpci.problem import polytope
from pm_mnpci.problem.constraints import Constraints, Span
from pm_mnpci.problem.design import Design
from pm_mnpci.problem.layout import Chain
from pm_mnpci.problem.polytope import Affine
from pm_mnpci.problem.quantities import Quantities
from pm_mnpci.problem.restrictions import read_restrictions
from pm_mnpci.problem.units import spread, units
from pm_mnpci.problem.weights import quantiles

# A ramp's least width, as a share of its attribute's spread.
_LEAST_WIDTH = 0.01
# With covariates, how many times the data's reach a point may lie at their mean, or else at zero.
_REACH_CENTRED, _REACH_UNCENTRED = 2.0, 50.0
PERCENTILES = np.linspace(0, 1, 101)


class Space:
    def __init__(self, design: Design) -> None:
        self.layout = layout = design.layout
        self.quantities = Quantities(layout)
        self.percentiles = {
            name: quantiles(*design.cells(design.x[:, :, g], name), PERCENTILES)
            for g, name in enumerate(layout.attributes)
        }
        rows, targets, self.covariance = read_restrictions(layout, self.quantities)
        self.restricted: ndarray = np.asarray(rows.any(axis=0))
        self.centres = self._centres(design)
        self.spans = [self._span(chain, rows, targets) for chain in layout.chains]
        self.unit = units(design, self.percentiles)
        self.constraints = Constraints(layout, self.spans, self.covariance)
        self.sums = np.zeros((len(layout.groups), layout.size))
        for k, group in enumerate(layout.groups):
            self.sums[k, group.positions] = 1.0
        self._solve(rows, targets)

    @property
    def n_free(self) -> int:
        return self.plane.basis.shape[1]

    def moves(self, rows: ndarray) -> ndarray:
        """Which linear functions of the parameters are not held constant."""
        sizes = np.abs(rows * self.unit).max(axis=-1)
        return np.abs(rows @ self.plane.basis).max(axis=-1, initial=0.0) > 1e-9 * sizes

    def binding(self, parameters: ndarray) -> ndarray:
        """Which inequalities hold with equality, other than through fixed values."""
        rows = self.constraints.on_parameters
        near = self.constraints.slack(parameters) <= 1e-6 * np.abs(rows * self.unit).max(axis=1)
        return near & self.moves(rows)

    def unbound(self, parameters: ndarray) -> tuple[ndarray, ndarray]:
        """The directions that leave no binding bound (monotonicity aside), and those bounds."""
        held, basis = (
            self.binding(parameters) & (self.constraints.kinds != "monotone"),
            self.plane.basis,
        )
        if held.any():
            rows = self.constraints.on_parameters[held] @ basis
            basis = basis @ linalg.null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        return basis, held

    @property
    def free_chains(self) -> list[Chain]:
        """Those with a point or an effect to estimate. They give the likelihood its kinks."""
        return [c for c in self.layout.chains if self.plane.basis[c.all_positions].any()]

    @property
    def somewhere(self) -> ndarray:
        """A point that is not special, so that a slope of zero there means a constant."""
        return self.inside + 1e-3 * self.plane.basis @ np.cos(np.arange(self.n_free))

    @property
    def varying(self) -> ndarray:
        """Which reported quantities are not held constant."""
        return self.moves(self.quantities.matrix @ self.jacobian(self.somewhere))

    def _centres(self, design: Design) -> ndarray:
        held = {c.name for c in self.layout.chains if self.restricted[list(c.positions)].any()}
        return np.array(
            [
                0.0 if name in held else design.moments(c, name)[0]
                for c, (name, _) in enumerate(self.layout.covariates)
            ]
        )

    def _span(self, chain: Chain, rows: ndarray, targets: ndarray) -> Span:
        percentiles, points = self.percentiles[chain.name], list(chain.positions)
        low, high = self.layout.encoding.ranges[chain.name]
        width = _LEAST_WIDTH * spread(percentiles)
        if chain.has_covariates:
            reach = _REACH_UNCENTRED if self.restricted[points].any() else _REACH_CENTRED
            low, high = chain.origin, chain.origin + reach * (high - chain.origin)
        # A point may be fixed outside the data's range, as given cut-offs may.
        fixed = targets[rows[:, points].any(axis=1) & (np.count_nonzero(rows, axis=1) == 1)]
        low = low if chain.has_covariates else min([low, *fixed])
        return Span(low, max([high, *fixed]), width)

    def _solve(self, rows: ndarray, targets: ndarray) -> None:
        """Set `loose` (all equations but the masses' sums), `plane` (all), and a point `inside`."""
        limits = self.constraints.limits
        inequalities, extras = self.constraints.on_parameters, self.constraints.on_extras
        for _ in range(2):
            plane = Affine.solving(
                np.vstack([rows, self.sums]), np.r_[targets, np.ones(len(self.sums))], self.unit
            )
            if plane is None:
                raise InputError(
                    "The values and ties in [parameters] contradict each other, the given scale "
                    "or cut-offs, or the rule that the set of all attributes has capacity 1. "
                    "Remove one."
                )
            self.plane = plane
            self.inside = self.neutral = self._neutral()
            if (self.constraints.slack(self.inside) > 0).all():
                break
            reduced = np.c_[inequalities @ plane.basis, extras]
            needed = limits - inequalities @ plane.offset
            norms = np.linalg.norm(np.c_[inequalities * self.unit, extras], axis=1)
            reduced, needed = reduced / norms[:, None], needed / norms
            found = polytope.interior(reduced, needed)
            if found is None:
                raise InputError(self._explain_conflict(reduced, needed))
            self.inside = plane.offset + plane.basis @ found[0][: self.n_free]
            # Rows that can never have slack are equations, which fixed values implied.
            tight = found[1] & ~extras.any(axis=1)
            if not tight.any():
                break
            self.restricted |= inequalities[tight].any(axis=0)
            rows, targets = np.vstack([rows, inequalities[tight]]), np.r_[targets, limits[tight]]
        self.loose = Affine.solving(rows, targets, self.unit) or self.plane

    def _explain_conflict(self, rows: ndarray, needed: ndarray) -> str:
        count, size = rows.shape
        shortfall = optimize.linprog(
            np.r_[np.zeros(size), np.ones(count)],
            A_ub=-np.c_[rows, np.eye(count)],
            b_ub=-needed,
            bounds=[(None, None)] * size + [(0, None)] * count,
        ).x[size:]
        broken = [
            row.meaning
            for row, gap in zip(self.constraints.rows, shortfall, strict=True)
            if gap > 1e-9
        ]
        return (
            f"The values and ties in [parameters] break a constraint: {'; '.join(broken[:3])}. "
            "Change or remove the entry of `fixed` or `equal` that causes it."
        )

    def _neutral(self) -> ndarray:
        """No effects, equal importance, ramps over most of the data, independent errors."""
        layout, point = self.layout, np.zeros(self.layout.size)
        if layout.scale is not None:
            point[layout.scale] = 1.0
        for group in layout.groups:
            point[group.positions[: len(group.attributes)]] = 1 / len(group.attributes)
        for chain in layout.chains:
            point[list(chain.positions)] = self.typical_points(chain)
        point[layout.covariance] = self.covariance.centre
        return self.onto_plane(point)

    def typical_points(self, chain: Chain) -> ndarray:
        """Distinct points inside the range, whose ramps cover most of the data."""
        count, percentiles = len(chain.positions), self.percentiles[chain.name]
        even = np.linspace(percentiles[0], percentiles[-1], count + 2)[1:-1]
        return (
            0.9 * np.interp(np.linspace(0.05, 0.95, count), PERCENTILES, percentiles) + 0.1 * even
        )

    @property
    def ranges(self) -> tuple[ndarray, ndarray]:
        """The lowest and highest value of each reported quantity."""
        lowest, highest = self.quantities.lowest.copy(), self.quantities.highest.copy()
        for chain, span in zip(self.layout.chains, self.spans, strict=True):
            own = self.quantities.matrix[:, list(chain.positions)].any(axis=1)
            lowest[own], highest[own] = span.low, np.inf if chain.has_covariates else span.high
        return lowest, highest

    def onto_plane(self, parameters: ndarray) -> ndarray:
        steps = (self.plane.basis / self.unit[:, None]).T @ (
            (parameters - self.plane.offset) / self.unit
        )
        return self.plane.offset + self.plane.basis @ steps

    def nearest(self, parameters: ndarray, basis: ndarray | None = None) -> ndarray:
        """The closest feasible point, where each column of `basis` is a step of length 1."""
        point, constraints = self.onto_plane(parameters), self.constraints
        slack = constraints.slack(point)
        if (slack >= 0).all():
            return point
        basis = self.plane.basis if basis is None else basis
        rows = np.c_[constraints.on_parameters @ basis, constraints.on_extras]
        movable = np.abs(rows).max(axis=1, initial=0) > 1e-12
        move = polytope.shortest_move(rows[movable], -slack[movable])
        point = point + basis @ move[: basis.shape[1]]
        # Rounding can leave a trace outside; a short step towards the inside removes it.
        slack, room = constraints.slack(point), constraints.slack(self.inside)
        outside = (slack < 0) & (room > polytope.TOLERANCE)
        share = (-slack[outside] / (room - slack)[outside]).max(initial=0.0)
        return point + min(1.0, 2 * share) * (self.inside - point)

    def _recentre(self, vector: ndarray, sign: float, jacobian: ndarray | None = None) -> None:
        """Move points, in place, from the covariates' means to zero (-1) or back (1)."""
        for chain in (chain for chain in self.layout.chains if chain.has_covariates):
            points, level = list(chain.positions), chain.origin
            gaps, slope = np.diff(vector[points], prepend=chain.origin), np.zeros(len(vector))
            for k, effects in enumerate(chain.effects):
                growth = np.exp(sign * sum(self.centres[c] * vector[p] for c, p in effects))
                vector[points[k]] = level = level + gaps[k] * growth
                if jacobian is not None:
                    slope[points[k]] += growth
                    slope[points[k - 1]] -= growth * (k > 0)
                    for covariate, position in effects:
                        slope[position] += sign * self.centres[covariate] * gaps[k] * growth
                    jacobian[points[k]] = slope

    def values(self, parameters: ndarray) -> ndarray:
        values = np.array(parameters)
        values[self.layout.covariance] = self.covariance.elements(values[self.layout.covariance])[0]
        self._recentre(values, -1.0)
        return values

    def jacobian(self, parameters: ndarray) -> ndarray:
        """Of `values`."""
        jacobian, where = np.eye(self.layout.size), self.layout.covariance
        jacobian[np.ix_(where, where)] = self.covariance.elements(parameters[where])[1]
        self._recentre(np.array(parameters), -1.0, jacobian)
        return jacobian

    def parameters(self, values: ndarray) -> ndarray:
        """The inverse of `values`."""
        parameters, where = np.array(values), self.layout.covariance
        parameters[where] = self.covariance.coordinates(values[where])
        self._recentre(parameters, 1.0)
        return parameters

    def with_named(self, parameters: ndarray, named: Mapping[str, float], context: str) -> ndarray:
        """The feasible point near `parameters` that comes closest to some reported values."""
        values = self.values(parameters)
        rows = np.array([self.quantities.row(name, context) for name in named] + list(self.sums))
        targets = np.r_[list(named.values()), np.ones(len(self.sums))]
        values += self.unit * np.linalg.lstsq(rows * self.unit, targets - rows @ values)[0]
        try:
            return self.nearest(self.parameters(values))
        except np.linalg.LinAlgError:
            raise InputError(
                f"{context}: the covariance is not positive definite. Change it."
            ) from None
