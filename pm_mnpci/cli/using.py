"""The commands that use a saved result: predict, effects, compare and report."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pm_mnpci as mnp
from pm_mnpci.cli.common import NOT_CONVERGED, DataFile, note
from pm_mnpci.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

ResultFile = Annotated[
    Path, typer.Argument(metavar="RESULT.nc", help="A result that `mnpci fit --out` wrote.")
]
TableFile = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Write the table to a .csv, .md or .tex file."),
]


def predict(
    result_file: ResultFile,
    data: DataFile = None,
    out: TableFile = None,
    intervals: Annotated[bool, typer.Option("--intervals", help="Add 95% intervals.")] = False,
    details: Annotated[
        bool, typer.Option("--details", help="Add utilities, memberships and choices.")
    ] = False,
    shares: Annotated[
        bool, typer.Option("--shares", help="Give the weighted shares instead.")
    ] = False,
) -> None:
    """Write choice probabilities as CSV."""
    from pm_mnpci.results.export import write_csv

    if shares and details:
        raise InputError("--details does not apply to --shares. Remove one.")
    _check_out(out, result_file, data)
    result = _load(result_file)
    own = _read(result, data)
    table = (
        result.shares(own) if shares else result.predict(own, intervals=intervals, details=details)
    )
    if out is None:
        write_csv(table, sys.stdout)
    _finish(table, out, result)


def effects(
    result_file: ResultFile,
    change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT",
            help='Such as "cost[SM] * 0.9", "TT[SM, CAR] + 5" or "without SM". Repeat to combine.',
        ),
    ] = None,
    marginal: Annotated[
        bool, typer.Option("--marginal", help="Give marginal effects per unit instead.")
    ] = False,
    wtp: Annotated[
        str | None,
        typer.Option(
            metavar="COST", help="Give willingness to pay in this column's units instead."
        ),
    ] = None,
    data: DataFile = None,
    out: TableFile = None,
) -> None:
    """Show what changes do to the shares; by default, the elasticities."""
    from pm_mnpci.results.text import paragraph, table_text

    if sum([bool(change), marginal, wtp is not None]) > 1:
        raise InputError("--change, --marginal and --wtp give different tables. Keep one.")
    _check_out(out, result_file, data)
    result = _load(result_file)
    own = _read(result, data)
    if change:
        table = result.effects(change, own)
        shown = table[["base", "scenario", "change", "std_error", "lower", "upper"]]
        print(
            table_text(shown, f"Shares under {'; '.join(change)}, with the change's 95% interval")
        )
        spread = result.effect_distribution(change, own)["change"].unstack("alternative")
        print("\n" + table_text(spread[table.index], "Change in probability over the sample"))
    else:
        if wtp is not None:
            table = result.willingness_to_pay(wtp, data=own)
            title = (
                f"Willingness to pay in {wtp} for one unit less: the median, with its 95% interval"
            )
            key = (
                f"flat: share of situations where it is zero. undefined: where {wtp} has no slope."
            )
        else:
            table = (result.marginal_effects if marginal else result.elasticities)(data=own)
            title = f"{'Marginal effects' if marginal else 'Elasticities'}, with 95% intervals"
            key = "flat: share of situations where no utility responds. undefined: where one jumps."
        print(f"{table_text(table, title)}\n\n{paragraph(key)}")
    _finish(table, out, result)


def _load(file: Path) -> "mnp.Result":
    """A folder stands for the result in it."""
    result = mnp.load(file / "result.nc" if file.is_dir() else file)
    if not result.converged:
        note(f"Warning: the fit in {file} did not converge. Do not rely on what follows from it.")
    return result


def _read(result: "mnp.Result", data: Path | None) -> "mnp.ChoiceData | None":
    """Read new data once, and say what was guessed or left out."""
    from pm_mnpci.results.text import printable

    if data is None:
        return None
    own = result._record.data_for(data, "prediction")
    for line in (*own.notes, *own.warnings):
        note(printable(line))
    return own


def _check_out(out: Path | None, *inputs: Path | None) -> None:
    from pm_mnpci.results.export import writer_for

    if out is not None:
        writer_for(out)
        if out.exists() and any(x is not None and x.exists() and out.samefile(x) for x in inputs):
            raise InputError(f"--out would overwrite the input {out}. Choose another file.")


def _finish(table: "pd.DataFrame", out: Path | None, *results: "mnp.Result") -> None:
    if out is not None:
        mnp.export(table, out)
        note(f"Wrote {out}.")
    if not all(result.converged for result in results):
        raise typer.Exit(NOT_CONVERGED)
