"""The terms: `asc[j] + beta . z[j]` is their share of alternative j's utility."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.traits import is_trait
from pm_mnpci.errors import InputError
from pm_mnpci.kernels.blocking import from_blocks, to_blocks
from pm_mnpci.parts.linear.interactions import interactions_among, traits_in
from pm_mnpci.parts.shared.columns import Column, Use, named_alternatives
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Leveller, Part
from pm_mnpci.parts.shared.kinds import Kind
from pm_mnpci.spec.specification import Spec

SECTION = "Linear part and scale"


class Term(NamedTuple):
    """A coefficient, with the alternatives whose utility it enters. A constant has no column."""

    position: int
    column: Column | None
    alternatives: list[int]
    cells: slice  # of the kernel's linear columns, one for each alternative


class LinearTerms(Part):
    title = "linear"
    kinds = (
        Kind("asc", 10, SECTION, "alternative_with_constant", "beta", prior_replaced=True),
        Kind("beta", 11, SECTION, "term", "beta", prior_replaced=True),
    )

    @staticmethod
    def learn(spec: Spec, data: ChoiceData, base: str) -> dict[str, Any]:
        factors = interactions_among(data, [*spec.linear.generic, *spec.linear.specific])
        specific = {
            name: _owners(data, name, factors.get(name, (name,)), names, base)
            for name, names in spec.linear.specific.items()
        }
        return {"specific": specific, "factors": factors, "traits": traits_in(data, factors)}

    @staticmethod
    def categories(spec: Spec, learned: dict[str, Any]) -> Iterable[tuple[str, Iterable[str]]]:
        offers = [name for name in learned["alternatives"] if name != learned["opt_out"]]
        terms = [*((name, offers) for name in spec.linear.generic), *learned["specific"].items()]
        return [(x, where) for name, where in terms for x in learned["factors"].get(name, (name,))]

    def declare(self) -> None:
        linear, encoding, names = self.spec.linear, self.encoding, self.encoding.alternatives
        self.terms: list[Term] = []
        self.n_cells = 0
        # Without its constant, the opt-out's share would hang on where each attribute has its zero.
        opt_out = [j for j, name in enumerate(names) if name == encoding.opt_out]
        for j in encoding.others if linear.constants else opt_out:
            self._add_term(f"asc[{names[j]}]", None, [j])
        for name in linear.generic:
            for column in Column.all_of(name, encoding):
                self._add_term(f"beta[{column.label}]", column, encoding.positions(encoding.offers))
        self._generic = {term.position for term in self.terms if term.column}
        for name, alternatives in encoding.specific.items():
            for column in Column.all_of(name, encoding):
                for j in encoding.positions(alternatives):
                    self._add_term(f"beta[{column.label}:{names[j]}]", column, [j])

    def _add_term(self, name: str, column: Column | None, alternatives: list[int]) -> None:
        cells = slice(self.n_cells, self.n_cells + len(alternatives))
        self.terms.append(Term(self.add(name), column, alternatives, cells))
        self.n_cells = cells.stop

    def uses(self) -> Iterator[Use]:
        for _, column, where, _ in self.terms:
            if column is None:
                continue
            for name in column.names:
                direct = len(column.names) == 1 or name not in self.encoding.traits
                yield Use(1, name, where, len(where) == 1, direct)

    def assumptions(self) -> dict[str, str]:
        if (name := self.encoding.opt_out) is None:
            return {}
        return {"opt-out": f"{name!r} has no attributes, only a constant and any terms of traits"}

    def unshared(self) -> Iterator[tuple[str, str]]:
        offers = self.encoding.positions(self.encoding.offers)
        for position, column, where, _ in self.terms:
            if position not in self._generic and where[0] in offers:
                remedy = "without `specific` terms" if column else "with constants = false"
                yield self.names[position], remedy

    def tables(self) -> dict[str, Any]:
        cells = [(j, term.position) for term in self.terms for j in term.alternatives]
        return {"linear": np.array(cells, dtype=np.int64).reshape(-1, 2)}

    def column_shapes(self) -> dict[str, tuple[int, ...]]:
        return {"linear": (self.n_cells,)}

    def columns(self, data: ChoiceData) -> dict[str, ndarray]:
        (blocked,) = self.blank_columns(data.n_situations).values()
        for _, column, where, cells in self.terms:
            read = data.available if column is None else column.read(data, where, self.encoding)
            blocked[:, cells] = to_blocks(read[:, where])
        return {"linear": blocked}

    def cells(self, design: Design, terms: list[Term]) -> ndarray:
        """What some terms read, by situation and alternative."""
        cells = np.zeros(design.available.shape)
        for term in terms:
            cells[:, term.alternatives] = from_blocks(
                design.columns.linear[:, term.cells], len(design)
            )
        return cells

    def levellers(self, column: str, sample: Design) -> Iterator[Leveller]:
        """Levelling each dummy of a category averages its utility.

        An interaction with a trait counts as part of the attribute.
        """
        for dummy in dict.fromkeys(term.column for term in self.terms):
            if dummy is None or column not in dummy.names:
                continue
            if not (dummy.times and column in self.encoding.traits):
                terms = [term for term in self.terms if term.column == dummy]
                where = [j for term in terms for j in term.alternatives]
                level = sample.levelling(self.cells(sample, terms), where)
                yield partial(self._levelled, terms, level)

    def _levelled(self, terms: list[Term], level: Callable, design: Design, _: ndarray) -> Design:
        z, levelled = design.columns.linear.copy(), level(design, self.cells(design, terms))
        for term in terms:
            z[:, term.cells] = levelled[:, term.alternatives]
        return design.with_columns(linear=z)

    def suits_single_precision(self, design: Design) -> bool:
        """A column whose size dwarfs its spread would lose its digits."""
        from_data = np.array([bool(x.column) for x in self.terms for _ in x.alternatives], bool)
        z = from_blocks(design.columns.linear, len(design))[:, from_data]
        return not (np.abs(z).max(axis=0) > np.minimum(100 * np.ptp(z, axis=0), 1e12)).any()


def _owners(
    data: ChoiceData, term: str, columns: tuple[str, ...], names: tuple[str, ...] | None, base: str
) -> tuple[str, ...]:
    """The alternatives of a specific term: those named, or else all that are identified."""
    of_person = all(is_trait(data, column) for column in columns)
    if names:
        owners = named_alternatives(data, names)
        if data.opt_out in owners and not of_person:
            raise InputError(
                f"linear.specific: {data.opt_out!r} is the opt-out, which takes only a person's "
                f"traits, and {term!r} differs between a situation's offers. Name the others."
            )
        return owners
    if of_person:
        return tuple(name for name in data.alternatives if name != base)
    cells = [data.text(x).codes + 1 if data.is_text(x) else data.numeric(x) for x in columns]
    filled = np.all(cells, axis=0).any(axis=0)
    return tuple(name for j, name in enumerate(data.alternatives) if filled[j])
