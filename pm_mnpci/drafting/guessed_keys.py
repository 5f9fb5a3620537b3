"""A guessed `[data]` table, with the reason for each key."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pm_mnpci.data.assembly import assemble
from pm_mnpci.data.choice_data import ChoiceData
from pm_mnpci.data.sample import Sample
from pm_mnpci.drafting.column_roles import hint, literal, quoted
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.tables.names import counted
from pm_mnpci.tables.table import Table


@dataclass
class Layout:
    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    clauses: dict[str, str] = field(default_factory=dict)  # of `keep`, each with its reason
    derive: dict[str, str] = field(default_factory=dict)
    weight: str | None = None  # offered, not applied: weighting is the analyst's decision

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.keys[key], self.reasons[key] = value, reason

    @property
    def keep(self) -> str | None:
        return " and ".join(self.clauses) or None

    def spec(self) -> DataSpec:
        return DataSpec(**self.keys, keep=self.keep, derive=self.derive)

    def roles(self) -> set[str]:
        """The columns that are spoken for."""
        keys = ("situation", "alternative", "choice", "available", "respondent")
        return {self.keys[key] for key in keys if key in self.keys} | {self.weight or ""}

    def settle(self, table: Table) -> ChoiceData:
        """Add availability, weights and what `keep` must drop, and read the data that way."""
        for step in (self._availability, self._gaps, self._never_chosen):
            step(assemble(table, self.spec()))
        sample = assemble(table, self.spec())
        self._weight(sample)
        return ChoiceData(sample)

    def _availability(self, sample: Sample) -> None:
        picked = _chosen_cells(sample)
        columns = varying_numbers(sample, self.roles())
        for name in sorted(columns, key=lambda name: -hint("available", name)):
            flags = columns[name]
            lacking = np.isnan(flags).all(axis=0)
            if not np.isin(flags[sample.available & ~lacking], (0, 1)).all():
                continue
            zeros = sample.available & (flags == 0)
            clashes, choices = (zeros & picked).sum(), len(flags)
            copies_choice = (flags[sample.available & ~picked] != 1).mean() > 0.9
            if hint("available", name) and clashes <= 0.05 * choices:
                self.guess("available", name, "by its name; it holds only 1 and 0")
                if clashes:
                    self.clauses[f"{quoted(name)} != 0"] = (
                        f"{counted(clashes, 'chosen alternative')} marked as unavailable"
                    )
                    for place in np.flatnonzero(lacking):
                        clause, reason = self.clauses.popitem()
                        other = literal(sample.grid.alternatives[place])
                        self.clauses[f"({clause} or alternative == {other})"] = reason
                return
            if not clashes and zeros.sum() >= 50 and not copies_choice:
                self.guess("available", name, "an alternative is never chosen where this is 0")
                return
        self._availability_from_blanks(sample, columns)

    def _availability_from_blanks(self, sample: Sample, columns: dict[str, np.ndarray]) -> None:
        blanks = {name: np.isnan(x) for name, x in columns.items() if not np.isnan(x).all(0).any()}
        empty = np.all(list(blanks.values()), axis=0) & sample.available
        if not blanks or not empty.any() or (empty & _chosen_cells(sample)).any():
            return
        name = "offered"
        while sample.grid.find(name):
            name += "_"
        self.derive[name] = " or ".join(f"not missing({quoted(x)})" for x in list(blanks)[:5])
        self.guess("available", name, "an alternative whose attributes are all empty")

    def _gaps(self, sample: Sample) -> None:
        for name, numbers in varying_numbers(sample, self.roles()).items():
            gaps = sample.available & sample.grid.values(sample.grid.source(name)).missing()
            if 0 < gaps.any(axis=1).mean() <= 0.05 and not np.isnan(numbers).all(axis=0).any():
                self.clauses[f"not missing({quoted(name)})"] = (
                    f"{counted(gaps.sum(), 'alternative')} without a value, taken as not on offer"
                )

    def _never_chosen(self, sample: Sample) -> None:
        taken = _chosen_cells(sample).sum(axis=0)
        if np.count_nonzero(taken) >= 2:
            for place in np.flatnonzero(taken == 0):
                clause = f"alternative != {literal(sample.grid.alternatives[place])}"
                self.clauses[clause] = "nobody chose it, so its constant has no estimate"

    def _weight(self, sample: Sample) -> None:
        varying = varying_numbers(sample, set())
        for name in sample.grid.table.names:
            if hint("weight", name) and name not in varying and usable(sample, name):
                numbers = sample.grid.values(sample.grid.source(name)).numbers[sample.available]
                if (numbers >= 0).all():
                    self.weight = name
                    return


def _chosen_cells(sample: Sample) -> np.ndarray:
    assert sample.chosen is not None
    return np.arange(sample.grid.shape[1]) == sample.chosen[:, None]


def usable(sample: Sample, name: str) -> bool:
    """Whether a name can be written in an expression, and means one column."""
    grid = sample.grid
    columns = grid.attributes[name].values() if name in grid.attributes else [name]
    return "`" not in name and all(grid.table.is_unique(column) for column in columns)


def varying_columns(sample: Sample, taken: set[str]) -> list[str]:
    """The columns that differ among a situation's alternatives, in the table's order."""
    grid = sample.grid
    if sample.spec.alternative is None:
        place = {name: i for i, name in enumerate(grid.table.names)}
        names = sorted(
            grid.attributes, key=lambda x: min(map(place.__getitem__, grid.attributes[x].values()))
        )
    else:
        names = list(grid.table.names)
    first = np.arange(grid.shape[0]), sample.available.argmax(axis=1)
    varying = []
    for name in names:
        if name not in taken and usable(sample, name) and name.casefold() != "alternative":
            values = grid.values(grid.source(name))
            cells = values.codes if values.is_text else np.nan_to_num(values.numbers, nan=-1e308)
            assert cells is not None
            if ((cells != cells[first][:, None]) & sample.available).any():
                varying.append(name)
    return varying


def varying_numbers(sample: Sample, taken: set[str]) -> dict[str, np.ndarray]:
    """Those of them that hold numbers, with NaN where an alternative has no row."""
    values = {x: sample.grid.values(sample.grid.source(x)) for x in varying_columns(sample, taken)}
    return {
        name: np.where(sample.available, cells.numbers, np.nan)
        for name, cells in values.items()
        if not cells.is_text
    }
