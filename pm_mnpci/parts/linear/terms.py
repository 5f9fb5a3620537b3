"""The terms: `asc[j] + beta . z[j]` is their share of alternative j's utility."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.kernels.blocking import from_blocks, to_blocks
from pm_mnpci.parts.shared.columns import (
    Column,
    Use,
    named_alternatives,
    varies_between_alternatives,
)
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
        specific = {
            column: named_alternatives(data, names) if names else _identified(data, column, base)
            for column, names in spec.linear.specific.items()
        }
        return {"specific": specific}

    @staticmethod
    def categories(spec: Spec, learned: dict[str, Any]) -> Iterable[tuple[str, Iterable[str]]]:
        generic = [(column, learned["alternatives"]) for column in spec.linear.generic]
        return [*generic, *learned["specific"].items()]

    def declare(self) -> None:
        linear, encoding, names = self.spec.linear, self.encoding, self.encoding.alternatives
        self.terms: list[Term] = []
        self.n_cells = 0
        for j in encoding.others if linear.constants else []:
            self._add_term(f"asc[{names[j]}]", None, [j])
        for name in linear.generic:
            for column in Column.all_of(name, encoding):
                self._add_term(f"beta[{column.label}]", column, list(range(len(names))))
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
            if column:
                yield Use(1, column.name, where, apart=len(where) == 1)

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
        """Levelling each dummy of a category averages its utility."""
        for dummy in Column.all_of(column, self.encoding):
            if terms := [term for term in self.terms if term.column == dummy]:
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


def _identified(data: ChoiceData, column: str, base: str) -> tuple[str, ...]:
    values = data.text(column)[0] + 1 if data.is_text(column) else data.numeric(column)
    if not varies_between_alternatives(values, data.available):
        return tuple(name for name in data.alternatives if name != base)
    return tuple(name for j, name in enumerate(data.alternatives) if values[:, j].any())
