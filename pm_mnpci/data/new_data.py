"""Reads data for prediction the way a fit's data was read, asking for no more than it needs."""

from dataclasses import replace
from typing import Any

from pm_mnpci.data.assembly import choice_source, parse_derived, parse_keep, select
from pm_mnpci.data.choice_data import ChoiceData
from pm_mnpci.data.expressions import Expression
from pm_mnpci.data.grid import Grid
from pm_mnpci.data.long_and_wide import arrange
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.tables.formats import Reading, load
from pm_mnpci.tables.names import fold
from pm_mnpci.tables.table import Table


def read_like(spec: DataSpec, alternatives: tuple[str, ...], source: Any) -> ChoiceData:
    """New data from a path, a table or a `ChoiceData`, over a fit's alternatives in its order.

    The choice, weight and respondent columns are optional, and alternatives may be absent.

    >>> spec = DataSpec(situation="case", alternative="mode", choice="took")
    >>> new = read_like(spec, ("car", "bus"), {"case": [1], "mode": ["bus"]})
    >>> new.available.tolist(), new.chosen
    ([[False, True]], None)
    """
    alternatives = tuple(alternatives)
    if isinstance(source, ChoiceData):
        return _aligned(spec, alternatives, source)
    table = load(source, Reading.of(spec))
    reading = _fitting_keys(spec, table)
    layout = arrange(table, reading, known=alternatives)
    grid = layout.grid = replace(layout.grid, derived=parse_derived(spec.derive))

    clauses = parse_keep(reading)
    if reading.choice is not None and not _has_choices(grid, reading.choice):
        lacking = _lacking(grid, reading.choice) | {fold(reading.choice)}
        skipped = [clause for clause in clauses if _reads(grid, clause) & lacking]
        clauses = [clause for clause in clauses if clause not in skipped]
        layout.notes += [f"Skipped {x.text!r} in `keep`: there are no choices." for x in skipped]
        reading = reading.replace(choice=None)
    if reading.weight is not None and _lacking(grid, reading.weight):
        layout.notes.append(f"There is no weight {reading.weight!r}: situations count equally.")
        reading = reading.replace(weight=None, weight_kind=None)
    sample = select(layout, reading, clauses, valid=alternatives)
    return ChoiceData(replace(sample.with_alternatives(alternatives), spec=spec))


def _aligned(spec: DataSpec, alternatives: tuple[str, ...], data: ChoiceData) -> ChoiceData:
    """Data that is already read keeps its own derived columns, and gains the fit's others."""
    sample = data._sample.with_alternatives(alternatives)
    own = {fold(name) for name in sample.grid.derived}
    added = {
        name: expression
        for name, expression in parse_derived(spec.derive).items()
        if fold(name) not in own
        and (name not in sample.grid.names or fold(name) in map(fold, expression.columns()))
    }
    grid = replace(sample.grid, derived={**sample.grid.derived, **added})
    return ChoiceData(replace(sample, grid=grid))


def _fitting_keys(spec: DataSpec, table: Table) -> DataSpec:
    """The keys that apply to this table, which may also be what `to_frame` gives."""
    if spec.respondent is not None and not table.has(spec.respondent):
        spec = spec.replace(respondent=None)
    own_layout = spec.alternative is not None and table.has(spec.alternative)
    if not own_layout and table.has("situation") and table.has("alternative"):
        return spec.replace(
            situation="situation", alternative="alternative", choice="choice",
            columns=None, available=None, keep=None,
        )  # fmt: skip
    if spec.alternative is None and spec.situation is not None and not table.has(spec.situation):
        return spec.replace(situation=None)
    return spec


def _has_choices(grid: Grid, name: str) -> bool:
    if _lacking(grid, name):
        return False
    values = grid.values(choice_source(grid, name))
    return not values.missing().all()


def _lacking(grid: Grid, name: str) -> set[str]:
    """The absent columns that stand between the table and this name."""
    source = grid.find(name)
    if source is None:
        return {fold(name)}
    if source.kind != "derived":
        return set()
    reached = _reads(grid, grid.derived[source.name]) - {fold(name)}
    return {other for other in reached if grid.find(other) is None}


def _reads(grid: Grid, expression: Expression) -> set[str]:
    """All names that an expression reads, also through derived columns."""
    derived = {fold(name): definition for name, definition in grid.derived.items()}
    reached: set[str] = set()
    waiting = [expression]
    while waiting:
        fresh = set(map(fold, waiting.pop().columns())) - reached
        reached |= fresh
        waiting += [derived[name] for name in fresh if name in derived]
    return reached
