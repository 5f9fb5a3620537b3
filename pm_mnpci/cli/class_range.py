"""The command that fits a range of latent classes."""

import re
from pathlib import Path
from typing import Annotated

import typer

import pm_mnpci as mnp
from pm_mnpci.cli.arguments import Cores, DataFile, Effort, ModelFile, Seed
from pm_mnpci.cli.messages import NOT_CONVERGED, note, timed
from pm_mnpci.cli.out_folder import prepare_results, write_results
from pm_mnpci.errors import InputError
from pm_mnpci.execution.interrupts import finishing
from pm_mnpci.spec.limits import MAX_CLASSES


def classes(
    model_file: ModelFile,
    counts: Annotated[
        str, typer.Option(help="The numbers of classes, as in 1-4 or 2,3,5.")
    ] = "1-4",
    folds: Annotated[
        int, typer.Option(metavar="K", min=0, help="Folds of held-out people; 0 for none.")
    ] = 5,
    data: DataFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write classes.csv here, and each fit to DIR/1, DIR/2..."),
    ] = None,
    effort: Effort = None,
    seed: Seed = 0,
    cores: Cores = None,
) -> None:
    """Fit several numbers of latent classes, and compare them."""
    numbers, model = _numbers(counts), mnp.Model.from_file(model_file, data)
    for count in numbers if out is not None else ():
        prepare_results(Path(out or "", str(count)))
    with timed("Fitted"):
        found = mnp.compare_classes(
            model, numbers, folds=folds or None, effort=effort, seed=seed, cores=cores
        )
    with finishing("Writing the results."):
        try:
            print(found)
        finally:
            if out is not None:
                for count, fit in found.fits.items():
                    note(write_results(fit, out / str(count)))
                mnp.export(found.table, out / "classes.csv")
    if not found.table.filter(like="converged").all(axis=None):
        raise typer.Exit(NOT_CONVERGED)


def _numbers(counts: str) -> list[int]:
    pieces = [re.fullmatch(r"\s*(\d\d?)\s*(?:-\s*(\d\d?)\s*)?", x) for x in counts.split(",")]
    numbers = {n for x in pieces if x for n in range(int(x[1]), int(x[2] or x[1]) + 1)}
    if not (all(pieces) and numbers and numbers <= set(range(1, MAX_CLASSES + 1))):
        raise InputError(
            f"--counts is {counts!r}. Give numbers from 1 to {MAX_CLASSES}, as in 1-4 or 2,3,5."
        )
    return sorted(numbers)
