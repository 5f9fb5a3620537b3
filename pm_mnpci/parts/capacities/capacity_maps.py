"""Maps onto the Möbius masses of all capacities of some order, with their priors."""

from itertools import combinations

import numpy as np
from numpy import ndarray
from scipy import linalg, optimize, special

from pm_mnpci.capacity import rows, subsets
from pm_mnpci.errors import InputError
from pm_mnpci.kernels.simplex import break_sticks
from pm_mnpci.parts.shared.maps import Image, Map, Placed, Polytope, Simplex, softmax

MOST_ATTRIBUTES_UNIFORM = 8
_EDGE = 1e-12
# The prior of `Wide`: the deviation of its coordinates, and the reach of sets larger than pairs.
_SIGMA, _TRIPLE_REACH, _FURTHER_REACH = 1.2, 0.2, 0.6
# That of pairs, from two attributes on. The more compete for room, the further each reaches.
_PAIR_REACH = (0.8, 1.0, 1.6, 2.6, 4.0)
_SHARPNESS = 4.0  # of the smooth minimum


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


class _AllGains:
    """The log-sum-exp of the share of a Shapley value that each monotonicity row uses up."""

    def __init__(self, attributes: int, sets: list[tuple[int, ...]], to_masses: ndarray) -> None:
        gains, labels = rows.gain_rows(attributes, sets)
        self._use, self._owner = -gains @ to_masses, np.array([g for g, _ in labels])
        self.typical = np.sqrt(np.mean(self._use**2, axis=0))

    def __call__(self, indices: ndarray, shapley: ndarray) -> tuple[float, ndarray, ndarray]:
        own = shapley[self._owner]
        used = self._use @ indices / own
        shares, logs = softmax(used)
        shares /= own
        return used[0] - logs[0], shares @ self._use, -np.bincount(self._owner, shares * used)


class _PairGains:
    """The same for order 2, where the sum over one attribute's rows is a product over its pairs."""

    def __init__(self, members: ndarray) -> None:
        self._members = members
        self.typical = np.full(len(members), np.sqrt(0.5 / members.shape[1]))

    def __call__(self, indices: ndarray, shapley: ndarray) -> tuple[float, ndarray, ndarray]:
        halves = self._members * indices[:, None] / (2 * shapley)
        used = (self._members * np.logaddexp(halves, -halves)).sum(axis=0)
        shares, logs = softmax(used)
        slopes = np.tanh(halves) * (shares / shapley)
        return used[0] - logs[0], slopes.sum(axis=1) / 2, -(slopes * halves).sum(axis=0)


class Wide:
    """The default prior: Dirichlet(1) Shapley values, and heavy-tailed interactions around zero.

    A capacity is determined by its Shapley values and its sets' interaction indices. Each index is
    `sinh` of a normal coordinate, times a smooth minimum of its members' Shapley values, which is
    the room that they leave. Dividing all by one log-sum-exp, as `Polytope` does, keeps the
    capacity monotone and reaches every one. What the data determine are thus coordinates
    themselves, which NUTS crosses in fewer steps than a mixture of capacities.
    """

    def __init__(self, attributes: int, order: int) -> None:
        sets = subsets(attributes, order)
        self._to_indices = rows.interaction_rows(sets, sets)
        self._to_masses = linalg.solve_triangular(self._to_indices, np.eye(len(sets)))
        self._members = np.array([np.isin(range(attributes), s) for s in sets[attributes:]], float)
        self._gains = (
            _PairGains(self._members)
            if order == 2
            else _AllGains(attributes, sets, self._to_masses[:, attributes:])
        )
        self._shapley = Simplex(np.eye(attributes))
        # Each order gets its share of the divisor's least value, whatever its number of sets.
        sizes = self._members.sum(axis=1).astype(int)
        of_pairs = _PAIR_REACH[min(attributes - 2, len(_PAIR_REACH) - 1)]
        reach = np.where(sizes == 2, of_pairs, _TRIPLE_REACH * _FURTHER_REACH ** (sizes - 3.0))
        together = np.sqrt(
            np.bincount(sizes, (self._gains.typical / sizes ** (1 / _SHARPNESS)) ** 2)
        )[sizes]
        self._scales = reach * np.log(attributes * 2.0 ** (attributes - 1)) / together
        self.size = len(sets) - 1

    def _room(self, shapley: ndarray) -> tuple[ndarray, ndarray]:
        """Each set's smooth minimum of its Shapley values, and its elasticity in each of them."""
        powers = self._members * shapley**-_SHARPNESS
        sums = powers.sum(axis=1)
        return sums ** (-1 / _SHARPNESS), powers / sums[:, None]

    def __call__(self, z: ndarray) -> Image:
        count = self._shapley.size
        shapley, log_density, d_shapley, gradient = self._shapley(z[:count])
        room, parts = self._room(shapley)
        raw, d_raw = (
            self._scales * room * np.sinh(z[count:]),
            self._scales * room * np.cosh(z[count:]),
        )
        divisor, by_raw, by_shapley = self._gains(raw, shapley)
        raw_by_z = (raw[:, None] * parts / shapley) @ d_shapley
        d_divisor = np.concatenate([by_raw @ raw_by_z + by_shapley @ d_shapley, by_raw * d_raw])
        singles, larger = self._to_masses[:, : count + 1], self._to_masses[:, count + 1 :] / divisor
        departure = larger @ raw
        jacobian = np.concatenate([singles @ d_shapley + larger @ raw_by_z, larger * d_raw], axis=1)
        return (
            singles @ shapley + departure,
            log_density - 0.5 * (z[count:] @ z[count:]) / _SIGMA**2,
            jacobian - departure[:, None] * (d_divisor / divisor),
            np.concatenate([gradient, z[count:] / -(_SIGMA**2)]),
        )

    def inverse(self, point: ndarray) -> ndarray:
        shapley, indices = np.split(self._to_indices @ point, [self._shapley.size + 1])

        def excess(log_divisor: float) -> float:
            return self._gains(indices * np.exp(log_divisor), shapley)[0] / np.exp(log_divisor) - 1

        divisor = np.exp(optimize.brentq(excess, -5, 30) if excess(30) < 0 else 30)
        coordinates = np.arcsinh(divisor * indices / self._room(shapley)[0] / self._scales)
        return np.concatenate([self._shapley.inverse(shapley), coordinates])


def capacity_map(attributes: int, order: int, prior: str) -> Map:
    if order == 1:
        return Simplex(np.eye(attributes))
    if prior == "wide":
        return Wide(attributes, order)
    if order == attributes:
        return Sticks(attributes)
    if attributes > MOST_ATTRIBUTES_UNIFORM:
        raise InputError(
            f'priors.capacity = "uniform" is limited to {MOST_ATTRIBUTES_UNIFORM} attributes. '
            'Use the default, "wide".'
        )
    sets = subsets(attributes, order)
    gains = rows.gain_rows(attributes, sets)[0]
    equal = (np.arange(len(sets)) < attributes) / attributes
    basis = linalg.helmert(len(sets)).T
    return Placed(Polytope(gains @ basis, -gains @ equal, np.zeros(len(sets) - 1)), equal, basis)
