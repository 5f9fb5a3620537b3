"""Maps onto the Möbius masses of all capacities of some order, with their priors.

The uniform prior holds Shapley values near 1/G once there are more than a few attributes. The
default therefore averages, with Dirichlet(1) weights, an additive capacity (wide on Shapley
values), a 2-additive one (wide on pair interactions) and a uniform one (which reaches them all).
"""

from itertools import combinations

import numpy as np
from numpy import ndarray
from scipy import linalg, special

from pm_mnpci.capacity import rows, subsets
from pm_mnpci.errors import InputError
from pm_mnpci.graph.maps import Image, Map, Placed, Polytope, Simplex
from pm_mnpci.kernels.sticks import break_sticks

_PAIR_SIGMA = 1.5
_MOST_ATTRIBUTES_UNIFORM = 8
_EDGE = 1e-12


class Sticks:
    """Uniform over all capacities."""

    def __init__(self, attributes: int) -> None:
        sets = subsets(attributes)
        self._to_capacity = rows.capacity_rows(sets, sets)
        self._to_masses = np.round(linalg.inv(self._to_capacity))
        self._below = np.full((len(sets) - 1, attributes), -1)
        for s, members in enumerate(sets[attributes:-1], start=attributes):
            smaller = combinations(members, len(members) - 1)
            self._below[s, : len(members)] = [sets.index(subset) for subset in smaller]
        self.size = len(sets) - 1

    def __call__(self, z: ndarray) -> Image:
        values, log_density, jacobian, gradient = break_sticks(np.array(z), self._below)
        return self._to_masses @ values, log_density, self._to_masses @ jacobian, gradient

    def inverse(self, point: ndarray) -> ndarray:
        values = self._to_capacity @ point
        low = np.where(self._below >= 0, values[self._below], 0.0).max(axis=1)
        shares = (values[:-1] - low) / np.maximum(1 - low, _EDGE)
        return special.logit(np.clip(shares, _EDGE, 1 - _EDGE))


class Pairs(Simplex):
    """2-additive capacities: averages of single attributes, pair minima and pair maxima."""

    def __init__(self, attributes: int, masses: int) -> None:
        self._members = np.array(list(combinations(range(attributes), 2)))
        minima = np.eye(masses)[:, attributes : attributes + len(self._members)]
        singles = np.eye(masses)[:, :attributes]
        maxima = singles[:, self._members[:, 0]] + singles[:, self._members[:, 1]] - minima
        super().__init__(np.hstack([singles, minima, maxima]), _PAIR_SIGMA)
        self._attributes = attributes

    def inverse(self, point: ndarray) -> ndarray:
        count, pairs = (
            self._attributes,
            point[self._attributes : self._attributes + len(self._members)],
        )

        def singles(maxima: ndarray) -> ndarray:
            return point[:count] - np.bincount(self._members.ravel(), maxima.repeat(2), count)

        # A pair's minimum and maximum together equal its two singles; lend them some of those.
        lent = np.maximum(singles(np.maximum(-pairs, 0)), 0)[self._members].min(axis=1) / count
        minima, maxima = np.maximum(pairs, 0) + lent, np.maximum(-pairs, 0) + lent
        return self.from_shares(np.r_[singles(maxima), minima, maxima])


class Mixture:
    """A weighted average of components, of which the last reaches every capacity by itself."""

    def __init__(self, components: list[Map], attributes: int, order: int) -> None:
        self._components = components
        self._weights = Simplex(np.eye(len(components)))
        ends = np.cumsum([self._weights.size, *(component.size for component in components)])
        self._parts = [slice(start, stop) for start, stop in zip(ends, ends[1:], strict=False)]
        self._gains = (
            None if order == 2 else rows.gain_rows(attributes, subsets(attributes, order))[0]
        )
        self._attributes, self.size = attributes, int(ends[-1])

    def __call__(self, z: ndarray) -> Image:
        weights, log_density, d_weights, gradient = self._weights(z[: self._weights.size])
        images = [part(z[own]) for part, own in zip(self._components, self._parts, strict=True)]
        points = np.array([image[0] for image in images]).T
        blocks = [weight * image[2] for weight, image in zip(weights, images, strict=True)]
        return (
            points @ weights,
            log_density + sum(image[1] for image in images),
            np.hstack([points @ d_weights, *blocks]),
            np.concatenate([gradient, *(image[3] for image in images)]),
        )

    def _least_gain(self, masses: ndarray) -> float:
        if self._gains is not None:
            return float((self._gains @ masses).min())
        pairs = np.zeros((self._attributes, self._attributes))
        pairs[np.triu_indices(self._attributes, 1)] = np.minimum(masses[self._attributes :], 0)
        return float((masses[: self._attributes] + pairs.sum(axis=0) + pairs.sum(axis=1)).min())

    def inverse(self, point: ndarray) -> ndarray:
        """The other components sit at their centres, with as much weight as the point allows."""
        *others, last = self._components
        weight = max(min(0.5 * self._attributes * self._least_gain(point), 2 / 3), _EDGE)
        centres = [np.zeros(part.size) for part in others]
        average = np.mean([part(z)[0] for part, z in zip(others, centres, strict=True)], axis=0)
        weights = np.r_[np.full(len(others), weight / len(others)), 1 - weight]
        rest = last.inverse((point - weight * average) / (1 - weight))
        return np.concatenate([self._weights.from_shares(weights), *centres, rest])


def capacity_map(attributes: int, order: int, prior: str) -> Map:
    sets = subsets(attributes, order)
    additive = Simplex(np.eye(len(sets))[:, :attributes])
    if order == 1:
        return additive
    if prior == "uniform":
        return _uniform(attributes, order)
    components: list[Map] = [additive, Pairs(attributes, len(sets))]
    return Mixture(
        components + ([_uniform(attributes, order)] if order > 2 else []), attributes, order
    )


def _uniform(attributes: int, order: int) -> Map:
    if order == attributes:
        return Sticks(attributes)
    if attributes > _MOST_ATTRIBUTES_UNIFORM:
        raise InputError(
            f'priors.capacity = "uniform" is limited to {_MOST_ATTRIBUTES_UNIFORM} attributes. '
            'Use the default, "mixture".'
        )
    sets = subsets(attributes, order)
    gains = rows.gain_rows(attributes, sets)[0]
    equal = (np.arange(len(sets)) < attributes) / attributes
    basis = linalg.helmert(len(sets)).T
    return Placed(Polytope(gains @ basis, -gains @ equal, np.zeros(len(sets) - 1)), equal, basis)
