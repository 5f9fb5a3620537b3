"""What a fit found, in sentences that claim no more than its 95% intervals support."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from pm_mnpci.parts.capacities.groups import Capacities, Group
from pm_mnpci.parts.curves.bends import Bend, Bends
from pm_mnpci.parts.linear.terms import LinearTerms
from pm_mnpci.parts.memberships.attributes import CutoffSet, Memberships
from pm_mnpci.parts.shared.kinds import FIXED, FREE, ON_BOUND, label_of
from pm_mnpci.prediction.importance import BEHIND, of_fit
from pm_mnpci.record.record import Record
from pm_mnpci.report.capacity_plots import of_group
from pm_mnpci.report.estimate_tables import of_kinds
from pm_mnpci.spec.shapes import SHAPES

_NEGLIGIBLE = 0.005  # a Shapley value this small is no evidence of any importance
_LEAST_SCALE = 0.05
_EDGE = 0.01  # a cut-off this close to the end of the observed range, as a share of it, is unseen
_MOST_LISTED = 6


def findings(record: Record) -> dict[str, list[str]]:
    """Sentences by topic."""
    if not record.facts.converged:
        return {"No findings": ["The fit did not converge, so nothing is concluded from it."]}
    if record.estimate.draws.size == 0:
        return {"No findings": ["The fit has no intervals, so nothing is concluded from it."]}
    if record.layout.shares:
        return _of_classes(record)
    capacities, table = record.layout.part(Capacities), record.estimate.table
    scales = {
        name: table.at[record.layout.names[at], "lower"] for name, at in capacities.scales.items()
    }
    groups = [group for group in capacities.groups if scales[group.name] > _LEAST_SCALE]
    found = {"What matters most": list(_importance(record, groups))}
    if doubted := [group for group in capacities.groups if group not in groups]:
        whose = f" for {_joined([record.label(x.name) for x in doubted])}" if groups else ""
        found["The Choquet part"] = [
            f"The interval of the scale{whose} does not rule out zero, so the data do not show "
            "that the Choquet part matters. Nothing is concluded about its attributes."
        ]
    if groups:
        found["What goes together"] = [x for group in groups for x in _pairs(record, group)]
        found["How attributes count"] = list(_shapes(record, groups))
        found["Where people stop caring"] = _cutoffs(record, groups)
    found["The linear part"] = list(_linear(record))
    found["How people differ"] = list(_spreads(record))
    return {topic: sentences for topic, sentences in found.items() if sentences}


def _of_classes(record: Record) -> dict[str, list[str]]:
    found, table = {}, record.estimate.table
    for c, own in enumerate(record.classes, start=1):
        share = f"Its share of people is {_figure(table.loc[f'class_share[{c}]'], 2)}."
        found[f"Class {c}"] = [share, *(x for said in findings(own).values() for x in said)]
    return found


def _spreads(record: Record) -> Iterator[str]:
    table = of_kinds(record, "spread")
    table = table[table["status"] != FIXED].rename(index=label_of)
    words = record.label.random if record.label else str
    if len(clear := table[table["lower"] > 0]):
        listed = [f"{words(name)} at {_figure(row)}" for name, row in clear.iterrows()]
        yield f"People differ, with a spread in {_joined(listed)}."
    if len(clear) < len(table):
        others = _joined([words(name) for name in table.index.drop(clear.index)])
        yield f"The data do not show that they differ in {others}."


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def _figure(row: Any, digits: int | None = None, unit: str = "") -> str:
    estimate, lower, upper = (
        _short(x) if digits is None else f"{x:.{digits}f}" if round(x, digits) else f"{x:.1g}"
        for x in (row["estimate"], row["lower"], row["upper"])
    )
    return f"{estimate}{f' {unit}' * bool(unit)} ({lower} to {upper})"


def _joined(items: Sequence[str]) -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _among(record: Record, group: Group) -> str:
    return f" for {record.label(group.name)}" if group.prefix else ""


def _importance(record: Record, groups: list[Group]) -> Iterator[str]:
    if (table := of_fit(record)) is not None and len(table) > 1:
        yield from _ranking(record, groups, table)
    for group in groups:
        shapley = of_group(record, group, "shapley")
        free = shapley[shapley["status"] != FIXED]
        if faint := [group.attributes[g] for (g,) in free.index[free["lower"] < _NEGLIGIBLE]]:
            which = _joined([record.label(name) for name in faint])
            yield f"The data do not show that {which} counts at all{_among(record, group)}."
    if any(len(group.attributes) > 1 for group in groups):
        yield (
            "A Shapley value is not this importance: it is an attribute's share of the way from "
            "all memberships at 0 to all at 1, however little the offers differed in it."
        )


def _ranking(record: Record, groups: list[Group], table: pd.DataFrame) -> Iterator[str]:
    top = table["estimate"].fillna(0).idxmax()
    if top in record.layout.part(Memberships).attributes and not any(
        top in x.attributes for x in groups
    ):
        return
    open_ = any(of_group(record, group, "shapley")["lower"].isna().any() for group in groups)
    if open_ or table["lower"].isna().any():
        yield "The data do not determine how importance is shared."
        return
    figure = _figure(table.loc[top], 2)
    level = [record.label(name) for name in table.index[table[BEHIND] <= 0] if name != top]
    top = record.label(top)
    if level:
        yield (
            f"No attribute clearly matters most. {top} has the largest importance, {figure}, but "
            f"the data cannot separate it from {_joined(level)}."
        )
    else:
        yield f"{top} matters most, with an importance of {figure}."
    yield (
        "Importance is a column's share of how far the probabilities move when each column in "
        "turn is made the same for all alternatives."
    )


def _shapes(record: Record, groups: list[Group]) -> Iterator[str]:
    """What was learned and is settled, and powers that are clearly not straight."""
    for subject, said in record.facts.assumed.items():
        if said.startswith("learned: ") and not any(subject in x for x in record.facts.warnings):
            yield _learned(record, subject, said.removesuffix(" Intervals take this as known."))
    for bend in record.layout.part(Bends).powers:
        row = record.estimate.table.loc[record.layout.names[bend.positions[0]]]
        if (
            row["status"] == FREE
            and not row["lower"] <= 1 <= row["upper"]
            and _counts(record, groups, bend)
        ):
            more = "less" if row["estimate"] < 1 else "more"
            yield (
                f"A unit of {_subject(record, bend)} counts {more} where there is more of it: the "
                f"power is {_figure(row, 2)}, where 1 is straight and 0 a logarithm."
            )


def _learned(record: Record, subject: str, said: str) -> str:
    """The fit wrote it with the attribute's name and its levels in quotes."""
    label, orders = record.label, record.layout.encoding.orders
    for name in record.layout.part(Memberships).attributes:
        if label and subject.endswith(f" {name!r}"):
            subject = subject.removesuffix(repr(name)) + label(name)
            if words := {repr(x): label.level(name, x) for x in orders.get(name, ())}:
                pieces = re.split(f"({'|'.join(map(re.escape, words))})", said)
                said = "".join(words.get(piece, piece) for piece in pieces)
    return f"The {subject} was {said}"


