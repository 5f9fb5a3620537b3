"""The `mnpci` command: arguments in, text out. Commands import what they need when they run."""

import io
import sys
from typing import Annotated

import typer

import pm_mnpci
from pm_mnpci.cli import fitting, study, using
from pm_mnpci.cli.common import BAD_INPUT
from pm_mnpci.errors import InputError

app = typer.Typer(
    help="Multinomial probit with a Choquet utility and cut-offs. Start with `mnpci demo`.",
    epilog="Exit status: 0 done; 2 bad input; 3 not converged, with the results still written.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (fitting.demo, fitting.init, fitting.check, fitting.fit):
    app.command()(_command)
for _using in (using.predict, using.effects, using.compare, using.report):
    app.command()(_using)
app.command()(study.study)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pm-mnpci {pm_mnpci.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Options of the command itself."""


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="mnpci")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(BAD_INPUT) from None
