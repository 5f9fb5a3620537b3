"""Everything that is reported, as linear functions of the layout's values."""

import re
from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np
from numpy import ndarray

from pm_mnpci.capacity import rows, subsets
from pm_mnpci.errors import InputError, unknown
from pm_mnpci.problem.layout import Group, Layout

KINDS = (
    "asc", "beta", "scale", "shapley", "interaction", "cutoff", "cutoff_effect",
    "capacity", "mobius", "covariance",
)  # fmt: skip
# With more attributes than this, a k-additive capacity is listed only on its sets with mass.
_MOST_ATTRIBUTES_LISTED_IN_FULL = 7
_Entry = tuple[str, ndarray, float, float]


def kind_of(name: str) -> str:
    return name.partition("[")[0]


def label_of(name: str) -> str:
    return name.partition("[")[2][:-1]


class Quantities:
    """Names, the matrix that gives them from the layout's values, and the range of each."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        entries = [entry for group in layout.groups for entry in self._of_group(group)]
        variances = layout.covariance[layout.triangle[0] == layout.triangle[1]]
        for position, name in enumerate(layout.names):
            kind = kind_of(name)
            if kind != "mobius" and (kind != "covariance" or layout.spec.covariance != "iid"):
                lowest = 0.0 if kind == "scale" or position in variances else -np.inf
                entries.append((name, np.eye(1, layout.size, position)[0], lowest, np.inf))
        entries.sort(key=lambda entry: KINDS.index(kind_of(entry[0])))
        self.names = [entry[0] for entry in entries]
        self.matrix = np.array([entry[1] for entry in entries]).reshape(-1, layout.size)
        self.lowest = np.array([entry[2] for entry in entries])
        self.highest = np.array([entry[3] for entry in entries])

    def _of_group(self, group: Group) -> list[_Entry]:
        def entries(
            kind: str, sets: Sequence[tuple[int, ...]], matrix: ndarray, most: ndarray | float
        ) -> list[_Entry]:
            spread = np.zeros((len(sets), self._layout.size))
            spread[:, group.positions] = matrix
            signed = kind in ("interaction", "mobius")
            return [
                (f"{kind}[{group.label(s)}]", row, -top if signed and len(s) > 1 else 0.0, top)
                for s, row, top in zip(sets, spread, np.broadcast_to(most, len(sets)), strict=True)
            ]

        count = len(group.attributes)
        singles, pairs = subsets(count, 1), list(combinations(range(count), 2))
        listed = subsets(count) if count <= _MOST_ATTRIBUTES_LISTED_IN_FULL else group.sets
        largest_mass = np.array([comb(len(s) - 1, len(s) // 2) for s in group.sets], dtype=float)
        return [
            *entries("shapley", singles, rows.interaction_rows(singles, group.sets), 1.0),
            *entries("interaction", pairs, rows.interaction_rows(pairs, group.sets), 1.0),
            *entries("capacity", listed, rows.capacity_rows(listed, group.sets), 1.0),
            *entries("mobius", group.sets, np.eye(len(group.sets)), largest_mass),
        ]

    def index(self, name: str, context: str) -> int:
        """Find a name as a user may type it: in any case, spacing, and order of a set's members."""
        if name in self.names:
            return self.names.index(name)
        matches = [k for k, own in enumerate(self.names) if _loosely(own) == _loosely(name)]
        if len(matches) != 1:
            raise InputError(f"{context}: {unknown('parameter', name, self.names)}")
        return matches[0]

    def row(self, name: str, context: str) -> ndarray:
        return self.matrix[self.index(name, context)]


def _loosely(name: str) -> tuple[str, ...]:
    tight = re.sub(r"\s", "", name).casefold()
    kind, label = kind_of(tight), label_of(tight)
    if kind == "covariance":
        return (kind, *sorted(label.split(",")))
    if kind in ("capacity", "mobius", "interaction"):
        group, _, members = label.rpartition(":")
        return (kind, group, *sorted(members.split("+")))
    return (tight,)
