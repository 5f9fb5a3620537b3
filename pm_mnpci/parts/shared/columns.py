"""Reading a part's columns from the data."""

from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.spec.encoding import Encoding


class Column(NamedTuple):
    """A column of the data, or the dummy of one of its levels."""

    name: str
    label: str
    level: int | None = None

    @classmethod
    def all_of(cls, name: str, encoding: Encoding) -> list[Self]:
        """The column itself, or a dummy for each level but the first, which is the reference."""
        if name not in encoding.levels:
            return [cls(name, name)]
        return [cls(name, f"{name}={x}", k) for k, x in enumerate(encoding.levels[name]) if k]

    def read(self, data: ChoiceData, alternatives: list[int], encoding: Encoding) -> ndarray:
        if self.level is None:
            return data.numeric(self.name, alternatives)
        return data.text(self.name, alternatives, encoding.levels[self.name])[0] == self.level


class Use(NamedTuple):
    """A column, and the alternatives that it is read for. Tables list columns by `rank`."""

    rank: int
    column: str
    alternatives: list[int]
    apart: bool = False  # whether each alternative has its own parameters for it
    direct: bool = True  # whether it enters the utility itself, and so has an importance


def named_alternatives(data: ChoiceData, names: tuple[str, ...] | None) -> tuple[str, ...]:
    """Under the data's own names and in its order. None means all."""
    wanted = {data.alternative_index(name) for name in names or data.alternatives}
    return tuple(data.alternatives[j] for j in sorted(wanted))


def varies_between_alternatives(values: ndarray, available: ndarray) -> bool:
    highest = np.where(available, values, -np.inf).max(axis=1)
    return bool((highest > np.where(available, values, np.inf).min(axis=1)).any())


def collinear(gram: ndarray) -> ndarray:
    """Which columns take part in an exact linear dependence, given their cross products."""
    lengths = np.sqrt(np.diag(gram))
    lengths[lengths == 0] = 1.0
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return (np.abs(vectors[:, values < 1e-11]) > 1e-5).any(axis=1)
