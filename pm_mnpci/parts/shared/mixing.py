"""The questions for the one part that says how people differ. `kernels.people` has the formula."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels.people import MOST_EXPONENT, Multipliers
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Part


class Mixing(NamedTuple):
    """What the kernels need of the values. Slopes in those have a first axis of people."""

    values: ndarray  # from which the channels are computed
    centres: ndarray
    root: ndarray


class Population(Part):
    """A person is a point z of `size` independent standard normal variables."""

    size: int
    by_point: bool  # whether the channels themselves depend on z

    @property
    def multipliers(self) -> Multipliers:
        raise NotImplementedError

    def split(self, design: Design) -> Design:
        """The design whose utilities come in channels."""
        raise NotImplementedError

    def at_points(self, design: Design, z: ndarray) -> Design:
        """If `by_point`, the split design for these points [block, dimension, lane]."""
        raise NotImplementedError

    def mixing(self, values: ndarray) -> Mixing:
        raise NotImplementedError

    def varies(self, values: ndarray) -> bool:
        return bool(self.size and np.abs(self.mixing(values).root).max() > 1e-14)

    def pull_back(self, values: ndarray, slopes: Mixing) -> ndarray:
        """Slopes in the values."""
        raise NotImplementedError

    def personal(self, values: ndarray, z: ndarray) -> dict[str, ndarray]:
        """What differs between people, by name, at points [..., dimension]."""
        raise NotImplementedError

    def utilities(self, design: Design, values: ndarray, z: ndarray) -> ndarray:
        """[copy, block, alternative, lane], at points [copy, block, dimension, lane]."""
        mixing, design, rule = self.mixing(values), self.split(design), self.multipliers
        if self.by_point:
            channels = np.stack([self.at_points(design, x).utilities(mixing.values) for x in z])
        else:
            channels = design.utilities(mixing.values)[None]
        u = np.vstack([mixing.root, np.zeros(self.size)]) @ z
        multipliers = reduce(np.minimum, (u[:, :, column] for column in rule.members.T))
        growing = ~rule.normal
        exponents = multipliers[:, :, growing] + u[:, :, rule.factor[growing]]
        multipliers += mixing.centres[:, None]
        factors = np.exp(np.minimum(exponents, MOST_EXPONENT))
        multipliers[:, :, growing] = mixing.centres[growing, None] * factors
        by_channel = channels.reshape(*channels.shape[:2], len(growing), -1, channels.shape[-1])
        return np.einsum("...cl,...cjl->...jl", multipliers, by_channel)
