"""One map from unconstrained coordinates onto all of a space's valid parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy import ndarray
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from pm_mnpci.errors import InputError
from pm_mnpci.graph.capacities import MOST_ATTRIBUTES_UNIFORM, capacity_map
from pm_mnpci.graph.covariances import SymmetricRoot
from pm_mnpci.graph.maps import Image, Map, Placed, Polytope, Simplex, StraightSimplex, Unbounded
from pm_mnpci.problem.constraints import Span
from pm_mnpci.problem.layout import Chain
from pm_mnpci.problem.space import Space

_Block = tuple[ndarray, Map]


class Parameterisation:
    """Capacities and cut-offs have their own maps. If fixed or tied, they get a `Polytope`."""

    def __init__(self, space: Space, for_climbing: bool = False) -> None:
        """An optimiser reaches the boundary sooner through the uniform prior's maps."""
        self.space, layout = space, space.layout
        self.notes: list[str] = []
        blocks: list[_Block] = []
        for group in layout.groups:
            if len(group.attributes) > 1 and not space.restricted[group.positions].any():
                count, prior = len(group.attributes), layout.spec.priors.capacity
                if for_climbing:
                    prior = "uniform" if count <= MOST_ATTRIBUTES_UNIFORM else "wide"
                own = capacity_map(count, group.order, prior)
                blocks.append((group.positions, own))
            elif space.plane.basis[group.positions].any():
                self._accept_restricted(group.positions)
        for chain, span in zip(layout.chains, space.spans, strict=True):
            if not space.restricted[list(chain.positions)].any():
                shape = Simplex if for_climbing else StraightSimplex
                blocks.append((np.array(chain.positions), shape(_ordered(chain, span))))
        if not for_climbing and len(layout.others) > 2 and _is_full(space):
            root = SymmetricRoot(len(layout.others), space.covariance.least_deviation)
            blocks.append((layout.covariance[1:], root))
        covered = [position for positions, _ in blocks for position in positions]
        basis = space.plane.basis
        blocks += self._others(basis[:, ~basis[covered].any(axis=0)])
        ends = np.cumsum([0, *(own.size for _, own in blocks)])
        self._blocks = [
            (_as_slice(at), own, slice(*ends[k : k + 2])) for k, (at, own) in enumerate(blocks)
        ]
        self.size = int(ends[-1])
        if self.size == 0:
            raise InputError("Every parameter is fixed, so there is nothing to estimate. Free one.")

    def _accept_restricted(self, positions: ndarray) -> None:
        if set(positions) & set(self.space.constraints.pairs):
            raise InputError(
                "A 2-additive capacity on seven or more attributes cannot be sampled, or fitted "
                "with "
                'constraints="simplex", when [parameters] fixes or ties its values. Remove those '
                "entries, or fit with the explicit constraints."
            )
        if self.space.layout.spec.priors.capacity != "uniform" and not self.notes:
            self.notes.append(
                "A capacity with fixed or tied values has the uniform prior on what remains free. "
                "With five or more attributes, that pulls the Shapley values towards each other."
            )

    def _others(self, basis: ndarray) -> Iterator[_Block]:
        """Blocks for the plane's remaining directions, as steps from the space's inner point."""
        space, constraints = self.space, self.space.constraints
        rows, room = constraints.on_parameters @ basis, constraints.slack(space.inside)
        rows[~space.moves(constraints.on_parameters)] = 0.0
        links = np.vstack([rows, basis]) != 0
        labels = connected_components(links.T.astype(float) @ links, directed=False)[1]
        bounding = np.isin(constraints.kinds, ["scale", "deviation"])
        walled = np.isin(labels, labels[rows[~bounding].any(axis=0)])
        if (~walled).any():
            floor = np.full(basis.shape[1], -np.inf)
            for row, column in zip(*np.nonzero(rows * bounding[:, None]), strict=True):
                floor[column] = -room[row] / rows[row, column]
            # Zero coordinates then give the neutral point, whatever point `inside` is.
            steps = np.linalg.lstsq(
                basis / space.unit[:, None], (space.neutral - space.inside) / space.unit
            )[0]
            centre = np.where(steps > floor, steps, 0.0)
            yield self._placed(Unbounded(centre[~walled], floor[~walled]), basis[:, ~walled])
        for label in np.unique(labels[walled]):
            own = labels == label
            walls = rows[:, own].any(axis=1)
            inner = Polytope(rows[np.ix_(walls, own)], -room[walls], np.zeros(own.sum()))
            yield self._placed(inner, basis[:, own])

    def _placed(self, inner: Map, basis: ndarray) -> _Block:
        positions = np.flatnonzero(basis.any(axis=1))
        return positions, Placed(inner, self.space.inside[positions], basis[positions])

    def __call__(self, z: ndarray) -> Image:
        parameters, jacobian = (
            self.space.inside.copy(),
            np.zeros((self.space.layout.size, self.size)),
        )
        total, gradient = 0.0, np.empty(self.size)
        with np.errstate(
            all="ignore"
        ):  # far out, the result is not finite, and the sampler turns back
            for positions, own, part in self._blocks:
                parameters[positions], log_density, jacobian[positions, part], gradient[part] = own(
                    z[part]
                )
                total += log_density
        return parameters, total, jacobian, gradient

    def inverse(self, parameters: ndarray, margin: float = 1e-9) -> ndarray:
        """Coordinates of a point, once it is moved by the share `margin` away from the boundary."""
        centre = self(np.zeros(self.size))[0]
        moved = parameters.copy()
        walled = self.space.constraints.on_parameters.any(axis=0)
        moved[walled] += margin * (centre - parameters)[walled]
        return np.concatenate([own.inverse(moved[positions]) for positions, own, _ in self._blocks])


