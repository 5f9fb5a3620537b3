"""Reported quantities: their kinds, names and statuses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray

FREE, FIXED, ON_BOUND, UNIDENTIFIED = "", "fixed", "on bound", "not identified"


@dataclass(frozen=True)
class Kind:
    """What all quantities called `name[...]` have in common."""

    name: str
    rank: int  # its place in tables
    title: str | None  # of its section in a summary, if it is printed
    dimension: str  # its axis in ArviZ, unless it is a single number without a label
    family: str  # `equal` may tie quantities of one family
    prior_replaced: bool = False  # whether a user's prior replaces the default, or multiplies it
    restated: bool = False  # other quantities say the same more readably, so warnings skip it
    notable: float | None = None  # a difference that tells another story, if the kind has no unit
    members: Callable[[str], list[str]] | None = None  # of a label, if they may come in any order


class Quantity(NamedTuple):
    """A linear function of the layout's values, and its range."""

    name: str
    positions: ndarray | list[int]
    factors: ndarray | float = 1.0
    lowest: float = -np.inf
    highest: float = np.inf
    logarithmic: bool = False  # whether its Wald interval is made on the log scale


def kind_of(name: str) -> str:
    return name.partition("[")[0]


def label_of(name: str) -> str:
    return name.partition("[")[2][:-1]
