"""Turns a table into a sample: arrange it, apply `keep`, then check what is left."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pm_mnpci.data import roles
from pm_mnpci.data.alternatives import declared_codes
from pm_mnpci.data.evaluation import all_of
from pm_mnpci.data.expressions import Expression, parse
from pm_mnpci.data.faults import cell_fault, undefined
from pm_mnpci.data.grid import Grid
from pm_mnpci.data.long_and_wide import Arrangement, arrange
from pm_mnpci.data.sample import Sample
from pm_mnpci.data.sources import Source
from pm_mnpci.errors import InputError, listing, unknown
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.tables.names import code_key, counted, fold
from pm_mnpci.tables.table import Table


def parse_derived(derive: Mapping[str, str]) -> dict[str, Expression]:
    folded = [fold(name) for name in derive]
    if twins := [name for name in derive if folded.count(fold(name)) > 1]:
        raise InputError(
            f"data.derive: {listing(twins)} are one name, as letter case is ignored. Rename one."
        )
    if "alternative" in folded or "" in folded:
        raise InputError("data.derive: A column cannot be called 'alternative' or ''. Rename it.")
    return {name: parse(text, f"data.derive.{name}") for name, text in derive.items()}


def parse_keep(spec: DataSpec) -> list[Expression]:
    return parse(spec.keep, "data.keep").clauses() if spec.keep and spec.keep.strip() else []


def assemble(table: Table, spec: DataSpec) -> Sample:
    """The sample that a model is fitted to."""
    derived, clauses = parse_derived(spec.derive), parse_keep(spec)
    layout = arrange(table, spec)
    grid = layout.grid = replace(layout.grid, derived=derived)
    grid.lineage(Source("derived", name) for name in derived)
    doubts = [doubt for name in derived for doubt in _unmet_labels(grid, derived[name], name)]
    doubts += [doubt for clause in clauses for doubt in _unmet_labels(grid, clause)]
    sample = select(layout, spec, clauses, tuple(spec.alternatives or grid.alternatives))

    names = tuple(name for j, name in enumerate(grid.alternatives) if sample.available[:, j].any())
    if len(names) < 2:
        raise InputError(
            f"Only {listing(names)} is ever available in {table.origin}, and a choice needs two "
            "alternatives. Check `alternative`, `available` and `keep`."
        )
    notes = sample.notes
    if unused := [name for name in spec.alternatives or grid.alternatives if name not in names]:
        notes += (f"Left out {listing(unused)}: never available.",)
    sample = sample.with_alternatives(names)
    return replace(sample, notes=notes, warnings=(*sample.warnings, *dict.fromkeys(doubts)))


def _unmet_labels(grid: Grid, expression: Expression, within: str | None = None) -> list[str]:
    """A misspelt label makes a test false everywhere, without any other sign."""
    doubts = []
    inputs = grid.inputs(expression, within)
    labels: dict[str, dict[str, str]] = {}
    for name, label in expression.tested_labels():
        if name not in labels:
            labels[name] = {code_key(x): x for x in grid.values(inputs[name]).labelled().labels}
        if code_key(label) in labels[name]:
            continue
        if inputs[name].kind == "alternative":
            raise expression.fault(unknown("alternative", label, grid.alternatives))
        doubts.append(
            f"{expression.key} compares {name!r} with {label!r}, which it never holds. "
            f"Its values are {listing(labels[name].values())}."
        )
    return doubts


def select(
    layout: Arrangement, spec: DataSpec, clauses: Sequence[Expression], valid: Sequence[str]
) -> Sample:
    """Leave out what `keep` rejects. Faults in what is left out do no harm."""
    grid, labels, notes = layout.grid, layout.situations, [*layout.grid.table.notes, *layout.notes]
    notes += grid.table.column_notes(
        skipped=(spec.situation, spec.respondent, spec.alternative, spec.choice)
    )
    present = np.broadcast_to(grid.rows >= 0, grid.shape)
    flags, flag_source = np.ones((1, 1)), None
    if spec.available is not None:
        flags, flag_source = roles.availability(grid, spec.available, notes)
    kept, undecided = _kept(grid, clauses, present, offered=flags != 0)
    if flag_source is not None and (bad := kept & ~undecided & np.isnan(flags)).any():
        raise roles.not_yes_or_no(grid, flag_source, bad)
    available = kept & (flags == 1)
    _refuse_strangers(grid, spec, available, valid)

    # An unavailable row that `keep` cannot judge is no reason to hold on to a situation.
    kept = kept & (kept & ~undecided).any(axis=1)[:, None]
    stays = available.any(axis=1)
    untouched = (kept & ~undecided | ~present).all(axis=1)
    chosen = None
    if spec.choice is not None:
        source = choice_source(grid, spec.choice)
        chosen = roles.choices(grid, source, kept, labels, declared_codes(spec))
        picked = np.arange(len(chosen)), chosen
        stays = kept.any(axis=1) & (kept[picked] | ~present[picked])
        roles.refuse_unavailable_choices(
            grid, chosen, stays & ~available[picked], labels, flag_source
        )
    elif flag_source is not None and (empty := untouched & ~stays).any():
        what, remedy = "no alternative is available", "Correct those rows, or use `keep`."
        raise cell_fault(grid, flag_source, present & empty[:, None], what, remedy)
    if not stays.any():
        raise InputError(
            f"data.keep = {spec.keep!r} leaves none of the {len(stays):,} situations of "
            f"{grid.table.origin}. Loosen it."
        )
    if clauses or not stays.all():
        notes.append(_keep_note(stays, present & (flags == 1) & ~kept))

    sample = Sample(spec, grid, labels, available, chosen, respondents=layout.respondents)
    sample = replace(sample, respondent_labels=layout.respondent_labels)
    if not stays.all():
        sample = sample.take(np.flatnonzero(stays))
    weights = None
    if spec.weight is not None:
        weights = roles.weights(sample.grid, spec.weight, sample.available, sample.situations)
    return replace(sample, weights=weights, notes=tuple(notes), warnings=grid.table.warnings)


def choice_source(grid: Grid, name: str) -> Source:
    """A column of that name outranks an attribute, as in `choice`, `choice_bus`, `choice_car`."""
    source = grid.source(name, "data.choice")
    if source.kind == "attribute" and grid.table.has(name):
        return Source("column", grid.table.names[grid.table.place(name)])
    return source


def _kept(
    grid: Grid, clauses: Sequence[Expression], present: np.ndarray, offered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that `keep` does not reject, and the unavailable ones that it cannot judge."""
    if not clauses:
        return present, np.zeros(grid.shape, dtype=bool)
    undecided = np.isnan(verdict := all_of(grid.evaluate(clause).numbers for clause in clauses))
    if (bad := undecided & present & offered).any():
        for clause in clauses:
            if (cells := bad & np.isnan(grid.evaluate(clause).numbers)).any():
                raise undefined(grid, clause, cells)
    return present & (verdict != 0), undecided


def _refuse_strangers(
    grid: Grid, spec: DataSpec, available: np.ndarray, valid: Sequence[str]
) -> None:
    strange = available & np.array([name not in valid for name in grid.alternatives])
    if spec.alternative is not None and strange.any():
        name = grid.alternatives[strange.any(axis=0).argmax()]
        column = Source("column", grid.table.names[grid.table.place(spec.alternative)])
        remedy = unknown("alternative", name, valid)
        remedy += " Correct the labels, or leave those rows out with `keep`."
        raise cell_fault(grid, column, strange, "some alternatives are not in the model", remedy)


def _keep_note(stays: np.ndarray, withdrawn: np.ndarray) -> str:
    note = f"`keep` dropped {int((~stays).sum()):,} of {counted(len(stays), 'situation')}"
    if count := int(withdrawn[stays].sum()):
        note += f", and {counted(count, 'alternative')} from the others"
    return note + "."
