"""Recognises one row per situation and alternative, from how the rows group."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pm_mnpci.data.alternatives import match
from pm_mnpci.drafting.column_roles import (
    MOST_ALTERNATIVES,
    Discrete,
    choice_hint,
    hint,
    literal,
    paired,
    quoted,
    steady_share,
)
from pm_mnpci.drafting.layouts.evidence import MOST_CELLS, Evidence, Regressors
from pm_mnpci.drafting.layouts.guessed_keys import Layout, Rival
from pm_mnpci.drafting.layouts.respondent import likeness
from pm_mnpci.errors import InputError
from pm_mnpci.problem.quick_logit import spread_sample
from pm_mnpci.tables.names import counted
from pm_mnpci.tables.table import Table

_SURE = 0.9  # of situations; the reader then reports the faulty others by row
_MOST_ROWS = 200
_FEWEST_BLOCKS, _FEWEST_SCATTERED = 20, 30  # situations
_MOST_LABELS = 12  # beyond these, labels that mostly lack a row are products, not alternatives


@dataclass(frozen=True)
class _Grouping:
    """Columns whose values could mark a situation."""

    keys: tuple[Discrete, ...]
    groups: np.ndarray

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.groups)

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's place in its situation, in the file's order."""
        return pd.Series(self.groups).groupby(self.groups).cumcount().to_numpy()

    @cached_property
    def is_in_blocks(self) -> bool:
        return bool(np.count_nonzero(np.diff(self.groups)) < 1.1 * len(self.sizes))

    @property
    def is_credible(self) -> bool:
        """In a short, wide table, some pair of columns groups the rows well by chance."""
        is_named = any(hint("situation", x.name) and not x.name[-1].isdigit() for x in self.keys)
        return is_named or self.is_in_blocks or (self.sizes > 1).sum() >= _FEWEST_SCATTERED

    def total(self, cells: np.ndarray) -> np.ndarray:
        return np.bincount(self.groups, weights=cells)

    def tells_rows_apart(self, column: Discrete) -> bool:
        if column.count < self.sizes.mean() * _SURE:
            return False
        return bool(paired(self.groups, column.codes).max() + 1 >= 0.99 * len(self.groups))


class _Response(NamedTuple):
    column: Discrete
    marked: np.ndarray  # the chosen rows
    reason: str
    key: str = "choice"
    test: str = ""  # the expression that marks them, if the column itself will not do
    alternative: Discrete | None = None  # whose labels it repeats


def long_rivals(table: Table, columns: list[Discrete], choices: list[Discrete]) -> list[Rival]:
    """For each column that could record the choice, the grouping that suits it best."""
    complete = [column for column in columns if column.is_complete and column.count > 1]
    labels = [column for column in complete if column.count <= MOST_ALTERNATIVES]
    best: dict[str, tuple[tuple[bool, float], _Grouping, _Response]] = {}
    for grouping in _groupings(complete):
        keys = {key.name for key in grouping.keys}
        for column in (column for column in choices if column.name not in keys):
            if response := _response(column, grouping, labels):
                once = (grouping.total(response.marked) == 1).mean()
                merit = response.key == "choice", round(float(once), 2)
                if column.name not in best or merit > best[column.name][0]:
                    best[column.name] = merit, grouping, response
    found: dict[bytes, Rival] = {}
    for _, grouping, response in sorted(best.values(), key=lambda x: -_standing(x[2].column)):
        if choice_hint(response.column.name) > 0 or not _is_design(response, grouping, labels):
            if same := found.get(marks := response.marked.tobytes()):  # as a rank beside a mark
                same.layout.answers.add(response.column.name)
            else:
                found[marks] = _rival(table, columns, grouping, response)
    rivals = list(found.values())
    return [rival for rival in rivals if "counts" not in rival.layout.keys] or rivals


def refuse_bare_blocks(table: Table, choices: list[Discrete]) -> None:
    """Rows that are alternatives, in blocks of one size that no column tells apart."""
    for column in (x for x in choices if x.is_flag):
        marked = column.values.numbers == 1
        size, rest = divmod(len(marked), int(marked.sum()))
        if not rest and 2 <= size <= _MOST_LABELS and marked.sum() >= _FEWEST_BLOCKS:
            blocks = marked.reshape(-1, size)
            if blocks.any(axis=1).all() and blocks.any(axis=0).sum() > 1:
                raise InputError(
                    f"In {table.origin}, {column.name!r} marks one row in every {size}, so the "
                    "rows are alternatives. Add a column that numbers the situations, such as "
                    f"=INT((ROW()-2)/{size})+1 in a spreadsheet."
                )


def _standing(column: Discrete) -> int:
    return max(choice_hint(column.name), 2 * hint("rank", column.name) or -1)


