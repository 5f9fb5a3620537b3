"""A guessed `[data]` table, with the reason for each key and the evidence for the whole."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pm_mnpci.drafting.layouts.evidence import Evidence
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.spec.toml_lines import comment, setting, switched_off, toml_key, toml_value
from pm_mnpci.tables.table import Table


@dataclass
class Layout:
    form: str  # in words, as in "the long layout"
    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    clauses: dict[str, str] = field(default_factory=dict)  # of `keep`, each with its reason
    derive: dict[str, str] = field(default_factory=dict)
    answers: set[str] = field(default_factory=set)  # other columns that record the response
    weight: str | None = None  # offered, not applied: weighting is the analyst's decision

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.keys[key], self.reasons[key] = value, reason

    def derived(self, table: Table, name: str, expression: str) -> str:
        """Add a derived column, under a name that hides none of the table's."""
        while any(column.casefold().startswith(name) for column in table.names):
            name = "is_" + name
        self.derive[name] = expression
        return name

    @property
    def is_long(self) -> bool:
        return "situation" in self.keys

    @property
    def keep(self) -> str | None:
        return " and ".join(self.clauses) or None

    def spec(self) -> DataSpec:
        return DataSpec(**self.keys, keep=self.keep, derive=self.derive)

    def roles(self) -> set[str]:
        """The columns that are spoken for."""
        keys = ("situation", "alternative", "choice", "counts", "available", "respondent")
        named = {self.keys[key] for key in (*keys, "opt_out_column") if key in self.keys}
        return named | self.answers | {self.weight or ""}


@dataclass(eq=False)
class Rival:
    """One way to read a table."""

    layout: Layout
    situations: np.ndarray  # each row's
    response: str  # the column or attribute that records the choice
    standing: int  # how strongly names say that it does
    evidence: Evidence
    prior: float = 0.0  # log odds from custom, such as codes in the order of the columns
    doubt: str = ""  # why it needs the analyst's word even without a rival

    @property
    def score(self) -> float:
        return self.evidence.score + self.prior


def data_lines(layout: Layout) -> list[str]:
    lines = []
    for key, value in layout.keys.items():
        lines += setting(key, value, f"guess: {layout.reasons[key]}")
    for clause, reason in layout.clauses.items():
        lines += comment(f"guess: {clause}, for {reason}.")
    if layout.keep:
        lines += setting("keep", layout.keep)
    if layout.weight:
        lines += switched_off(
            setting("weight", layout.weight, "guess: by its name; uncomment to weight")
        )
    if layout.derive:
        lines += ["", "[data.derive]"]
        lines += [f"{toml_key(name)} = {toml_value(text)}" for name, text in layout.derive.items()]
    return lines
