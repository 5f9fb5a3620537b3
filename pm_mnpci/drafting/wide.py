"""Recognises one row per situation, and works out which choice code is which alternative."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from pm_mnpci.data.alternatives import match
from pm_mnpci.drafting.column_roles import MOST_ALTERNATIVES, Discrete, hint, literal, quoted
from pm_mnpci.drafting.guessed_keys import Layout
from pm_mnpci.drafting.patterns import PATTERNS, Naming, naming, namings_from_columns
from pm_mnpci.problem.quick_logit import constants, fit_logit, spread_sample
from pm_mnpci.tables.names import code_key, counted, fold, natural_order
from pm_mnpci.tables.table import Table

_CLEARLY_BETTER = 10.0  # in log-likelihood, before the columns' own order is overruled


@dataclass(frozen=True)
class _Option:
    """One reading of the table. Without `codes`, the choice column spells the alternatives."""

    naming: Naming
    choice: Discrete
    codes: tuple[str, ...] = ()

    def chosen(self) -> np.ndarray:
        labels = self.codes or self.naming.alternatives
        return match(self.choice.values, labels, {})

    def merit(self) -> tuple[bool, int, int, int]:
        names = self.naming.alternatives
        worded = not self.codes and not all(name.isdigit() for name in names)
        familiar = sum(hint("attribute", name) > 0 for name in self.naming.attributes)
        familiar -= sum(hint("attribute", name) > 0 for name in names)
        return worded, hint("choice", self.choice.name), int(np.sign(familiar)), self.naming.cells


def guess_wide(table: Table, columns: list[Discrete]) -> Layout | None:
    names = [name for name in table.names if table.is_unique(name)]
    namings = [found for found in namings_from_columns(names) if len(found.alternatives) >= 2]
    few = [column for column in columns if column.count <= MOST_ALTERNATIVES]
    choices = sorted(few, key=lambda x: (-hint("choice", x.name), not x.values.is_text))[:40]
    options = [option for choice in choices for option in _options(names, namings, choice)]
    best = max((option.merit() for option in options), default=None)
    marked = _marked_choice(table, namings)
    if best is None or (marked and best[:2] == (False, 0)):
        return marked
    rivals = [option for option in options if option.merit() == best][:20]
    option = max(rivals, key=lambda rival: _gain(table, rival)) if len(rivals) > 1 else rivals[0]
    return _layout(table, option)


def _options(names: list[str], namings: list[Naming], choice: Discrete) -> Iterator[_Option]:
    others = [name for name in names if name != choice.name]
    text = "\n".join(others).casefold()
    spelled = [label for label in choice.labels if label.casefold() in text]
    options = []
    if choice.values.is_text and len(spelled) >= 2:
        options += [_Option(naming(others, pattern, spelled), choice) for pattern in PATTERNS]
    for found in namings:
        if not any(choice.name in parts.values() for parts in found.attributes.values()):
            options += _coded(found, choice)
    for option in options:
        if len(option.naming.alternatives) >= 2:
            chosen = option.chosen()
            if (chosen >= 0).mean() >= 0.5 and len(np.unique(chosen[chosen >= 0])) >= 2:
                yield option


def _coded(found: Naming, choice: Discrete) -> list[_Option]:
    """How the choice column's values could stand for these alternatives."""
    names, labels = found.alternatives, {code_key(label): label for label in choice.labels}
    # "alt2", "Option 2" and 2 are one alternative, and so are "Option B" and "b".
    endings = {_ending(label): label for label in choice.labels}
    if all(map(_ending, names)) and len(set(map(_ending, names))) == len(names):
        names = tuple(sorted(names, key=lambda name: natural_order(_ending(name))))
        found = found._replace(alternatives=names)
    if sum(code_key(name) in labels for name in names) >= max(2, len(names) - 1) and not (
        "0" in labels and str(len(names)) not in labels
    ):
        return [_Option(found, choice)]
    if "" not in endings and all(_ending(name) in endings for name in names):
        return [_Option(found, choice, tuple(endings[_ending(name)] for name in names))]
    numbers = choice.values.numbers
    distinct, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    if not len(names) <= len(distinct) <= len(names) + 3:
        return []
    codes = np.sort(distinct[np.argsort(-counts, kind="stable")[: len(names)]])
    if np.isin(np.arange(1, len(names) + 1), distinct).all():
        codes = np.arange(1, len(names) + 1)
    return [_Option(found, choice, tuple(str(int(code)) for code in codes))]


