"""The user's table: its columns by name, and the user's own words for where a cell is."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pm_mnpci.data.names import fold, tidy
from pm_mnpci.data.numerals import NumberStyle
from pm_mnpci.data.values import Values, interpret
from pm_mnpci.errors import InputError, listing, unknown

SHOWN = 5  # faults spelled out in one message; the others are counted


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
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    advice: str = ""  # what to try when a name is not found, as the header may be misread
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
            raise InputError(prefix + unknown("column", name, self.names) + self.advice)
        if len(places) > 1:
            raise InputError(
                f"{prefix}{self.origin} has the columns {listing(self.names[p] for p in places)}, "
                "which are one name, as letter case and spaces are ignored. Rename all but one."
            )
        return places[0]

    def values(self, name: str) -> Values:
        place = self.place(name)
        name, cells = self.names[place], self.cells[place]
        if isinstance(cells, Values):
            return cells
        if name not in self._interpreted:
            labels = self.value_labels.get(name, {})
            self._interpreted[name] = interpret(cells, self.style, self.missing, labels)
        return self._interpreted[name]

    def row(self, position: int) -> str:
        return f"{self.row_word} {self.row_labels[position]}"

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
