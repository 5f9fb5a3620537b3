"""The commands that lead to a fit: demo, init, check and fit."""

import sys
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import typer

import pm_mnpci as mnp
from pm_mnpci.cli.arguments import (
    Chains,
    Cores,
    DataFile,
    Draws,
    Effort,
    Errors,
    Method,
    ModelFile,
    Seed,
    TargetAccept,
    Tune,
)
from pm_mnpci.cli.messages import NOT_CONVERGED, note, timed
from pm_mnpci.cli.out_folder import prepare_results, write_results
from pm_mnpci.errors import InputError, printable
from pm_mnpci.execution.interrupts import finishing
from pm_mnpci.record.safe_writing import make_folder, write_bytes

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write result.nc, summary.json and report.html here."),
]


def demo(
    seed: Seed = 0,
    out: Out = None,
    copy_to: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Fit nothing; copy the surveys and model files here."),
    ] = None,
) -> None:
    """Fit the bundled travel survey, with a weighted sum and with a Choquet utility."""
    if copy_to is not None:
        if out is not None:
            raise InputError("--copy-to fits nothing, so --out would stay empty. Remove one.")
        _copy_demo(copy_to)
        return

    from pm_mnpci.cli.demo_guide import how_to_read

    if out is not None:
        prepare_results(out)
    folder, fits = files("pm_mnpci") / "demo", []
    print("Greene and Hensher's survey of 210 travellers who chose air, train, bus or car.")
    for title, name in (
        ("1. Weighted sum", "weighted_sum"),
        ("2. Choquet integral with cut-offs", "choquet"),
    ):
        with timed("Fitted"):
            fits.append(mnp.Model.from_file(str(folder / f"{name}.toml")).fit(seed=seed))
        if name == "choquet":
            with timed("Challenged"):
                fits[-1].challenge()
        print(f"\n{title}\n{'=' * len(title)}\n{fits[-1]}")
    _finish(fits[-1], lambda: f"\nHow to read this\n================\n{how_to_read(*fits)}", out)


def _copy_demo(folder: Path) -> None:
    bundled = {x.name: x.read_bytes() for x in (files("pm_mnpci") / "demo").iterdir()}
    make_folder(folder)
    for name, content in bundled.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and differs. Move it, or choose another --copy-to.")
    for name, content in bundled.items():
        write_bytes(folder / name, content)
    note(f"Wrote {', '.join(sorted(bundled))} to {folder.resolve()}.")


def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The survey file.")],
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet, or R's data frame.")
    ] = None,
    choice: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that records the choice.")
    ] = None,
    reading: Annotated[
        int | None, typer.Option(metavar="N", help="Take this one of the readings listed.")
    ] = None,
) -> None:
    """Print a draft model file for this data."""
    from pm_mnpci.drafting import draft, escaped_for

    text, warnings = draft(data, choice=choice, reading=reading, sheet=sheet)
    print(escaped_for(sys.stdout, text), end="")
    for warning in warnings:
        note(f"Warning: {printable(warning)}")


def check(model_file: ModelFile, data: DataFile = None) -> None:
    """Show what was read and what will be estimated."""
    print(mnp.Model.from_file(model_file, data))


def fit(
    model_file: ModelFile,
    data: DataFile = None,
    method: Annotated[
        Method, typer.Option(help="Maximum likelihood, posterior mode, or posterior.")
    ] = Method.mle,
    seed: Seed = 0,
    out: Out = None,
    effort: Effort = None,
    errors: Errors = None,
    bootstrap: Annotated[
        int | None, typer.Option(metavar="N", help="Intervals from N replicates.")
    ] = None,
    constraints: Annotated[
        str | None, typer.Option(help="explicit (the default) or simplex.")
    ] = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    target_accept: TargetAccept = None,
    nuts_sampler: Annotated[
        str | None, typer.Option(help="NUTS: nutpie (the default) or pymc.")
    ] = None,
    cores: Cores = None,
    save_data: Annotated[
        bool, typer.Option(help="Keep the choices and the model's columns in result.nc.")
    ] = True,
    challenge: Annotated[
        bool, typer.Option("--challenge", help="Then challenge its interactions and cut-offs.")
    ] = False,
) -> None:
    """Fit a model, and print its estimates."""
    optimum: dict[str, Any] = {"errors": errors, "bootstrap": bootstrap, "constraints": constraints}
    sampler: dict[str, Any] = {
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "target_accept": target_accept,
        "nuts_sampler": nuts_sampler,
    }
    used, unused = (sampler, optimum) if method == Method.nuts else (optimum, sampler)
    for name in (name for name, value in unused.items() if value is not None):
        raise InputError(
            f"--{name.replace('_', '-')} does not apply to --method {method}. Remove one."
        )
    options = {name: value for name, value in used.items() if value is not None}
    model = mnp.Model.from_file(model_file, data)
    if challenge:
        from pm_mnpci.challenge.claims import check_count, claims_in

        check_count(len(claims_in(model._space)))
    if out is not None:
        prepare_results(out)
    with timed("Fitted"):
        if method == Method.nuts:
            result = model.sample(random_seed=seed, effort=effort, cores=cores, **options)
        else:
            result = model.fit(method.value, seed=seed, effort=effort, cores=cores, **options)
    try:
        if challenge and result.converged:
            with timed("Challenged"):
                result.challenge(cores=cores)
        elif challenge:
            note("The fit did not converge, so it was not challenged.")
    finally:  # a challenge that fails or is interrupted does not cost the fit
        _finish(result, lambda: str(result), out, save_data)


def _finish(
    result: "mnp.Result", text: Callable[[], str], out: Path | None, save_data: bool = True
) -> None:
    with finishing("Writing the results."):
        try:
            print(text())
        finally:  # neither a fault in the text nor a closed pipe, as with `| head`, costs the fit
            if out is not None:
                note(write_results(result, out, save_data))
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)
