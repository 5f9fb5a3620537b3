"""The parameters of a model: their names, their order, and where the kernels find them."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy import ndarray

from pm_mnpci.capacity import subsets
from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels.membership import ABSENT, FORMS, GIVEN, MOST_POINTS, Cutoffs
from pm_mnpci.kernels.utility import Terms
from pm_mnpci.problem.encoding import Encoding
from pm_mnpci.spec.model import Spec
from pm_mnpci.spec.shapes import Attribute

# Above order 2, every monotonicity row is explicit, and SLSQP's time grows with their number.
_MOST_ATTRIBUTES_AT_HIGH_ORDER, _MOST_MASSES = 8, 127
MOST_PARAMETERS = 600
# Beyond this, covariances that are 0.5 by structure are left out: they grow as the square.
_MOST_ALTERNATIVES_LISTED_IN_FULL = 12


@dataclass(frozen=True)
class Column:
    """A column of the data, or one level's dummy."""

    name: str
    level: int | None = None


@dataclass(frozen=True)
class Term:
    """A coefficient, with the alternatives whose utility it enters. A constant has no column."""

    position: int
    column: Column | None
    alternatives: tuple[int, ...]


@dataclass(frozen=True)
class Group:
    """Alternatives that share a capacity. Its `sets` hold positions in its own `attributes`."""

    name: str
    prefix: str
    alternatives: tuple[int, ...]
    attributes: tuple[str, ...]
    sets: tuple[tuple[int, ...], ...]
    positions: ndarray

    @property
    def order(self) -> int:
        return len(self.sets[-1])

    def label(self, members: tuple[int, ...]) -> str:
        return self.prefix + "+".join(self.attributes[g] for g in members)


@dataclass(frozen=True)
class Chain:
    """One attribute's ordered points for some alternatives, and each point's covariate effects."""

    name: str
    attribute: Attribute
    alternatives: tuple[int, ...]
    positions: tuple[int, ...]
    effects: tuple[tuple[tuple[int, int], ...], ...]  # per point: (covariate, position)
    origin: float

    @property
    def has_covariates(self) -> bool:
        return any(self.effects)

    @property
    def all_positions(self) -> list[int]:
        return [*self.positions, *(position for own in self.effects for _, position in own)]


