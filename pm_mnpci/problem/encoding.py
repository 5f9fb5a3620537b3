"""What a model learns from its data before any fitting, and needs again to predict."""

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.errors import InputError, listing
from pm_mnpci.spec.base import Frozen, Names, Table
from pm_mnpci.spec.model import Spec


class Encoding(Frozen):
    """Alternatives appear under the data's own names, columns as the specification spells them."""

    alternatives: Names
    base: str
    levels: Table[Names]
    specific: Table[Names]
    applies: Table[Names]
    groups: Table[Names]
    ranges: Table[tuple[float, float]]

    def positions(self, names: tuple[str, ...]) -> list[int]:
        return [self.alternatives.index(name) for name in names]

    def dummies(self, column: str) -> list[tuple[str, int | None]]:
        """A column's terms, each with its level's code; the first level is the reference."""
        if column not in self.levels:
            return [(column, None)]
        return [(f"{column}={level}", k) for k, level in enumerate(self.levels[column]) if k]


def encode(spec: Spec, data: ChoiceData) -> Encoding:
    def named(names: tuple[str, ...] | None) -> tuple[str, ...]:
        wanted = {data.alternative_index(name) for name in names or data.alternatives}
        return tuple(data.alternatives[j] for j in sorted(wanted))

    def positions(names: tuple[str, ...]) -> list[int]:
        return [data.alternatives.index(name) for name in names]

    base = data.alternatives[0] if spec.base is None else named((str(spec.base),))[0]
    attributes = spec.choquet.attributes if spec.choquet else {}
    applies = {name: named(attribute.alternatives) for name, attribute in attributes.items()}
    specific = {
        column: named(names) if names else _identified(data, column, base)
        for column, names in spec.linear.specific.items()
    }
    uses = [(column, data.alternatives) for column in spec.linear.generic] + list(specific.items())
    for name, attribute in attributes.items():
        uses += [(column, applies[name]) for columns in attribute.by.values() for column in columns]
    levels = {}
    for column in dict(uses):
        if data.is_text(column):
            needed = {j for other, names in uses if other == column for j in positions(names)}
            levels[column] = data.text(column, sorted(needed))[1]
            if len(levels[column]) < 2:
                raise InputError(f"{column!r} has one level, so it explains nothing. Remove it.")
    ranges = {name: _range(data, name, positions(names)) for name, names in applies.items()}
    groups = {k: named(v) for k, v in spec.choquet.groups.items() if v} if spec.choquet else {}
    return Encoding(
        alternatives=data.alternatives,
        base=base,
        levels=levels,
        specific=specific,
        applies=applies,
        groups=_all_groups(data.alternatives, applies, groups),
        ranges=ranges,
    )


def varies_between_alternatives(values: ndarray, available: ndarray) -> bool:
    highest = np.where(available, values, -np.inf).max(axis=1)
    return bool((highest > np.where(available, values, np.inf).min(axis=1)).any())


def _identified(data: ChoiceData, column: str, base: str) -> tuple[str, ...]:
    values = data.text(column)[0] + 1 if data.is_text(column) else data.numeric(column)
    if not varies_between_alternatives(values, data.available):
        return tuple(name for name in data.alternatives if name != base)
    return tuple(name for j, name in enumerate(data.alternatives) if values[:, j].any())


def _range(data: ChoiceData, attribute: str, alternatives: list[int]) -> tuple[float, float]:
    counted = data.available[:, alternatives] & (weights_of(data) > 0)[:, None]
    values = data.numeric(attribute, alternatives)[:, alternatives][counted]
    if values.size == 0 or values.min() == values.max():
        found = (
            f"it is always {values[0]:g}" if values.size else "its alternatives are never offered"
        )
        raise InputError(
            f"The attribute {attribute!r} never varies: {found}. Remove it from "
            "[choquet.attributes]."
        )
    return float(values.min()), float(values.max())


def _all_groups(
    alternatives: tuple[str, ...],
    applies: dict[str, tuple[str, ...]],
    given: dict[str, tuple[str, ...]],
) -> dict[str, tuple[str, ...]]:
    """The given groups; then the other alternatives, grouped by the attributes that they have."""
    has = {j: tuple(g for g, names in applies.items() if j in names) for j in alternatives}
    listed = [j for members in given.values() for j in members]
    if twice := sorted({j for j in listed if listed.count(j) > 1}):
        raise InputError(f"{listing(twice)} is in two of choquet.groups. Keep it in one.")
    for name, members in given.items():
        if len({has[j] for j in members}) > 1 or not has[members[0]]:
            found = "; ".join(f"{j} has {listing(has[j]) or 'none'}" for j in members)
            raise InputError(
                f"The group {name!r} needs one set of attributes for its capacity, but {found}. "
                "Split the group, or change the attributes' `alternatives`."
            )
    others: dict[tuple[str, ...], list[str]] = {}
    for j in alternatives:
        if has[j] and j not in listed:
            others.setdefault(has[j], []).append(j)
    implied = {"/".join(members): tuple(members) for members in others.values()}
    if clash := set(implied) & set(given):
        raise InputError(f"The group {listing(clash)} has the name of another. Rename it.")
    return given | implied
