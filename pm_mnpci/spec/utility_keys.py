"""The parts of the utility: `[linear]` and `[choquet]`."""

from collections.abc import Mapping
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, field_validator

from pm_mnpci.spec import limits
from pm_mnpci.spec.frozen import Frozen, Names, Table
from pm_mnpci.spec.shapes import Attribute, is_number


class Choquet(Frozen):
    """The Choquet part of the utility: `scale` times the integral of the attributes' memberships.

    `order` is the size of the largest set that may interact. `groups` names sets of alternatives,
    each with its own capacity, and with its own scale if `scale` is "per_group".

    >>> Choquet({"cost": mnp.Decreasing("estimate"), "seats": mnp.Increasing()}, order=2).scale
    'estimate'
    """

    attributes: Table[Attribute]
    scale: Literal["estimate", "per_group"] | float = "estimate"
    order: Annotated[int, Field(ge=1)] | None = None
    groups: Table[Names] = Field(default_factory=dict)

    def __init__(self, attributes: Any = None, **settings: Any) -> None:
        super().__init__(attributes={} if attributes is None else attributes, **settings)

    @field_validator("attributes", mode="before")
    @classmethod
    def _plain_attributes(cls, attributes: Any) -> Any:
        """A file and Python then give equal descriptions."""
        if not isinstance(attributes, Mapping):
            return attributes
        if not 1 <= len(attributes) <= limits.MAX_ATTRIBUTES:
            raise ValueError(
                f"Found {len(attributes)} attributes. Give 1 to {limits.MAX_ATTRIBUTES}, the "
                "limit, each as a table such as [choquet.attributes.cost]."
            )
        return {
            name: value.model_dump() if isinstance(value, Attribute) else value
            for name, value in attributes.items()
        }

    @field_validator("scale", mode="before")
    @classmethod
    def _word_or_positive(cls, scale: Any) -> Any:
        if scale in ("estimate", "per_group") or (
            is_number(scale) and isfinite(scale) and scale > 0
        ):
            return scale
        raise ValueError(
            f'Found {repr(scale)[:80]}. Write "estimate", "per_group" or a positive number.'
        )


class Linear(Frozen):
    """The weighted-sum part of the utility.

    A `generic` column has one coefficient. A `specific` one has a coefficient for each listed
    alternative, or for all the identified ones if `specific` is a plain list.

    >>> Linear(generic=["freq"], specific={"luggage": ["car"]}).constants
    True
    """

    constants: bool = True
    generic: Names = ()
    specific: Table[Names | None] = Field(default_factory=dict)

    if TYPE_CHECKING:

        def __init__(self, /, **settings: Any) -> None: ...

    @field_validator("specific", mode="before")
    @classmethod
    def _list_means_all(cls, specific: Any) -> Any:
        names = [specific] if isinstance(specific, str) else specific
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            return dict.fromkeys(names)
        if isinstance(names, Mapping):
            # TOML has no null, so "all" lets one table mix both forms.
            return {k: None if isinstance(v, str) and v == "all" else v for k, v in names.items()}
        return specific