def _subject(record: Record, shape: CutoffSet | Bend) -> str:
    alternative = record.layout.alternatives[shape.alternatives[0]]
    return (
        record.label(shape.name)
        + f" of {record.label(alternative)}" * shape.attribute.per_alternative
    )


def _pairs(record: Record, group: Group) -> Iterator[str]:
    table = of_group(record, group, "interaction")
    table = table[table["status"] != FIXED].sort_values("estimate", key=abs, ascending=False)
    clear = table[(table["lower"] > 0) | (table["upper"] < 0)]
    names, among = [record.label(name) for name in group.attributes], _among(record, group)
    for (g, h), row in clear.head(_MOST_LISTED).iterrows():
        kind, meaning = ("substitute for", "being good on one makes up for the other")
        if row["estimate"] > 0:
            kind, meaning = "complement", "being good on one counts for more if the other is good"
        yield (
            f"{names[g]} and {names[h]} {kind} each other{among}: "
            f"{meaning}. Their index is {_figure(row, 2)}."
        )
    if len(clear) > _MOST_LISTED:
        yield f"The tables show {len(clear) - _MOST_LISTED} more, weaker interactions."
    if len(clear) < len(table):
        yield (
            f"No {'other ' if len(clear) else ''}pair has an interval that excludes zero"
            f"{among}. That does not show that such interactions are absent."
        )
    if len(clear) and len(table) >= 10:
        yield (
            f"Of {len(table)} pairs, about {0.05 * len(table):.1f} would stand out by chance alone."
        )