def _groupings(columns: list[Discrete]) -> Iterator[_Grouping]:
    """Single columns, then pairs in which task numbers restart for each respondent."""

    def promise(column: Discrete) -> tuple[int, int]:
        return -hint("situation", column.name) - hint("design", column.name), -column.count

    singles = sorted(columns, key=promise)
    people = sorted(columns, key=lambda x: (-hint("respondent", x.name), -x.count))[:5]
    tasks = sorted(columns, key=lambda x: (promise(x)[0], -_run_length(x), x.count < 3))[:25]
    pairs = {frozenset((a.name, b.name)): (b, a) for a in people for b in tasks if a is not b}
    for keys in (*((column,) for column in singles[:60]), *pairs.values()):
        if np.prod([float(key.count) for key in keys]) * _MOST_ROWS >= len(keys[0].codes):
            grouping = _Grouping(keys, paired(keys[0].codes, keys[-1].codes))
            sizes = grouping.sizes
            if sizes.mean() >= 1.5 and sizes.max() <= _MOST_ROWS and grouping.is_credible:
                yield grouping


def _run_length(column: Discrete) -> bool:
    return bool((np.diff(column.codes) == 0).mean() >= 0.5)


def _response(column: Discrete, grouping: _Grouping, labels: list[Discrete]) -> _Response | None:
    numbers, name = column.values.numbers, quoted(column.name)
    named = choice_hint(column.name) > 0

    def once(marked: np.ndarray) -> bool:
        return bool((grouping.total(marked) == 1).mean() >= _SURE)

    if column.count == 1:
        marked, test = column.codes >= 0, f"not missing({name})"
        reason = "the row that is not empty"
        return _Response(column, marked, reason, test=test) if once(marked) else None
    if column.is_flag:
        marks = grouping.total(marked := numbers == 1)
        # Where people may choose nothing, only a name or plain situations make that credible.
        credible = named or grouping.sizes.min() == grouping.sizes.max()
        twice_by_chance = (grouping.sizes * (grouping.sizes - 1) / 2).sum() * marked.mean() ** 2
        sparse = credible and marks.max() == 1 and marks.mean() > 0.2 and twice_by_chance >= 5
        if once(marked) or (sparse and grouping.sizes.mean() >= 1.9):
            return _Response(column, marked, "it marks one row in each situation")
        return None
    if not column.is_complete and not named and not hint("rank", column.name):
        return None
    if response := _named_row(column, grouping, labels):
        return response
    is_order = named and column.count <= grouping.sizes.max() and not column.values.is_text
    is_order = is_order and grouping.places[numbers == 1].any()  # else it may count the rows
    if (hint("rank", column.name) or is_order) and once(numbers == 1):
        test = f"not missing({name}) and " * bool(np.isnan(numbers).any()) + f"{name} == 1"
        return _Response(column, numbers == 1, "rank 1; later ranks are not used", test=test)
    if named and column.count == 2:
        for code, label in sorted(enumerate(column.labels), key=lambda x: len(x[1])):
            if once(marked := column.codes == code):  # "chosen" before "not chosen"
                test = f"{name} == {literal(label)}"
                return _Response(column, marked, f"CHECK: the row that says {label!r}", test=test)
    return _counts(column, grouping)


def _named_row(column: Discrete, grouping: _Grouping, labels: list[Discrete]) -> _Response | None:
    """The chosen alternative's label, on every row of its situation."""
    if steady_share(column.codes, grouping.groups) < _SURE:
        return None
    for label in sorted(labels, key=lambda label: -hint("alternative", label.name))[:30]:
        # Any person's trait coded 1 to 3 would pass for a choice among alternatives 1 to 3.
        credible = label.values.is_text or choice_hint(column.name) > 0
        if label is column or not credible or column.count > label.count + 1:
            continue
        marked = match(column.values, label.labels, {}) == label.codes
        has_row = (grouping.total(marked) == 1).mean()
        if has_row >= 0.3 and grouping.tells_rows_apart(label):
            reason = "it names one of each situation's alternatives"
            return _Response(column, marked, reason, alternative=label)
    return None


def _counts(column: Discrete, grouping: _Grouping) -> _Response | None:
    numbers = column.values.numbers
    if not hint("counts", column.name) or column.values.is_text or not (numbers >= 0).all():
        return None
    is_task = all(hint("situation", x.name) + hint("design", x.name) for x in grouping.keys[:1])
    if steady_share(column.codes, grouping.groups) > 0.5 or grouping.sizes.max() > _MOST_LABELS:
        return None
    totals = grouping.total(numbers)
    # Rows of a wide table, grouped by person, have neither a task's name nor equal totals.
    if numbers.max() <= 2 * grouping.sizes.max() and not (is_task and np.ptp(totals) == 0):
        return None
    most = pd.Series(numbers).groupby(grouping.groups).transform("max").to_numpy()
    return _Response(column, numbers == most, "how many people chose each row", key="counts")


