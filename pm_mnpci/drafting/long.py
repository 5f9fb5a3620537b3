"""Recognises one row per situation and alternative, from how the rows group."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from pm_mnpci.data.alternatives import match
from pm_mnpci.drafting.column_roles import MOST_ALTERNATIVES, Discrete, hint
from pm_mnpci.drafting.guessed_keys import Layout

_SURE = 0.9  # of situations; the reader then reports the faulty others by row


def guess_long(columns: list[Discrete]) -> tuple[Layout, np.ndarray] | None:
    """The layout and each row's situation, if the table is long."""
    complete = [column for column in columns if (column.codes >= 0).mean() > 0.99]
    few = [column for column in complete if column.count <= MOST_ALTERNATIVES]
    labels = sorted(few, key=lambda x: (-hint("alternative", x.name), not x.values.is_text))[:30]
    choices = sorted(few, key=lambda column: -hint("choice", column.name))[:30]
    flags = {column.name for column in choices if column.is_flag}
    for keys, groups in _groupings(complete):
        sizes = np.bincount(groups)
        if not 1.5 <= sizes.mean() <= MOST_ALTERNATIVES:
            continue
        for alternative in labels:
            if alternative.name in keys or not _tells_rows_apart(alternative, groups, sizes):
                continue
            for choice in choices:
                if choice.name in (*keys, alternative.name):
                    continue
                if reason := _why_choice(choice, choice.name in flags, alternative, groups):
                    return _layout(keys, len(sizes), alternative, choice.name, reason), groups
    return None


def _groupings(columns: list[Discrete]) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    """Single columns, then pairs in which task numbers restart for each respondent."""

    def promise(column: Discrete) -> int:
        return hint("situation", column.name) + hint("respondent", column.name)

    for column in sorted(columns, key=lambda x: (-hint("situation", x.name), -x.count))[:60]:
        yield (column.name,), pd.factorize(column.codes)[0]
    for pair in combinations(sorted(columns, key=lambda column: -promise(column))[:8], 2):
        task, person = sorted(pair, key=lambda x: (hint("respondent", x.name) > 0, x.count))
        codes = person.codes.astype(np.int64) * (task.count + 1) + task.codes
        yield (task.name, person.name), pd.factorize(codes)[0]


def _tells_rows_apart(column: Discrete, groups: np.ndarray, sizes: np.ndarray) -> bool:
    if column.count < sizes.mean() * _SURE:
        return False
    return len(pd.unique(groups * (column.count + 1) + column.codes)) >= 0.99 * len(groups)


def steady_share(codes: np.ndarray, groups: np.ndarray) -> float:
    """The share of groups whose rows all hold one value."""
    example = np.empty(groups.max() + 1, dtype=codes.dtype)
    example[groups] = codes
    return float((np.bincount(groups, weights=codes != example[groups]) == 0).mean())


def _why_choice(
    choice: Discrete, is_flag: bool, alternative: Discrete, groups: np.ndarray
) -> str | None:
    if is_flag:
        marked = choice.values.numbers == 1
        once = (np.bincount(groups, weights=marked) == 1).mean() >= _SURE
        # A dummy for one alternative is also 1 once in each situation.
        if once and len(pd.unique(alternative.codes[marked])) > 1:
            return "it marks one row in each situation"
    named = match(choice.values, alternative.labels, {})
    # Any person's trait coded 1 to 3 would pass for a choice among alternatives 1 to 3.
    credible = alternative.values.is_text or hint("choice", choice.name)
    if credible and (named >= 0).mean() >= _SURE and steady_share(named, groups) >= _SURE:
        has_row = np.bincount(groups, weights=named == alternative.codes) == 1
        if (
            has_row.mean() >= _SURE
            and hint("alternative", alternative.name) + alternative.values.is_text
        ):
            return "it names one of each situation's alternatives"
    return None


def _layout(
    keys: tuple[str, ...], count: int, alternative: Discrete, choice: str, reason: str
) -> Layout:
    layout = Layout()
    layout.guess("situation", keys[0], f"it groups the rows into {count:,} situations")
    layout.guess("alternative", alternative.name, "it differs on each row of a situation")
    layout.guess("choice", choice, reason)
    if len(keys) == 2:
        layout.guess("respondent", keys[1], "situation numbers restart for each of these")
    return layout
