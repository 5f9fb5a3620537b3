"""The command that challenges a saved result's findings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pm_mnpci.cli.arguments import Cores, ResultFile, TableFile
from pm_mnpci.cli.messages import note, timed
from pm_mnpci.cli.out_folder import RESULT, SUMMARY, write_results
from pm_mnpci.cli.saved_results import check_out, finish, load_result, result_path
from pm_mnpci.errors import InputError
from pm_mnpci.execution.interrupts import finishing
from pm_mnpci.record.safe_writing import check_writable

if TYPE_CHECKING:
    from pm_mnpci.model.result import Result


def challenge(
    result_file: ResultFile,
    out: TableFile = None,
    winner: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the model that won.")
    ] = None,
    save: Annotated[
        bool, typer.Option(help="Add the outcome to the result, its summary and its report.")
    ] = True,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Run it anew, with this seed. Default: the fit's.")
    ] = None,
    cores: Cores = None,
) -> None:
    """Test each interaction and cut-off against duller explanations."""
    from pm_mnpci.model.fit_tables import record_of
    from pm_mnpci.report.text import challenge_outcome

    check_out(out, result_file)
    if winner is not None:
        if winner.suffix.casefold() != ".toml":
            raise InputError(
                f"--winner writes a model file, and {winner} is none. End it in .toml."
            )
        check_writable(winner)
    result = load_result(result_file)
    with timed("Challenged"):
        table = result.challenge(seed=seed, cores=cores)
    with finishing("Writing the results."):
        try:
            print(challenge_outcome(record_of(result)))
        finally:
            if winner is not None:
                result.winning_model(winner)
                note(f"Wrote {winner}.")
            if save:
                note(_saved(result, result_path(result_file)))
    finish(table, out, result)


def _saved(result: "Result", file: Path) -> str:
    if file.name == RESULT and (file.parent / SUMMARY).exists():
        return write_results(result, file.parent, same_fit=True)
    result.save(file)
    return f"Added the outcome to {file}."
