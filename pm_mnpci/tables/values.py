"""A column's cells as numbers and as labels, whichever way they were typed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pandas as pd

from pm_mnpci.spec import limits
from pm_mnpci.spec.data_keys import as_label
from pm_mnpci.tables.names import code_key, natural_order, tidy
from pm_mnpci.tables.numerals import NumberStyle, unit_of

YES_NO = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
# Spreadsheets translate TRUE and FALSE, and R users shorten them. Any of these words could also
# be a level ("F" for female), so they count only as a pair that fills the column.
_YES_NO_PAIRS = (
    ("y", "n"), ("t", "f"), ("wahr", "falsch"), ("vrai", "faux"), ("verdadero", "falso"),
    ("verdadeiro", "falso"), ("vero", "falso"), ("waar", "onwaar"), ("ja", "nein"),
    ("ja", "nee"), ("oui", "non"), ("sí", "no"),
)  # fmt: skip
MISSING = frozenset(
    ("na", "n/a", "n.a.", "nan", "<na>", "null", ".", "#n/a", "#na", "#nv", "#null!", "\\n")
)
# Among words these can be real answers, such as an education of "none".
_MISSING_AMONG_NUMBERS = frozenset(("none", "missing", "-", "--", "\u2013", "\u2014", "?", ".."))


@dataclass(frozen=True)
class Values:
    """Cells of any shape. A cell can have a number, a label, both (a labelled code) or neither."""

    numbers: np.ndarray
    codes: np.ndarray | None = None  # into `labels`; -1 where the cell is empty
    labels: Sequence[str] = ()
    absent: Sequence[bool] = ()  # for each label, whether it means "missing"
    is_text: bool = False
    levels: tuple[str, ...] = ()  # of a factor whose labels look like numbers, in its own order
    unit: str = ""  # "percent" or "minutes", if the cells were written that way

    def rearranged(self, pick: Callable[[np.ndarray], np.ndarray]) -> "Values":
        """The same kind of values, with `pick` applied to each array of cells."""
        codes = None if self.codes is None else pick(self.codes)
        return replace(self, numbers=pick(self.numbers), codes=codes)

    def per_cell(self, per_label: Sequence | np.ndarray, empty: float | bool) -> np.ndarray:
        """Spread one result per label over the cells."""
        assert self.codes is not None
        return np.append(np.asarray(per_label, dtype=type(empty)), empty)[self.codes]

    def missing(self) -> np.ndarray:
        """Where a cell is empty, or holds a spelling of "missing"."""
        return np.isnan(self.numbers) if self.codes is None else self.per_cell(self.absent, True)

    def labelled(self) -> "Values":
        """These values with a label for each cell; plain numbers are spelled out."""
        if self.codes is not None:
            return self
        codes, distinct = pd.factorize(self.numbers.ravel())
        labels = [as_label(number) for number in distinct.tolist()]
        absent = [False] * len(labels)
        return replace(self, codes=codes.reshape(self.numbers.shape), labels=labels, absent=absent)

    def shown(self, cell: tuple[int, ...]) -> str:
        """A cell's content, for a message."""
        if self.codes is not None and self.codes[cell] >= 0:
            return repr(self.labels[self.codes[cell]][:60])
        number = float(self.numbers[cell])
        return "an empty cell" if np.isnan(number) else as_label(number)


def side_by_side(parts: Sequence[Values]) -> Values:
    """Join one column of cells per alternative into one block."""
    numbers = np.column_stack([part.numbers for part in parts])
    if all(part.codes is None for part in parts):
        return Values(numbers)
    labels: list[str] = []
    absent: list[bool] = []
    codes = []
    has_plain = any(part.codes is None for part in parts)
    spellings = _spellings([part for part in parts if part.is_text and has_plain])
    for part in parts:
        if part.codes is None:  # a level "1.10" was typed as 1.1 where its column held no word
            part = part.labelled()
            part = replace(part, labels=[spellings.get(label, label) for label in part.labels])
        codes.append(part.per_cell(np.arange(len(part.labels)) + len(labels), -1))
        labels += part.labels
        absent += part.absent
    is_text = any(part.is_text for part in parts)
    unit = max(part.unit for part in parts)
    return Values(numbers, np.column_stack(codes), labels, absent, is_text, _levels(parts), unit)


def _spellings(parts: Sequence[Values]) -> dict[str, str]:
    """How these columns of text spell the numbers among their labels."""
    labels = [label for part in parts for label in part.labels]
    pairs = zip(NumberStyle().read(labels)[0].tolist(), labels, strict=True)
    return {as_label(number): label for number, label in pairs} | {label: label for label in labels}


def _levels(parts: Sequence[Values]) -> tuple[str, ...]:
    """One order for several factors, each of which may lack some levels."""
    orders = sorted((part.levels for part in parts), key=len, reverse=True)
    merged = dict.fromkeys(level for order in orders for level in order)
    ascending = all(list(order) == sorted(order, key=natural_order) for order in orders)
    return tuple(sorted(merged, key=natural_order) if ascending else merged)