@dataclass(frozen=True, eq=False)
class Whitened:
    """The same map, from coordinates that are steps along `axes` from `origin`."""

    inner: Parameterisation
    origin: ndarray
    axes: ndarray

    @property
    def space(self) -> Space:
        return self.inner.space

    @property
    def size(self) -> int:
        return self.inner.size

    @classmethod
    def around(
        cls, inner: Parameterisation, origin: ndarray, information: ndarray, ridge: float
    ) -> Self:
        """With axes about one standard error long, given the information on the parameters."""
        jacobian = inner(origin)[2]
        values, vectors = linalg.eigh(jacobian.T @ information @ jacobian)
        return cls(inner, origin, vectors / np.sqrt(np.maximum(values, 0.0) + ridge) @ vectors.T)

    def __call__(self, steps: ndarray) -> Image:
        parameters, log_density, jacobian, gradient = self.inner(self.origin + self.axes @ steps)
        return parameters, log_density, jacobian @ self.axes, gradient @ self.axes

    def inverse(self, parameters: ndarray, margin: float) -> ndarray:
        return np.linalg.solve(self.axes, self.inner.inverse(parameters, margin) - self.origin)


def _is_full(space: Space) -> bool:
    count = len(space.layout.others)
    return bool(space.covariance.free.sum() == count * (count + 1) // 2 - 1)


def _as_slice(positions: ndarray) -> ndarray | slice:
    """A slice indexes several times faster, and the sampler does it at every step."""
    first, count = int(positions[0]), len(positions)
    return slice(first, first + count) if positions[-1] == first + count - 1 else positions


def _ordered(chain: Chain, span: Span) -> ndarray:
    """Ordered points are a simplex: at its k-th vertex, the k-th gap takes all the spare room."""
    count = len(chain.positions)
    widths = [span.least_width * chain.attribute.strict(k) for k in range(count)]
    lowest = span.low + np.cumsum(widths)
    return lowest[:, None] + (span.high - lowest[-1]) * np.tri(count, count + 1)