def _cutoffs(record: Record, groups: list[Group]) -> list[str]:
    said, unseen, unclear = [], [], []
    for cutoffs in record.layout.part(Memberships).sets:
        table = record.estimate.table.loc[[record.layout.names[p] for p in cutoffs.positions]]
        subject = _subject(record, cutoffs)
        if (table["status"] == FIXED).all():
            continue
        if not _counts(record, groups, cutoffs):
            unclear.append(subject)
            continue
        if clauses := list(_limits(record, cutoffs, table)):
            where = ", at covariates of zero" if cutoffs.has_covariates else ""
            said.append(f"For {subject}{where}, {'; '.join(clauses)}.")
        else:
            unseen.append(subject)
        said += _shifts(record, cutoffs, subject)
    if unseen:
        said.append(f"No cut-off is clearly inside the observed range for {_joined(unseen)}.")
    if unclear:
        said.append(f"The importance of {_joined(unclear)} is in doubt, and so are the cut-offs.")
    return said


def _counts(record: Record, groups: list[Group], shape: CutoffSet | Bend) -> bool:
    return any(
        record.estimate.table.at[f"shapley[{group.prefix}{shape.name}]", "lower"] >= _NEGLIGIBLE
        for group in groups
        if set(group.alternatives) & set(shape.alternatives)
    )


def _limits(record: Record, cutoffs: CutoffSet, table: Any) -> Iterator[str]:
    """Only points whose whole interval has observations beyond it."""
    low, high = record.layout.encoding.ranges[cutoffs.name]
    if record.data is not None:
        where = list(cutoffs.alternatives)
        seen = record.data.numeric(cutoffs.name, where)[:, where][record.data.available[:, where]]
        low, high = seen.min(), seen.max()
    margin, rows = _EDGE * (high - low), [row for _, row in table.iterrows()]
    falls = record.layout.part(Bends).falls(cutoffs.name, record.estimate.values)
    shape = SHAPES["decreasing"] if falls else cutoffs.attribute.ramps
    for words, row in zip(shape.meanings, rows, strict=True):
        inside = row["lower"] > low + margin and row["upper"] < high - margin
        if inside and row["status"] not in (FIXED, ON_BOUND):
            yield f"{words} {_figure(row, unit=record.label.unit(cutoffs.name))}"


def _shifts(record: Record, cutoffs: CutoffSet, subject: str) -> Iterator[str]:
    for point, effects in zip(cutoffs.attribute.points, cutoffs.effects, strict=True):
        for covariate, position in effects:
            row = record.estimate.table.loc[record.layout.names[position]]
            if row["status"] != FIXED and (row["lower"] > 0 or row["upper"] < 0):
                column = record.layout.part(Memberships).covariates[covariate][1]
                who = f"a higher {record.label(column.name)}"
                if column.level is not None:
                    levels = record.layout.encoding.levels[column.name]
                    own, first = (
                        record.label.level(column.name, levels[k]) for k in (column.level, 0)
                    )
                    who = f"{record.label(column.name)} = {own} than with {first}"
                side = "higher" if row["estimate"] > 0 else "lower"
                yield f"Point {point} of {subject} is {side} with {who}: effect {_figure(row)}."


def _linear(record: Record) -> Iterator[str]:
    names = [
        record.layout.names[term.position]
        for term in record.layout.part(LinearTerms).terms
        if term.column
    ]
    table = record.estimate.table.loc[names]
    words = record.label.parameter if record.label else label_of
    table = table[table["status"] != FIXED].rename(index=words)
    rising, falling = table["lower"] > 0, table["upper"] < 0
    for rows, verb in ((rising, "rises"), (falling, "falls")):
        if rows.any():
            listed = [f"{name} at {_figure(row)}" for name, row in table[rows].iterrows()]
            yield f"Per unit, utility {verb} with {_joined(listed)}."
    if (neither := ~rising & ~falling).any():
        yield f"The data do not settle the sign of {_joined(list(table.index[neither]))}."