def distinct_labels(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each cell's index into a list of tidied labels, which may repeat; -1 for an empty cell."""
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # cells that hold lists
        codes, distinct = pd.factorize(cells.astype(object).map(str, na_action="ignore"))
    labels = [tidy(cell if type(cell) is str else _spelled(cell)) for cell in distinct.tolist()]
    if "" in labels:
        codes = np.where(np.array([not label for label in labels])[codes], -1, codes)
    return codes, labels


def _spelled(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else as_label(cell)


def interpret(
    cells: pd.Series,
    style: NumberStyle,
    missing: Sequence[str] | None,
    value_labels: Mapping[float, str],
    is_factor: bool = False,
) -> Values:
    """Read a column. It is text if it is a factor, or most of its filled cells are not numbers."""
    if cells.dtype.kind in "iuf":
        numbers = cells.to_numpy(dtype=float, na_value=np.nan)
        values = Values(numbers)
        if value_labels:
            values = _with_value_labels(values, value_labels)
    else:
        values = _from_labels(cells, style, missing)
        if is_factor and not values.is_text:
            values = _as_factor(values, cells.cat.categories, missing)
    # A code of 99 is not the time 1:39.
    coded = style.read(() if values.unit else missing or ())[0]
    struck = np.isin(values.numbers, coded) if len(coded) else np.False_
    if not struck.any():
        return values
    values = values.labelled()
    assert values.codes is not None
    absent = np.array(values.absent)
    absent[values.codes[struck]] = True
    return replace(values, numbers=np.where(struck, np.nan, values.numbers), absent=absent.tolist())


def _as_factor(values: Values, categories: pd.Index, missing: Sequence[str] | None) -> Values:
    """Labels that look like numbers are levels. They keep the numbers, for where one is needed."""
    absent = [
        gone and not (missing is None and label.casefold() == "none")
        for label, gone in zip(values.labels, values.absent, strict=True)
    ]
    present = {label for label, gone in zip(values.labels, absent, strict=True) if not gone}
    declared = dict.fromkeys(tidy(_spelled(category)) for category in categories.tolist())
    levels = tuple(label for label in declared if label in present)
    factor = replace(values, absent=absent, is_text=True, levels=levels)
    # Yes and no are their own dummy, and too many levels for dummies can only be numbers.
    is_flag = np.isin(values.numbers[~factor.missing()], (0, 1)).all() and levels != ("1", "0")
    return values if is_flag or len(levels) > limits.MAX_LEVELS else factor


def _with_value_labels(values: Values, value_labels: Mapping[float, str]) -> Values:
    """Stata and SPSS codes keep their numbers. With a label on every code, they are also text."""
    plain = values.labelled()
    names = {as_label(code): tidy(str(label)) for code, label in value_labels.items()}
    labels = [names.get(code) or code for code in plain.labels]
    just_yes_no = all(
        YES_NO.get(label.casefold()) == float(code)
        for code, label in zip(plain.labels, labels, strict=True)
    )
    is_text = all(code in names for code in plain.labels) and not just_yes_no
    return replace(plain, labels=labels, is_text=is_text)


def _from_labels(cells: pd.Series, style: NumberStyle, missing: Sequence[str] | None) -> Values:
    codes, labels = distinct_labels(cells)
    folded = [label.casefold() for label in labels]
    spellings = MISSING if missing is None else {code_key(word) for word in missing}
    absent = np.array([not word or word in spellings for word in folded], dtype=bool)
    typed = _typed_numbers(cells, codes, len(labels))
    numbers, doubtful = style.read(np.where(np.isnan(typed), np.array(labels, object), "").tolist())
    numbers = np.where(np.isnan(typed), numbers, typed)
    counts = np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
    unit, marked = _usual_unit(labels, np.where(np.isnan(numbers) & ~absent, counts, 0))
    if unit:
        # A bare 5 beside 5% or 0:05 is on no known scale. A sheet's own 0.05 is a percent cell.
        fits = (numbers == 0) | ((np.abs(typed) <= 1) & (unit == "percent"))
        bare = ~np.isnan(numbers) & ~fits & ~absent
        if counts[marked].sum() < counts[bare].sum():
            unit = ""
        else:
            numbers[bare], doubtful[bare] = np.nan, True
            numbers[marked], doubtful[marked] = style.read_in(unit, [labels[i] for i in marked])
    words = _yes_no_words({word for word, gone in zip(folded, absent, strict=True) if not gone})
    answers = np.array([words.get(word, np.nan) for word in folded])
    numbers = np.where(absent, np.nan, np.where(np.isnan(numbers), answers, numbers))

    filler = np.array([word in _MISSING_AMONG_NUMBERS for word in folded], dtype=bool)
    strays = np.isnan(numbers) & ~doubtful & ~absent & ~filler
    n_numbers = counts[~np.isnan(numbers) | doubtful].sum()
    # Beside yes and no, a third answer such as "maybe" makes three levels, not a typing error.
    only_answers = np.array_equal(np.isnan(numbers), np.isnan(answers)) and not doubtful.any()
    is_text = bool(counts[strays].sum() > n_numbers * (0.02 if only_answers else 1))
    if not is_text and missing is None:
        absent |= filler
    cell_numbers = np.append(numbers, np.nan)[codes]
    return Values(cell_numbers, codes, labels, absent.tolist(), is_text, unit=unit)


def _usual_unit(labels: Sequence[str], counts: np.ndarray) -> tuple[str, list[int]]:
    """The unit that most of the counted cells are written in, and the labels that have it."""
    places: dict[str, list[int]] = {}
    for place in np.flatnonzero(counts).tolist():
        if unit := unit_of(labels[place]):
            places.setdefault(unit, []).append(place)
    return max(places.items(), key=lambda pair: counts[pair[1]].sum(), default=("", []))


def _typed_numbers(cells: pd.Series, codes: np.ndarray, count: int) -> np.ndarray:
    """For each label, its number if the cell held one: that has no decimal mark to misread."""
    example = np.zeros(count + 1, dtype=np.intp)
    example[codes] = np.arange(len(codes))
    found = cells.iloc[example[:-1]].tolist()
    return np.array([float(x) if isinstance(x, float | Decimal) else np.nan for x in found])


def _yes_no_words(words: set[str]) -> Mapping[str, float]:
    for yes, no in _YES_NO_PAIRS:
        if words == {yes, no}:
            return {yes: 1.0, no: 0.0}
    return YES_NO