class Layout:
    """The vector of values that determines all choice probabilities.

    It holds constants, coefficients, the scale, Möbius masses, cut-offs, their effects, and the
    lower triangle of the differenced covariance, whether they are free or not.
    """

    def __init__(self, spec: Spec, encoding: Encoding) -> None:
        self.spec, self.encoding = spec, encoding
        self.alternatives = encoding.alternatives
        self.attributes: dict[str, Attribute] = spec.choquet.attributes if spec.choquet else {}
        self.names: list[str] = []
        self.others = [j for j, name in enumerate(self.alternatives) if name != encoding.base]
        self.terms = self._add_terms()
        self.scale = self._add("scale") if spec.choquet else None
        self.groups = [self._add_group(name) for name in encoding.groups]
        self.covariates: list[tuple[str, Column]] = []
        self.chains = [chain for name in self.attributes for chain in self._add_chains(name)]
        self.triangle = np.tril_indices(len(self.others))
        if not spec.correlated and len(self.others) > _MOST_ALTERNATIVES_LISTED_IN_FULL:
            self.triangle = (np.arange(len(self.others)), np.arange(len(self.others)))
        others = [self.alternatives[j] for j in self.others]
        self.covariance = np.array(
            [
                self._add(f"covariance[{others[k]}, {others[i]}]")
                for i, k in np.transpose(self.triangle)
            ]
        )
        self.size = len(self.names)
        if len(set(self.names)) < self.size:
            twice = sorted({name for name in self.names if self.names.count(name) > 1})
            raise InputError(f"Two parameters would be called {listing(twice)}. Rename a column.")

    def _add(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1

    def _add_terms(self) -> list[Term]:
        linear, encoding, terms = self.spec.linear, self.encoding, []
        for j in self.others if linear.constants else []:
            terms.append(Term(self._add(f"asc[{self.alternatives[j]}]"), None, (j,)))
        everywhere = tuple(range(len(self.alternatives)))
        for name in linear.generic:
            for label, level in encoding.dummies(name):
                terms.append(Term(self._add(f"beta[{label}]"), Column(name, level), everywhere))
        for name, alternatives in encoding.specific.items():
            for label, level in encoding.dummies(name):
                for j in encoding.positions(alternatives):
                    position = self._add(f"beta[{label}:{self.alternatives[j]}]")
                    terms.append(Term(position, Column(name, level), (j,)))
        return terms

    def _add_group(self, name: str) -> Group:
        members = self.encoding.groups[name]
        attributes = tuple(g for g, where in self.encoding.applies.items() if members[0] in where)
        count = len(attributes)
        order = min(count, (self.spec.choquet and self.spec.choquet.order) or count)
        masses = sum(comb(count, size) for size in range(1, order + 1))
        if order > 2 and (count > _MOST_ATTRIBUTES_AT_HIGH_ORDER or masses > _MOST_MASSES):
            raise InputError(
                f"A capacity of order {order} on {count} attributes has {masses - 1:,} parameters "
                f"and {count << count - 1:,} constraints, more than the optimiser can bear. Set "
                f"order = 2 in [choquet]: it keeps all pair interactions, with "
                f"{comb(count + 1, 2) - 1} parameters."
            )
        sets = tuple(subsets(count, order))
        prefix = f"{name}:" if len(self.encoding.groups) > 1 else ""
        positions = len(self.names) + np.arange(len(sets))
        group = Group(
            name, prefix, tuple(self.encoding.positions(members)), attributes, sets, positions
        )
        self.names += [f"mobius[{group.label(members)}]" for members in sets]
        return group

    def _add_chains(self, name: str) -> list[Chain]:
        attribute, where = (
            self.attributes[name],
            self.encoding.positions(self.encoding.applies[name]),
        )
        owners = [(j,) for j in where] if attribute.per_alternative else [tuple(where)]
        chains = []
        for owner in owners if attribute.points else []:
            suffix = f":{self.alternatives[owner[0]]}" if attribute.per_alternative else ""
            positions = [self._add(f"cutoff[{name}:{point}{suffix}]") for point in attribute.points]
            effects = tuple(
                tuple(
                    (
                        self._covariate(name, Column(column, level)),
                        self._add(f"cutoff_effect[{name}:{point}:{label}{suffix}]"),
                    )
                    for column in attribute.by.get(point, ())
                    for label, level in self.encoding.dummies(column)
                )
                for point in attribute.points
            )
            origin = min(0.0, self.encoding.ranges[name][0])
            chains.append(Chain(name, attribute, owner, tuple(positions), effects, origin))
        return chains

    def _covariate(self, attribute: str, column: Column) -> int:
        if (attribute, column) not in self.covariates:
            self.covariates.append((attribute, column))
        return self.covariates.index((attribute, column))

    @property
    def columns(self) -> list[str]:
        """The data's columns that the model reads."""
        used = [term.column for term in self.terms] + [column for _, column in self.covariates]
        return list(dict.fromkeys([*self.attributes, *(column.name for column in used if column)]))

    @cached_property
    def matrix_cells(self) -> tuple[ndarray, ndarray]:
        """The row and column of each covariance element in a matrix over all alternatives."""
        others = np.array(self.others)
        return others[self.triangle[0]], others[self.triangle[1]]

    @cached_property
    def _halves(self) -> ndarray:
        other = np.isin(np.arange(len(self.alternatives)), self.others)
        return 0.5 * np.outer(other, other)

    def error_covariance(self, elements: ndarray) -> ndarray:
        """A covariance of the errors themselves that has these differences: the base has none."""
        matrix = self._halves.copy()
        matrix[self.matrix_cells] = matrix[self.matrix_cells[::-1]] = elements
        return matrix

    @cached_property
    def tables(self) -> tuple[Terms, Cutoffs]:
        return self._terms_table(), self._cutoffs_table()

    def _terms_table(self) -> Terms:
        order = list(self.attributes)
        held = {
            j: {
                tuple(order.index(group.attributes[g]) for g in members): position
                for members, position in zip(group.sets, group.positions, strict=True)
            }
            for group in self.groups
            for j in group.alternatives
        }
        sets = sorted({s for own in held.values() for s in own}, key=lambda s: (len(s), s))
        row = {members: index for index, members in enumerate(sets)}
        mass = [
            [held.get(j, {}).get(s, ABSENT) for s in sets] for j in range(len(self.alternatives))
        ]
        return Terms(
            linear=_pairs([(j, term.position) for term in self.terms for j in term.alternatives]),
            sets=_pairs([(row.get(members[:-1], ABSENT), members[-1]) for members in sets]),
            mass=np.array(mass, dtype=np.int64),
            scale=ABSENT if self.scale is None else self.scale,
        )

    def _cutoffs_table(self) -> Cutoffs:
        shape = (len(self.alternatives), len(self.attributes))
        count = np.full(shape, ABSENT, dtype=np.int64)
        position = np.zeros((*shape, MOST_POINTS), dtype=np.int64)
        first = np.zeros((*shape, MOST_POINTS + 1), dtype=np.int64)
        origin = np.zeros(shape[1])
        effects: list[tuple[int, int]] = []
        for g, name in enumerate(self.attributes):
            count[self.encoding.positions(self.encoding.applies[name]), g] = GIVEN
            for chain in (chain for chain in self.chains if chain.name == name):
                where, points = list(chain.alternatives), len(chain.positions)
                count[where, g], origin[g] = points, chain.origin
                position[where, g, :points] = chain.positions
                first[where, g, : points + 1] = np.cumsum([len(effects), *map(len, chain.effects)])
                effects += [effect for own in chain.effects for effect in own]
        forms = np.array([FORMS.index(own.shape) for own in self.attributes.values()], np.int64)
        return Cutoffs(count, position, first, _pairs(effects), origin, forms)


def _pairs(rows: list[tuple[int, int]]) -> ndarray:
    return np.array(rows, dtype=np.int64).reshape(-1, 2)