def _ending(name: str) -> str:
    found = re.search(r"(\d+|(?<![a-z])[a-z])$", fold(name), re.ASCII)
    return code_key(found[1]) if found else ""


def _block(table: Table, found: Naming, attribute: str, rows: np.ndarray) -> np.ndarray:
    parts, empty = found.attributes[attribute], np.full(len(rows), np.nan)
    return np.column_stack(
        [table.values(parts[x]).numbers[rows] if x in parts else empty for x in found.alternatives]
    )


def _gain(table: Table, option: _Option) -> float:
    """How much better than constants alone the attributes explain the choices."""
    chosen, found = option.chosen(), option.naming
    rows = np.flatnonzero(chosen >= 0)
    rows = rows[spread_sample(len(rows), 1500)]
    blocks = [_block(table, found, name, rows) for name in list(found.attributes)[:12]]
    columns = np.nan_to_num(np.stack(blocks, axis=2), posinf=0, neginf=0)
    everywhere = np.ones(columns.shape[:2], dtype=bool)
    base = constants(everywhere)
    full = fit_logit(np.concatenate([base, columns], axis=2), everywhere, chosen[rows])
    return full.log_likelihood - fit_logit(base, everywhere, chosen[rows]).log_likelihood


def _best_order(table: Table, option: _Option) -> tuple[_Option, str]:
    names = option.naming.alternatives
    if all(map(_ending, names)):
        return option, "codes follow the numbers or letters in the column names"
    check = "CHECK against your codebook"
    if len(names) <= 5:
        orders = [replace(option, codes=codes) for codes in permutations(option.codes)]
        gains = np.array([_gain(table, order) for order in orders])
        if gains.max() > 1.2 * gains[0] + _CLEARLY_BETTER:
            return orders[gains.argmax()], f"{check}: these codes fit the choices best"
    return option, f"{check}: codes follow the order of the columns"


def _layout(table: Table, option: _Option) -> Layout:
    layout, choice = Layout(), option.choice
    layout.guess("choice", choice.name, "its values match the alternatives")
    names = option.naming.alternatives
    if option.codes:
        option, reason = _best_order(table, option)
        codes = [int(code) if code == literal(code) else code for code in option.codes]
        layout.guess("alternatives", dict(zip(names, codes, strict=True)), reason)
    else:
        layout.guess("alternatives", list(names), "both in the choices and in the column names")
    _guess_pattern(layout, option.naming)

    unmatched = option.chosen() < 0
    column = quoted(choice.name)
    if (empty := unmatched & choice.values.missing()).any():
        layout.clauses[f"not missing({column})"] = f"{counted(empty.sum(), 'row')} with no choice"
    for code in np.unique(choice.codes[unmatched & ~empty]).tolist():
        count = counted((choice.codes == code).sum(), "row")
        layout.clauses[f"{column} != {literal(choice.labels[code])}"] = (
            f"{count} whose choice matches no alternative. If it is an opt-out, list it as one"
        )
    return layout


def _guess_pattern(layout: Layout, found: Naming) -> None:
    example = next(iter(max(found.attributes.values(), key=len).values()))
    layout.guess("columns", found.pattern, f"as in {example!r}")


def _marked_choice(table: Table, namings: list[Naming]) -> Layout | None:
    """The choice may be an attribute itself, with a 1 in the chosen alternative's column."""
    rows = spread_sample(table.n_rows, 5000)
    for found in sorted(namings, key=lambda found: -found.cells):
        for name in sorted(found.attributes, key=lambda name: -hint("choice", name)):
            flags = _block(table, found, name, rows)
            once = np.isin(flags, (0, 1)).all() and (flags.sum(axis=1) == 1).all()
            if once and flags.any(axis=0).sum() > 1 and len(found.attributes) > 1:
                layout = Layout()
                layout.guess("choice", name, "one of its columns is 1 in each row")
                layout.guess("alternatives", list(found.alternatives), "from the column names")
                _guess_pattern(layout, found)
                return layout
    return None
