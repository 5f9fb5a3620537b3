"""Finds ways in which column names could spell an attribute and an alternative."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pm_mnpci.data.long_and_wide import match_pattern
from pm_mnpci.drafting.column_roles import MOST_ALTERNATIVES
from pm_mnpci.tables.names import fold

_MARKS = ("_", ".", " ", "-", ":", "__", " - ", "")
PATTERNS = (
    *(f"{{attribute}}{mark}{{alternative}}" for mark in _MARKS),
    *(f"{{alternative}}{mark}{{attribute}}" for mark in _MARKS),
    "{attribute} ({alternative})",
    "{attribute}[{alternative}]",
)
# With no mark between them, the parts are told by digits or by a capital letter.
_UNMARKED = {
    "{attribute}{alternative}": (
        r"(?P<attribute>.*[^\d_. -])(?P<alternative>\d+)",
        r"(?P<attribute>.*[a-z])(?P<alternative>[A-Z][a-zA-Z]*)",
    ),
    "{alternative}{attribute}": (r"(?P<alternative>[A-Za-z][a-z]*\d*)(?P<attribute>[A-Z].*)",),
}


class Naming(NamedTuple):
    pattern: str
    alternatives: tuple[str, ...]
    attributes: dict[str, dict[str, str]]

    @property
    def cells(self) -> int:
        """How many columns it explains."""
        return sum(len(columns) for columns in self.attributes.values() if len(columns) > 1)


def naming(columns: Sequence[str], pattern: str, alternatives: Sequence[str]) -> Naming:
    """The alternatives that have columns under this pattern, and those columns."""
    attributes = match_pattern(columns, pattern, {name: name for name in alternatives})
    shared = {name for parts in attributes.values() if len(parts) > 1 for name in parts}
    return Naming(pattern, tuple(name for name in alternatives if name in shared), attributes)


def namings_from_columns(columns: Sequence[str]) -> Iterator[Naming]:
    """Sets of prefixes or suffixes that recur, each in its commonest order."""
    for pattern in PATTERNS:
        for splitter in _UNMARKED.get(pattern) or [_splitter(pattern)]:
            spelled: dict[str, str] = {}
            groups: dict[str, dict[str, None]] = {}
            for parts in filter(None, (re.fullmatch(splitter, column) for column in columns)):
                name = spelled.setdefault(fold(parts["alternative"]), parts["alternative"].strip())
                groups.setdefault(fold(parts["attribute"]), {})[name] = None
            orders = Counter(
                tuple(names) for names in groups.values() if 2 <= len(names) <= MOST_ALTERNATIVES
            )
            best: dict[frozenset[str], tuple[str, ...]] = {}
            for order in sorted(orders, key=lambda order: -orders[order] * len(order)):
                best.setdefault(frozenset(order), order)
            for order in list(best.values())[:4]:
                yield naming(columns, pattern, order)


def _splitter(pattern: str) -> str:
    """The alternative is the shorter part: `in_vehicle_time_bus` splits at its last mark."""
    last = pattern.startswith("{attribute}")
    escaped = re.escape(pattern).replace(r"\{attribute\}", "(?P<attribute>.+)")
    return escaped.replace(r"\{alternative\}", f"(?P<alternative>.+{'' if last else '?'})")
