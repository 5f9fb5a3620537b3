"""How people differ: `[random]` and `[classes]`."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from pm_mnpci.spec import limits
from pm_mnpci.spec.frozen import Frozen, Names, Table


class Random(Frozen):
    """Parameters that differ between people, by name, each "normal" or "lognormal".

    A lognormal one keeps its sign for everyone. "taste[cost]" is how much a Choquet attribute
    counts; it, "scale" and a cut-off can only be lognormal.

    >>> Random({"asc[car]": "normal", "taste[cost]": "lognormal"}).correlated
    False
    """

    parameters: Table[Literal["normal", "lognormal"]]
    correlated: bool = False

    def __init__(self, parameters: Any = None, **settings: Any) -> None:
        super().__init__(parameters={} if parameters is None else parameters, **settings)

    @field_validator("parameters")
    @classmethod
    def _some(cls, parameters: Any) -> Any:
        if not 1 <= len(parameters) <= limits.MAX_RANDOM:
            raise ValueError(
                f"Found {len(parameters)} random parameters. Give 1 to {limits.MAX_RANDOM}, the "
                'limit, under [random.parameters], as in "beta[time]" = "lognormal".'
            )
        return parameters


class Classes(Frozen):
    """Latent classes, each with its own parameters apart from the `shared` names or kinds.

    The chance of belonging to a class is a logit in the person's covariates `by`.

    >>> Classes(3, by=["income"], shared=["beta[cost]", "cutoff"]).count
    3
    """

    count: Annotated[int, Field(ge=1, le=limits.MAX_CLASSES)]
    by: Names = ()
    shared: Names = ()

    def __init__(self, count: Any = None, **settings: Any) -> None:
        super().__init__(**({} if count is None else {"count": count}), **settings)
