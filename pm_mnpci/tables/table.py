"""The user's table: its columns by name, and the user's own words for where a cell is."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pm_mnpci.errors import InputError, listing, unknown
from pm_mnpci.spec.limits import MAX_LEVELS
from pm_mnpci.tables.names import fold, tidy
from pm_mnpci.tables.numerals import NumberStyle, is_number, unit_of
from pm_mnpci.tables.values import Values, interpret

SHOWN = 5  # faults spelled out in one message; the others are counted
_GLANCE = 200  # cells that show whether a column needs a note
_HOW_READ = {
    "factor": "Took {} as categories, though the labels look like numbers: a term or covariate "
    'gives dummies, and other uses take the numbers. For one slope, derive "{} + 0".',
    "many": "Took {} as numbers: there are too many categories for dummies.",
    "percent": "Read the percentages in {} as fractions: 5% is 0.05.",
    "minutes": "Read the times in {} as minutes: 1:30 and 1:30:00 are 90.",
}


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, each interpreted only when it is asked for."""

    names: tuple[str, ...]
    cells: tuple[pd.Series | Values, ...]
    row_labels: Any  # indexable by position
    origin: str
    row_word: str = "row"
    style: NumberStyle = field(default_factory=NumberStyle)
    missing: Sequence[str] | None = None
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    packed: Collection[str] = ()  # text that is categorical only to save memory
    unusable: Mapping[str, str] = field(default_factory=dict)  # columns left out, and why
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    advice: str = ""  # what to try when a name is not found, as the header may be misread
    row_tasks: Any = None  # where a row of the file was split into its tasks
    _interpreted: dict[str, Values] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, origin: str, **details: Any) -> "Table":
        """The named columns of a frame, whose index gives the row labels."""
        named = [(tidy(str(name)), cells) for name, cells in frame.items()]
        named = [(name, cells) for name, cells in named if name]
        names, cells = tuple(name for name, _ in named), tuple(cells for _, cells in named)
        return cls(names, cells, frame.index, origin, **details)

    @property
    def n_rows(self) -> int:
        return len(self.row_labels)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            places.setdefault(fold(name), []).append(place)
        return places

    def has(self, name: str) -> bool:
        return fold(name) in self._places

    def is_unique(self, name: str) -> bool:
        return len(self._places.get(fold(name), ())) == 1

    def place(self, name: str, key: str = "") -> int:
        """A column's position. `key` is the `[data]` key that names it, for the message."""
        places = self._places.get(fold(name), [])
        prefix = f"data.{key}: " if key else ""
        if not places:
            raise InputError(prefix + self.not_found(name, self.names))
        if len(places) > 1:
            raise InputError(
                f"{prefix}{self.origin} has the columns {listing(self.names[p] for p in places)}, "
                "which are one name, as letter case and spaces are ignored. Rename all but one."
            )
        return places[0]

    def not_found(self, name: str, valid: Iterable[str]) -> str:
        for column, cause in self.unusable.items():
            if fold(column) == fold(name):
                return f"Column {column!r} of {self.origin} cannot be used: {cause}"
        return unknown("column", name, valid) + self.advice

    def values(self, name: str) -> Values:
        place = self.place(name)
        name, cells = self.names[place], self.cells[place]
        if isinstance(cells, Values):
            return cells
        if name not in self._interpreted:
            labels = self.value_labels.get(name, {})
            is_factor = self._is_factor(name, cells)
            self._interpreted[name] = interpret(cells, self.style, self.missing, labels, is_factor)
        return self._interpreted[name]

    def _is_factor(self, name: str, cells: pd.Series) -> bool:
        return isinstance(cells.dtype, pd.CategoricalDtype) and name not in self.packed

    def column_notes(self, skipped: Iterable[str | None] = ()) -> list[str]:
        """How columns were read, where that could surprise."""
        others = {fold(name) for name in skipped if name}
        kinds: dict[str, list[str]] = {}
        for name, cells in zip(self.names, self.cells, strict=True):
            if isinstance(cells, pd.Series) and self.is_unique(name) and fold(name) not in others:
                kinds.setdefault(self._kind(name, cells), []).append(name)
        notes = []
        for kind, text in _HOW_READ.items():
            if names := kinds.get(kind):
                example = names[0] if names[0].isidentifier() else f"`{names[0]}`"
                notes.append(text.format(listing(names, most=50), example))
        if self.unusable:
            notes.append(f"Left out {listing(self.unusable)}: not one plain value per row.")
        return notes

    def _kind(self, name: str, cells: pd.Series) -> str:
        """A key of `_HOW_READ`, or none. A sample tells, since the model may not use the column."""
        if cells.dtype.kind in "iufb":
            return ""
        is_factor = self._is_factor(name, cells)
        sample = cells.iloc[:: len(cells) // _GLANCE + 1].dropna()
        sample = sample if len(sample) else cells.dropna().head()
        texts = {tidy(str(cell)) for cell in sample.tolist()}
        if not any(unit_of(text) or (is_factor and is_number(text)) for text in texts):
            return ""
        values = self.values(name) if is_factor else interpret(sample, self.style, self.missing, {})
        if values.is_text:
            return "factor" if values.levels else ""
        return values.unit or ("many" if is_factor and len(values.labels) > MAX_LEVELS else "")

    def row(self, position: int) -> str:
        task = "" if self.row_tasks is None else f", task {self.row_tasks[position]}"
        return f"{self.row_word} {self.row_labels[position]}{task}"

    def rows(self, positions: Iterable[int] | np.ndarray) -> str:
        """Several rows of one situation, in the table's order."""
        places = sorted({int(position) for position in positions if position >= 0})
        others = "".join(f", {self.row_labels[place]}" for place in places[1:SHOWN])
        return self.row(places[0]) + others + (", ..." if len(places) > SHOWN else "")

    def fault(self, what: str, examples: Sequence[str], count: int, remedy: str) -> InputError:
        """One error for all faults of a kind: the first few, and how many more there are."""
        lines = [f"In {self.origin}, {what}:", *(f"  {text}" for text in examples[:SHOWN])]
        if count > SHOWN:
            lines.append(f"  and {count - SHOWN:,} more")
        return InputError("\n".join([*lines, remedy]))
