"""Reading a part's columns from the data."""

from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.spec.encoding import Encoding


class Column(NamedTuple):
    """A column of the data, or the dummy of one of its levels; in an interaction, `times` more."""

    name: str
    label: str
    level: int | None = None
    times: tuple["Column", ...] = ()

    @classmethod
    def all_of(cls, name: str, encoding: Encoding) -> list[Self]:
        """The column itself, or a dummy for each level but the first, which is the reference."""
        if name in encoding.factors:
            each = product(*(cls.all_of(factor, encoding) for factor in encoding.factors[name]))
            return [x[0]._replace(label=":".join(c.label for c in x), times=x[1:]) for x in each]
        if name not in encoding.levels:
            return [cls(name, name)]
        return [cls(name, f"{name}={x}", k) for k, x in enumerate(encoding.levels[name]) if k]

    @property
    def names(self) -> tuple[str, ...]:
        """Of all the columns that it reads."""
        return (self.name, *(other.name for other in self.times))

    def read(self, data: ChoiceData, alternatives: list[int], encoding: Encoding) -> ndarray:
        if self.times:
            factors = (self._replace(times=()), *self.times)
            return np.prod([x.read(data, alternatives, encoding) for x in factors], axis=0)
        if self.level is None:
            return data.numeric(self.name, alternatives)
        return data.text(self.name, alternatives, encoding.levels[self.name]).codes == self.level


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


def offers_of(data: ChoiceData) -> tuple[str, ...]:
    """The alternatives that have attributes: all but the opt-out."""
    return tuple(name for name in data.alternatives if name != data.opt_out)


def varies_between_alternatives(values: ndarray, available: ndarray) -> bool:
    highest = np.where(available, values, -np.inf).max(axis=1)
    return bool((highest > np.where(available, values, np.inf).min(axis=1)).any())


def collinear(gram: ndarray) -> ndarray:
    """Which columns take part in an exact linear dependence, given their cross products."""
    lengths = np.sqrt(np.diag(gram))
    lengths[lengths == 0] = 1.0
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return (np.abs(vectors[:, values < 1e-11]) > 1e-5).any(axis=1)


def values_on_offer(data: ChoiceData, column: str, where: list[int]) -> ndarray:
    return data.numeric(column, where)[:, where][data.available[:, where]]
