"""The whole description of a model, and its reading from a model file."""

import os
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pm_mnpci.errors import InputError
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.spec.frozen import Frozen, Names, Table
from pm_mnpci.spec.labels import Label
from pm_mnpci.spec.people_keys import Classes, Random
from pm_mnpci.spec.priors import Priors
from pm_mnpci.spec.simulation import Simulation
from pm_mnpci.spec.toml_reader import read_toml
from pm_mnpci.spec.utility_keys import Choquet, Linear

ErrorKind = Literal["auto", "hessian", "opg", "sandwich", "cluster"]


class Parameters(Frozen):
    """Fixed values, starting values and ties, by the reported names.

    >>> Parameters(fixed={"asc[SM]": 0}, equal=[["beta[x:SM]", "beta[x:CAR]"]]).fixed
    {'asc[SM]': 0.0}
    """

    fixed: Table[float] = Field(default_factory=dict)
    start: Table[float] = Field(default_factory=dict)
    equal: tuple[Annotated[Names, Field(min_length=2)], ...] = ()

    if TYPE_CHECKING:

        def __init__(self, /, **settings: Any) -> None: ...


class Estimation(Frozen):
    """Options of the estimator. Arguments of `fit` and flags of `mnpci fit` override them.

    >>> Estimation(effort=3, errors="opg").integration
    'lattice'
    """

    effort: Annotated[float, Field(ge=0, le=1000)] = 1.0
    errors: ErrorKind = "auto"
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 0
    integration: Literal["lattice", "halton"] = "lattice"
    points: Annotated[int, Field(ge=4, le=16_384)] | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **settings: Any) -> None: ...


class Spec(Frozen):
    """Everything that a model file says."""

    covariance: Literal["iid", "diagonal", "full"] = "iid"
    base: str | int | None = None
    data: DataSpec | None = None
    linear: Linear = Linear()
    choquet: Choquet | None = None
    parameters: Parameters = Parameters()
    priors: Priors = Priors()
    estimation: Estimation = Estimation()
    simulation: Simulation | None = None
    kernel: Literal["probit", "logit"] = "probit"
    random: Random | None = None
    classes: Classes | None = None
    labels: Table[Label] = Field(default_factory=dict)

    if TYPE_CHECKING:

        def __init__(self, /, **settings: Any) -> None: ...

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.kernel == "logit" and self.covariance != "iid":
            raise ValueError(
                f'A logit has independent errors, so it takes no covariance = "{self.covariance}". '
                'Remove that, or set kernel = "probit".'
            )
        if self.random and self.estimation.integration != "lattice":
            raise ValueError(
                'With [random], each person has their own points, so integration = "halton" does '
                "not apply. Remove it from [estimation]."
            )
        return self

    @property
    def n_classes(self) -> int:
        return self.classes.count if self.classes else 1

    @property
    def people_differ(self) -> bool:
        return self.random is not None or self.n_classes > 1

    @property
    def correlated(self) -> bool:
        """Whether the differenced covariance may have anything but 0.5 off its diagonal."""
        return self.covariance not in ("iid", "diagonal")

    @property
    def weight_kind(self) -> str | None:
        """What the weights are, if there are any. Hessian and OPG errors hold only for counts."""
        if self.data is not None and self.data.counts is not None:
            return "counts"
        if self.data is None or self.data.weight is None:
            return None
        implied = "counts" if self.estimation.errors in ("hessian", "opg") else "sampling"
        return self.data.weight_kind or implied

    def without_paths(self) -> Self:
        """They belong to the machine that made a fit. `[simulation]` goes too."""
        return self.replace(simulation=None, data=self.data and self.data.replace(file=None))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        settings = read_toml(path)
        try:
            return cls(**settings)
        except InputError as error:
            raise InputError(f"In {os.fspath(path)}:\n{error}") from None


def beside(model_file: str | os.PathLike[str], name: str) -> Path:
    """A path that a model file gives relative to itself, with either kind of slash."""
    as_written = Path(model_file).parent / os.path.expanduser(name)  # noqa: PTH111 (never raises)
    if "\\" in name and not os.path.exists(as_written):  # noqa: PTH110 (never raises)
        return Path(model_file).parent / PureWindowsPath(name).as_posix()
    return as_written
