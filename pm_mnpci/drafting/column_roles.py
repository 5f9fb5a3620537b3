"""What a column's values and name suggest about its role."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pm_mnpci.data.alternatives import match, usual_spellings
from pm_mnpci.tables.table import Table
from pm_mnpci.tables.values import Values

MOST_ALTERNATIVES = 60  # more can be read, but are not guessed

# For each role, patterns for the words of a name, from the most telling to the least.
_HINTS = {
    "choice": (
        r"choices?|chosen?|choose|choix|\w*wahl|gew(ä|ae)hlt|elecci[oó]n|escolha|scelta|keuze",
        r"mode|select\w*|decision|pick\w*|answer|response|res|y|depvar|pref\w*|bought|brand|best",
    ),
    "alternative": (
        r"alt|altid|alternat\w+",
        r"mode|option|brand|product|concept|profile|supplier",
    ),
    "situation": (
        r"case(id)?|chid|obs(id|ervation)?|situation|task|set|scenario|trip|question|card|gid",
        r"id|individual|person",
    ),
    "respondent": (
        r"resp(ondent|onse)?(id)?|pid|person(id)?|indiv\w*|subject|participant|panelist|user(id)?",
        r"id|hh(id)?|household|customer",
    ),
    "weight": (r"weights?|wt|wgt|wght|pweight|gewicht|poids|peso",),
    "available": (r"av|avl|avail\w*|offered",),
    "attribute": (r"time|tt|i?vtt?|ovtt?|cost|co|price|fare|dist\w*|wait\w*|freq\w*|av|avail\w*",),
}


def hint(role: str, name: str) -> int:
    """How strongly a name suggests a role: 0 for not at all, and more if it is the whole name."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    for place, pattern in enumerate(_HINTS[role]):
        if any(re.fullmatch(pattern, word) for word in words):
            return 2 * (len(_HINTS[role]) - place) - (len(words) > 1)
    return 0


@dataclass(frozen=True)
class Discrete:
    """A column of labels or whole numbers, which could name, number or flag something."""

    name: str
    values: Values
    codes: np.ndarray  # -1 for an empty cell
    count: int
    labels: tuple[str, ...]  # sorted; only if they are few enough to be alternatives

    @property
    def is_flag(self) -> bool:
        numbers = self.values.numbers
        return bool((numbers == 1).any() and np.isin(numbers[self.codes >= 0], (0, 1)).all())


def discrete_columns(table: Table) -> list[Discrete]:
    found = []
    for name in filter(table.is_unique, table.names):
        values = table.values(name)
        if values.levels and np.isfinite(values.numbers[~values.missing()]).all():
            values = replace(values, is_text=False)  # for a role, a factor's 1, 2, 3 are codes
        known = values.numbers[np.isfinite(values.numbers)]
        if not values.is_text and (known != np.round(known)).any():
            continue
        values = values.labelled()
        assert values.codes is not None
        counts = np.bincount(values.codes + 1, minlength=len(values.labels) + 1)[1:]
        codes, count = values.codes, len(counts)
        labels: tuple[str, ...] = ()
        if count <= 4 * MOST_ALTERNATIVES:
            labels = tuple(usual_spellings(values.labels, counts).values())
            codes, count = match(values, labels, {}), len(labels)
        if count >= 2:
            found.append(Discrete(name, values, codes, count, labels))
    return found


def quoted(name: str) -> str:
    """A column's name as an expression needs it."""
    reserved = name.lower() in ("and", "or", "not", "in", "true", "false")
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) and not reserved else f"`{name}`"


def literal(label: str) -> str:
    """A label as an expression needs it."""
    if re.fullmatch(r"-?\d+", label, re.ASCII):
        return label
    return f'"{label}"' if "'" in label else f"'{label}'"
