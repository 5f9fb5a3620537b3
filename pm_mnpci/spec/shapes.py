"""The shapes of membership, and the attributes that have them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pm_mnpci.errors import unknown
from pm_mnpci.spec.frozen import Frozen, Names, Table


@dataclass(frozen=True)
class Shape:
    """`formula` takes the points, after `ramp(low, high)`, which rises straight from 0 to 1.

    `meanings` has the report's words for each point. `kernels.membership` has the fast formula.
    """

    formula: Callable[..., Any]
    meanings: tuple[str, ...]

    @property
    def points(self) -> str:
        return "abcd"[: len(self.meanings)]


SHAPES = {
    "decreasing": Shape(
        lambda ramp, a, b: 1 - ramp(a, b), ("less is no better below", "more is no worse above")
    ),
    "increasing": Shape(
        lambda ramp, a, b: ramp(a, b), ("less is no worse below", "more is no better above")
    ),
    "triangular": Shape(
        lambda ramp, a, b, c: ramp(a, b) - ramp(b, c),
        ("less is no worse below", "the best value is", "more is no worse above"),
    ),
    "trapezoidal": Shape(
        lambda ramp, a, b, c, d: ramp(a, b) - ramp(c, d),
        (
            "less is no worse below",
            "the best stretch starts at",
            "the best stretch ends at",
            "more is no worse above",
        ),
    ),
}


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(-1e300 < value < 1e300)  # type: ignore[operator]


class Attribute(Frozen):
    """How one attribute becomes a membership between 0 and 1."""

    shape: str
    cutoffs: Literal["range", "estimate"] | tuple[float, ...] = "range"
    by: Table[Names] = Field(default_factory=dict)
    per_alternative: bool = False
    alternatives: Names | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **settings: Any) -> None: ...

    @property
    def points(self) -> str:
        """The names of the points that are parameters, in order."""
        return "" if self.cutoffs == "range" else SHAPES[self.shape].points

    def strict(self, point: int) -> bool:
        """Whether a ramp ends at this point, so that it must lie above the one before."""
        return point == 1 or point == len(self.points) - 1

    @model_validator(mode="before")
    @classmethod
    def _default_cutoffs(cls, settings: Any) -> Any:
        if isinstance(settings, dict) and "cutoffs" not in settings:
            shape = settings.get("shape", cls.model_fields["shape"].default)
            if isinstance(shape, str) and shape in SHAPES and len(SHAPES[shape].points) > 2:
                return settings | {"cutoffs": "estimate"}
        return settings

    @field_validator("shape")
    @classmethod
    def _known_shape(cls, shape: str) -> str:
        if shape not in SHAPES:
            raise ValueError(unknown("shape", shape, SHAPES))
        return shape

    @field_validator("cutoffs", mode="before")
    @classmethod
    def _word_or_points(cls, cutoffs: Any) -> Any:
        if isinstance(cutoffs, str):
            if cutoffs in ("range", "estimate"):
                return cutoffs
        elif hasattr(cutoffs, "__len__") and all(is_number(point) for point in cutoffs):
            return tuple(float(point) for point in cutoffs)
        raise ValueError(
            f'Found {repr(cutoffs)[:80]}. Write "estimate", "range", or points such as [30, 300].'
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = SHAPES[self.shape].points
        if self.cutoffs == "range" and len(names) > 2:
            raise ValueError(
                f'"range" gives two points, and a {self.shape} shape has {len(names)}. '
                'Write cutoffs = "estimate", or give the points.'
            )
        if isinstance(self.cutoffs, tuple):
            self._check_points(self.cutoffs)
        if (self.by or self.per_alternative) and self.cutoffs != "estimate":
            raise ValueError('`by` and `per_alternative` need cutoffs = "estimate". Add that.')
        for point in self.by:
            if point not in list(names):
                raise ValueError("by: " + unknown(f"point of a {self.shape} shape", point, names))
        if self.alternatives == ():
            raise ValueError("`alternatives` is empty. Name some, or remove the key to mean all.")
        return self

    def _check_points(self, points: tuple[float, ...]) -> None:
        if len(points) != len(self.points):
            raise ValueError(
                f"Found {len(points)} cut-offs, and a {self.shape} shape has {len(self.points)}. "
                f"Give {', '.join(self.points)}."
            )
        for k, (low, high) in enumerate(pairwise(points), start=1):
            if high < low or (high == low and self.strict(k)):
                raise ValueError(
                    f"The cut-offs {list(points)} are out of order: {self.points[k]} must lie "
                    f"above {self.points[k - 1]}. List them from low to high, whatever the shape."
                )


class _Shaped(Attribute):
    def __init__(self, cutoffs: Any = None, **settings: Any) -> None:
        shape = settings.setdefault("shape", own := type(self).__name__.lower())
        if shape != own:
            raise TypeError(f"{type(self).__name__} has its own shape. Leave out `shape`.")
        super().__init__(**settings, **({} if cutoffs is None else {"cutoffs": cutoffs}))


class Decreasing(_Shaped):
    """Less is better: the membership is 1 up to a, and falls straight to 0 at b.

    `cutoffs` is "range" (the default), "estimate", or the points. `by` gives a point's covariates,
    `per_alternative` gives each alternative its own points, and `alternatives` says where the
    attribute applies.

    >>> Decreasing(cutoffs="estimate", by={"b": ["income"]}).points
    'ab'
    """


class Increasing(_Shaped):
    """More is better: 0 up to a, then straight up to 1 at b. The options are `Decreasing`'s.

    >>> Increasing(cutoffs=[2, 8]).cutoffs
    (2.0, 8.0)
    """


class Triangular(_Shaped):
    """One ideal value: 0 at a, 1 at b, 0 at c. The points are estimated unless given.

    >>> Triangular().cutoffs
    'estimate'
    """


class Trapezoidal(_Shaped):
    """An ideal stretch: 0 at a, 1 from b to c, 0 at d. The points are estimated unless given.

    >>> Trapezoidal(cutoffs=[16, 20, 22, 28]).points
    'abcd'
    """
