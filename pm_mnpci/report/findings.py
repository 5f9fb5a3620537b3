"""What a fit found, in sentences that claim no more than its 95% intervals support."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pm_mnpci.parts.capacities.groups import Capacities, Group
from pm_mnpci.parts.linear.terms import LinearTerms
from pm_mnpci.parts.memberships.attributes import CutoffSet, Memberships
from pm_mnpci.parts.shared.kinds import FIXED, ON_BOUND
from pm_mnpci.record.record import Record
from pm_mnpci.report.capacity_plots import of_group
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
    found: dict[str, list[str]] = {}
    layout, table = record.layout, record.estimate.table
    if layout.part(Capacities).groups and not table.at["scale", "lower"] > _LEAST_SCALE:
        found["The Choquet part"] = [
            "The interval of the scale does not rule out zero, so the data do not show that the "
            "Choquet part matters. Nothing is concluded about its attributes."
        ]
    elif layout.part(Capacities).groups:
        found["What matters most"] = [
            x for g in layout.part(Capacities).groups for x in _importance(record, g)
        ]
        found["What goes together"] = [
            x for g in layout.part(Capacities).groups for x in _pairs(record, g)
        ]
        found["Where people stop caring"] = _cutoffs(record)
    found["The linear part"] = list(_linear(record))
    return {topic: sentences for topic, sentences in found.items() if sentences}


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def _figure(row: Any, digits: int | None = None) -> str:
    estimate, lower, upper = (
        _short(x) if digits is None else f"{x:.{digits}f}" if round(x, digits) else f"{x:.1g}"
        for x in (row["estimate"], row["lower"], row["upper"])
    )
    return f"{estimate} ({lower} to {upper})"


def _joined(items: Sequence[str]) -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1} more"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _among(group: Group) -> str:
    return f" for {group.name}" if group.prefix else ""


def _importance(record: Record, group: Group) -> Iterator[str]:
    table, names = of_group(record, group, "shapley"), group.attributes
    if (table["status"] == FIXED).all():
        return
    if table["lower"].isna().any():
        yield f"The data do not determine how importance is shared{_among(group)}."
        return
    rows = [record.quantities.row(f"shapley[{group.label(s)}]", "") for s in table.index]
    draws, top = record.draws() @ np.transpose(rows), int(table["estimate"].argmax())
    lead = np.quantile(draws[:, [top]] - draws, 0.025, axis=0)
    level = [name for g, name in enumerate(names) if g != top and lead[g] <= 0]
    figure = _figure(table.iloc[top], 2)
    if level:
        yield (
            f"No attribute clearly matters most{_among(group)}. {names[top]} has the largest "
            f"Shapley value, {figure}, but the data cannot separate it from {_joined(level)}."
        )
    else:
        yield f"{names[top]} matters most{_among(group)}, with a Shapley value of {figure}."
    faint = [name for name, low in zip(names, table["lower"], strict=True) if low < _NEGLIGIBLE]
    if faint:
        yield f"The data do not show that {_joined(faint)} counts at all{_among(group)}."


def _pairs(record: Record, group: Group) -> Iterator[str]:
    table = of_group(record, group, "interaction")
    table = table[table["status"] != FIXED].sort_values("estimate", key=abs, ascending=False)
    clear = table[(table["lower"] > 0) | (table["upper"] < 0)]
    for (g, h), row in clear.head(_MOST_LISTED).iterrows():
        kind, meaning = ("substitute for", "being good on one makes up for the other")
        if row["estimate"] > 0:
            kind, meaning = "complement", "being good on one counts for more if the other is good"
        yield (
            f"{group.attributes[g]} and {group.attributes[h]} {kind} each other{_among(group)}: "
            f"{meaning}. Their index is {_figure(row, 2)}."
        )
    if len(clear) > _MOST_LISTED:
        yield f"The tables show {len(clear) - _MOST_LISTED} more, weaker interactions."
    if len(clear) < len(table):
        yield (
            f"No {'other ' if len(clear) else ''}pair has an interval that excludes zero"
            f"{_among(group)}. That does not show that such interactions are absent."
        )
    if len(clear) and len(table) >= 10:
        yield (
            f"Of {len(table)} pairs, about {0.05 * len(table):.1f} would stand out by chance alone."
        )


def _cutoffs(record: Record) -> list[str]:
    said, unseen, unclear = [], [], []
    for cutoffs in record.layout.part(Memberships).sets:
        table = record.estimate.table.loc[[record.layout.names[p] for p in cutoffs.positions]]
        subject = cutoffs.name
        if cutoffs.attribute.per_alternative:
            subject += f" of {record.layout.alternatives[cutoffs.alternatives[0]]}"
        if (table["status"] == FIXED).all():
            continue
        if not _counts(record, cutoffs):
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


def _counts(record: Record, cutoffs: CutoffSet) -> bool:
    return any(
        record.estimate.table.at[f"shapley[{group.prefix}{cutoffs.name}]", "lower"] >= _NEGLIGIBLE
        for group in record.layout.part(Capacities).groups
        if set(group.alternatives) & set(cutoffs.alternatives)
    )


def _limits(record: Record, cutoffs: CutoffSet, table: Any) -> Iterator[str]:
    """Only points whose whole interval has observations beyond it."""
    low, high = record.layout.encoding.ranges[cutoffs.name]
    if record.data is not None:
        where = list(cutoffs.alternatives)
        seen = record.data.numeric(cutoffs.name, where)[:, where][record.data.available[:, where]]
        low, high = seen.min(), seen.max()
    margin, rows = _EDGE * (high - low), [row for _, row in table.iterrows()]
    for words, row in zip(SHAPES[cutoffs.attribute.shape].meanings, rows, strict=True):
        inside = row["lower"] > low + margin and row["upper"] < high - margin
        if inside and row["status"] not in (FIXED, ON_BOUND):
            yield f"{words} {_figure(row)}"


def _shifts(record: Record, cutoffs: CutoffSet, subject: str) -> Iterator[str]:
    for point, effects in zip(cutoffs.attribute.points, cutoffs.effects, strict=True):
        for covariate, position in effects:
            row = record.estimate.table.loc[record.layout.names[position]]
            if row["status"] != FIXED and (row["lower"] > 0 or row["upper"] < 0):
                column = record.layout.part(Memberships).covariates[covariate][1]
                who = f"a higher {column.name}"
                if column.level is not None:
                    levels = record.layout.encoding.levels[column.name]
                    who = f"{column.name} = {levels[column.level]} than with {levels[0]}"
                side = "higher" if row["estimate"] > 0 else "lower"
                yield f"Point {point} of {subject} is {side} with {who}: effect {_figure(row)}."


def _linear(record: Record) -> Iterator[str]:
    names = [
        record.layout.names[term.position]
        for term in record.layout.part(LinearTerms).terms
        if term.column
    ]
    table = record.estimate.table.loc[names]
    table = table[table["status"] != FIXED].rename(index=lambda name: name[len("beta[") : -1])
    rising, falling = table["lower"] > 0, table["upper"] < 0
    for rows, verb in ((rising, "rises"), (falling, "falls")):
        if rows.any():
            listed = [f"{name} at {_figure(row)}" for name, row in table[rows].iterrows()]
            yield f"Per unit, utility {verb} with {_joined(listed)}."
    if (neither := ~rising & ~falling).any():
        yield f"The data do not settle the sign of {_joined(list(table.index[neither]))}."
