"""The arguments and options that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model file.")]
DataFile = Annotated[
    Path | None, typer.Option("--data", metavar="FILE", help="Read this data instead.")
]
ResultFile = Annotated[
    Path, typer.Argument(metavar="RESULT.nc", help="A result that `mnpci fit --out` wrote.")
]
TableFile = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="FILE", help="Write the table as .docx, .xlsx, .html, .tex, .md or .csv."
    ),
]
By = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Give the table for each value of this column.")
]
LabelFile = Annotated[
    Path | None,
    typer.Option(
        "--labels", metavar="FILE.toml", help="Use this file's [labels], with no new fit."
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same answer.")]
Cores = Annotated[int | None, typer.Option(min=1, help="The cores to use. Default: all.")]
Effort = Annotated[float | None, typer.Option(help="Multiplies the number of starts. Default: 1.")]
Errors = Annotated[str | None, typer.Option(help="hessian, opg, sandwich or cluster.")]
Draws = Annotated[
    int | None,
    typer.Option(help="NUTS: draws per chain. Default: 400. It doubles if need be."),
]
Tune = Annotated[int | None, typer.Option(help="NUTS: tuning draws per chain. Default: 200.")]
Chains = Annotated[int | None, typer.Option(help="NUTS: the number of chains. Default: 4.")]
TargetAccept = Annotated[
    float | None, typer.Option(help="NUTS: raise it against divergences. Default: 0.7.")
]


class Method(StrEnum):
    mle = "mle"
    map = "map"
    nuts = "nuts"