def _is_design(response: _Response, grouping: _Grouping, labels: list[Discrete]) -> bool:
    """A dummy for one alternative is also 1 once in each situation, and so is the first task."""
    if response.alternative or response.key == "counts":
        return False
    others = (x.codes for x in labels if x is not response.column and x.count > 2)
    return any(len(pd.unique(x[response.marked])) == 1 for x in (grouping.places, *others))


def _alternative(grouping: _Grouping, columns: list[Discrete], taken: set[str]) -> Discrete | None:
    """A design may never repeat a price within a task, so to differ on each row is not enough."""

    def is_position(column: Discrete) -> bool:
        fixed = steady_share(column.codes, grouping.places) == 1
        rises = np.diff(column.values.numbers)[grouping.places[1:] > 0] > 0
        if column.count == grouping.sizes.max():  # some rows may be absent, or all be shuffled
            fixed |= bool(rises.all()) or not grouping.is_in_blocks
        numbers = np.unique(column.values.numbers)
        return fixed and (column.values.is_text or (numbers[0] in (0, 1) and _is_run(numbers)))

    found = [
        column
        for column in columns
        if column.name not in taken
        and column.is_complete
        and column.count <= min(MOST_ALTERNATIVES, max(_MOST_LABELS, 2 * grouping.sizes.max()))
        and not (column.is_flag and not hint("alternative", column.name))
        and grouping.tells_rows_apart(column)
        and (
            hint("alternative", column.name)
            or (
                not hint("attribute", column.name)
                and (column.values.is_text or is_position(column))
            )
        )
    ]
    if not found:
        return None
    first = max(found, key=lambda x: (hint("alternative", x.name), is_position(x), -x.count))
    twins = [x for x in found if x.count == first.count == paired(x.codes, first.codes).max() + 1]
    return max([first, *twins], key=lambda column: column.values.is_text)


def _is_run(numbers: np.ndarray) -> bool:
    return bool((np.diff(numbers) == 1).all())


def _rival(
    table: Table, columns: list[Discrete], grouping: _Grouping, response: _Response
) -> Rival:
    layout, column = Layout("the long layout"), response.column
    task, *people = sorted(
        grouping.keys, key=lambda x: (likeness(x, columns, grouping.groups), x.count)
    )
    taken = {column.name, *(key.name for key in grouping.keys)}
    count = len(grouping.sizes)
    layout.guess("situation", task.name, f"it groups the rows into {count:,} situations")
    if alternative := response.alternative or _alternative(grouping, columns, taken):
        layout.guess("alternative", alternative.name, "it differs on each row of a situation")
        taken.add(alternative.name)
    answer = layout.derived(table, "picked", response.test) if response.test else column.name
    layout.guess(response.key, answer, response.reason)
    layout.answers.add(column.name)
    for person in people:
        layout.guess("respondent", person.name, "situation numbers restart for each of these")
    _without_a_chosen_row(layout, grouping, response)

    evidence = _evidence(table, grouping, response.marked, taken, alternative)
    return Rival(layout, grouping.groups, column.name, _standing(column), evidence)


def _without_a_chosen_row(layout: Layout, grouping: _Grouping, response: _Response) -> None:
    column = response.column
    unmarked = grouping.total(response.marked) == 0
    blank = unmarked & (grouping.total(column.codes >= 0) == 0)
    if blank.any() and not response.test:
        clause = f"not missing({quoted(column.name)})"
        layout.clauses[clause] = f"{counted(blank.sum(), 'situation')} with no answer"
        unmarked &= ~blank
    if not unmarked.any():
        return
    name = "none"
    if response.alternative:
        name = column.labels[np.bincount(column.codes[unmarked[grouping.groups]]).argmax()]
    reason = f"CHECK: no row is chosen in {counted(unmarked.sum(), 'situation')}"
    layout.guess("opt_out", name, f"{reason}, taken as choices of none of them")


def _evidence(
    table: Table,
    grouping: _Grouping,
    marked: np.ndarray,
    taken: set[str],
    alternative: Discrete | None,
) -> Evidence:
    places = grouping.places if alternative is None else alternative.codes
    rows = np.full((len(grouping.sizes), places.max() + 1), -1)
    rows[grouping.groups, places] = np.arange(len(places))
    rows = rows[(marked[rows] & (rows >= 0)).any(axis=1)]
    rows = rows[spread_sample(len(rows), max(MOST_CELLS // rows.shape[1], 300))]
    names = [name for name in table.names if name not in taken and table.is_unique(name)][:100]
    cells = {name: table.values(name).rearranged(lambda x: x[rows]) for name in names}
    return Regressors(cells, rows >= 0).explain((marked[rows] & (rows >= 0)).argmax(axis=1))
