"""Recognises wide data whose response has a column per alternative: a mark, a rank or a count."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from pm_mnpci.drafting.column_roles import choice_hint, hint, quoted
from pm_mnpci.drafting.layouts.evidence import MOST_CELLS, Regressors
from pm_mnpci.drafting.layouts.guessed_keys import Layout, Rival
from pm_mnpci.drafting.layouts.patterns import Naming
from pm_mnpci.drafting.layouts.wide import attribute_cells, guess_pattern
from pm_mnpci.errors import listing
from pm_mnpci.problem.quick_logit import spread_sample
from pm_mnpci.tables.names import code_key, counted
from pm_mnpci.tables.table import Table


def marked_rivals(table: Table, namings: list[Naming], only: str | None) -> Iterator[Rival]:
    """`only` names the response, if the analyst did."""
    for found in namings:
        count, everyone = len(found.alternatives), np.arange(table.n_rows)
        cells = {
            name: attribute_cells(table, found, name, everyone, count) for name in found.attributes
        }
        for name in (name for name in cells if only is None or code_key(only) == code_key(name)):
            layout, numbers = Layout("the wide layout", answers={name}), cells[name].numbers
            standing = _guess_response(table, layout, name, numbers)
            marks = np.nan_to_num(numbers if "counts" in layout.keys else numbers == 1)
            rows = np.flatnonzero(marks.any(axis=1))
            rows = rows[spread_sample(len(rows), max(MOST_CELLS // count, 300))]
            if standing is None or len(np.unique(chosen := marks[rows].argmax(axis=1))) < 2:
                continue
            layout.guess("alternatives", list(found.alternatives), "from the columns' names")
            guess_pattern(layout, found)
            others = {x: y.rearranged(itemgetter(rows)) for x, y in cells.items() if x != name}
            evidence = Regressors(others, np.ones((len(rows), count), dtype=bool)).explain(chosen)
            if "counts" in layout.keys and not (evidence.is_clear or found.is_familiar):
                continue
            doubt = "" if evidence.is_clear else _unread_attributes(found, namings)
            yield Rival(layout, everyone, name, standing, evidence, doubt=doubt)


def _unread_attributes(found: Naming, namings: list[Naming]) -> str:
    """The response's columns may number the alternatives that the attributes' columns name."""
    read = set().union(*found.cells)
    for other in namings:
        columns = sorted(set().union(*other.cells) - read)
        if len(other.alternatives) == len(found.alternatives) and columns:
            return (
                f"it does not read {listing(columns, most=6)} as attributes. If they are, name the "
                "alternatives alike in all columns"
            )
    return ""


def _guess_response(table: Table, layout: Layout, name: str, numbers: np.ndarray) -> int | None:
    """Its standing, if this attribute could be the response."""
    ones = (numbers == 1).sum(axis=1)
    once = (ones == 1).all()
    if choice_hint(name) > 0 and not once and ones.max() == 1 and np.isin(numbers, (0, 1)).all():
        unmarked = counted((ones == 0).sum(), "row")
        layout.guess("choice", name, "at most one of its columns is 1 in each row")
        layout.guess("opt_out", "none", f"CHECK: in {unmarked} none is, taken as choices of none")
        return choice_hint(name)
    if once and np.isin(numbers, (0, 1)).all():
        layout.guess("choice", name, "one of its columns is 1 in each row")
        return choice_hint(name)
    is_order = (np.sort(numbers, axis=1) == np.arange(1, numbers.shape[1] + 1)).all()
    if once and (hint("rank", name) or is_order) and not hint("rating", name):
        test = f"not missing({quoted(name)}) and " * (not is_order) + f"{quoted(name)} == 1"
        first = layout.derived(table, "picked", test)
        layout.guess("choice", first, f"rank 1 of {name!r}; later ranks are not used")
        return 3 * hint("rank", name) or choice_hint(name)
    is_whole = (numbers >= 0).all() and (numbers == numbers.round()).all()
    if hint("counts", name) and not hint("attribute", name) and is_whole and numbers.max() > 1:
        layout.guess("counts", name, "how many people chose each alternative")
        return max(choice_hint(name), 1)
    return None
