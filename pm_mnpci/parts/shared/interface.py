"""The questions that every part of the model answers. The defaults say "nothing to add".

A `Part` needs only the specification and the encoding, so a saved result has it. An `Estimable`
is that part joined to a sample. Positions always count in the whole model's vector, and methods
that are handed such a vector change their own entries in place.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
import pandas as pd
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.data import ChoiceData
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.parts.shared.columns import Use
from pm_mnpci.parts.shared.densities import Factor
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.kinds import Kind, Quantity
from pm_mnpci.parts.shared.maps import Block
from pm_mnpci.parts.shared.restrictions import Equation, Inequality
from pm_mnpci.spec.encoding import Encoding
from pm_mnpci.spec.frozen import FrozenDict
from pm_mnpci.spec.specification import Spec


class Simpler(NamedTuple):
    """A special case, and its search's share of the effort. The lowest `step` is undone first."""

    step: int
    without: str
    spec: Spec
    effort: float = 1.0
    effort_left: float = 1.0  # the richer model's share, where this case does much of its work


class Threshold(NamedTuple):
    """A parameter that is a value of a column, beyond which the column counts differently."""

    word: str  # what users call it
    name: str
    column: str
    alternatives: list[int]
    place: ndarray | float  # by situation and alternative, if it varies
    flat_side: int  # -1 below, 1 above, and 0 for neither


@dataclass(frozen=True)
class Start:
    """A climb begins at the most promising of the `candidates`."""

    origin: str
    candidates: list[ndarray]
    rounded_first: bool = False


# From a good solution, the other leading ones and the random stream, to a new start.
Move = Callable[[ndarray, list[ndarray], Generator], Start]
# From a design and the values, to that design with one column the same for all alternatives.
Leveller = Callable[[Design, ndarray], Design]
# The discrete choices that a fit makes, such as a direction or an order, by what each is about.
Arrangement = Mapping[str, tuple[int, ...]]


class Rearrangement(NamedTuple):
    """One choice made another way, with values to start from, and both ways in words."""

    subject: str
    arrangement: Arrangement
    values: ndarray
    held: str
    instead: str


class SpaceView(Protocol):
    """What a part may know of the whole model's parameters; see `problem.space`."""

    basis: ndarray
    free: ndarray
    restricted: ndarray
    unit: ndarray
    neutral: ndarray
    sticky: list[int]
    kinks: list[int]

    def nearest(self, parameters: ndarray) -> ndarray: ...

    def values(self, parameters: ndarray) -> ndarray: ...


class LikelihoodView(Protocol):
    """What a part may know of the sample's likelihood; see `problem.likelihood`."""

    @property
    def space(self) -> SpaceView: ...

    @property
    def design(self) -> Design: ...

    @property
    def chosen(self) -> ndarray: ...

    def pointwise(self, parameters: ndarray) -> ndarray: ...

    def scores(self, parameters: ndarray) -> ndarray: ...


P = TypeVar("P", bound="Part")


class Part:
    """Its names, what is reported from them, and what it gives the utility kernel."""

    title: ClassVar[str]  # names its variable and its prior in the `pm.Model`
    kinds: ClassVar[tuple[Kind, ...]]

    def __init__(
        self, spec: Spec, encoding: Encoding, names: list[str], before: Sequence["Part"] = ()
    ) -> None:
        """`names` is the whole model's list, to which the part adds its own."""
        self.spec, self.encoding, self.names, first = spec, encoding, names, len(names)
        self._before = tuple(before)
        self.declare()
        self.positions = list(range(first, len(names)))

    @staticmethod
    def belongs(spec: Spec) -> bool:
        """Most parts belong to every model, if only as an empty one."""
        return True

    def earlier(self, kind: type[P]) -> P:
        """A part that this one builds on."""
        return next(part for part in self._before if isinstance(part, kind))

    def declare(self) -> None:
        """Call `add` for each parameter."""
        raise NotImplementedError

    def add(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1

    @staticmethod
    def learn(spec: Spec, data: ChoiceData, base: str) -> dict[str, Any]:
        """Its entries of the `Encoding`."""
        return {}

    @staticmethod
    def categories(spec: Spec, learned: dict[str, Any]) -> Iterable[tuple[str, Iterable[str]]]:
        """Columns that become dummies if they hold text, with their alternatives."""
        return ()

    @property
    def n_estimable(self) -> int:
        """How many of its parameters count towards the model's limit."""
        return len(self.positions)

    def reported(self) -> Iterable[Quantity]:
        return (Quantity(self.names[position], [position]) for position in self.positions)

    def uses(self) -> Iterable[Use]:
        return ()

    def tables(self) -> dict[str, Any]:
        """Its fields of the kernel's `Tables`."""
        return {}

    def column_shapes(self) -> dict[str, tuple[int, ...]]:
        """Its fields of the kernel's `Columns`, with their shapes in one situation."""
        return {}

    def blank_columns(self, situations: int) -> dict[str, ndarray]:
        blocks = -(-situations // BLOCK)
        return {key: np.zeros((blocks, *x, BLOCK)) for key, x in self.column_shapes().items()}

    def columns(self, data: ChoiceData) -> dict[str, ndarray]:
        """Those fields, filled from the data."""
        return {}

    def suits_single_precision(self, design: Design) -> bool:
        return True

    def details(self, design: Design, values: ndarray) -> dict[str, ndarray]:
        """Further columns [situation, alternative] of a detailed prediction."""
        return {}

    def levellers(self, column: str, sample: Design) -> Iterable[Leveller]:
        """How to take away a column's differences, which measures its importance."""
        return ()

    def thresholds(self, values: ndarray, design: Callable[[], Design]) -> Iterable[Threshold]:
        """A scenario warns when it passes one that was given."""
        return ()

    def assumptions(self) -> dict[str, str]:
        return {}

    def unshared(self) -> Iterable[tuple[str, str]]:
        """Parameters that belong to some offers only, each with how to fit without it."""
        return ()

    def presets(self) -> dict[str, float]:
        """The values of parameters that come with a new alternative."""
        return {}

    def simpler(self) -> Iterable[Simpler]:
        return ()

    def carry_over(self, simpler: Self, values: ndarray, carried: ndarray) -> None:
        """Take a special case's `values`. Those of the same name are already in `carried`."""


class Estimable(Generic[P]):
    """Its constraints, units, priors, unconstrained map, starts, search moves and warnings."""

    # What causes its kinks, and the coordinates in which a MAP is a mode, in the user's words.
    kinks_cause: ClassVar[str] = ""
    coordinates: ClassVar[str]
    # Its turn at the random stream. A fixed order lets a seed keep its answer.
    turn: ClassVar[int] = 9
    # Whether a resample in which some alternative is never chosen has no finite estimate.
    needs_every_choice = False
    # The discrete choices that it leaves to the fit, as they now stand.
    arrangement: Arrangement = FrozenDict()

    def __init__(self, part: P, design: Design, given: list[Equation]) -> None:
        """`given` is what `[parameters]` fixes or ties of this part."""
        self.part = part

    def holds(self, equation: Equation) -> bool:
        """Whether it honours this given equation itself, as those values are not linear."""
        return False

    def regressors(self, design: Design, neutral: ndarray) -> dict[str, ndarray]:
        """Its columns [situation, alternative] in an additive stand-in for the model."""
        return {}

    def proposal(self, slopes: Mapping[str, float]) -> Arrangement:
        """From the slopes of the `regressors`."""
        return {}

    def arrangement_of(self, values: ndarray) -> Arrangement:
        return {}

    def arranged(self, arrangement: Arrangement) -> Self:
        return self

    def rearrangements(self, values: ndarray) -> Iterable[Rearrangement]:
        return ()

    def equations(self) -> Iterable[Equation]:
        """What the specification itself holds fixed."""
        return ()

    def sums(self) -> Iterable[ndarray]:
        """Sets of parameters that add up to 1, and are bounded."""
        return ()

    def inequalities(self) -> Iterable[Inequality]:
        return ()

    def ranges(self) -> dict[int, tuple[float, float]]:
        """The lowest and highest value of reported parameters, where the sample sets those."""
        return {}

    def set_units(self, design: Design, unit: ndarray) -> None:
        """A typical change of each parameter, which follows the data's units. By default 0.5."""

    def set_neutral(self, parameters: ndarray) -> None:
        """A feasible value without any special effect. By default 0."""

    def centred(self, design: Design) -> Design:
        """The design that goes with its parameters, if those differ from its values."""
        return design

    def to_values(self, vector: ndarray, jacobian: ndarray | None = None) -> None:
        """From the estimators' parameters to the layout's values, and fill the `jacobian`."""

    def to_parameters(self, vector: ndarray) -> None:
        """The reverse. Values that no parameters give raise an InputError."""

    def priors(self, space: SpaceView) -> Iterable[Factor]:
        return ()

    def prior_words(self) -> dict[str, str]:
        """The default prior of each kind of its parameters."""
        return {}

    def maps(self, space: SpaceView, for_climbing: bool) -> Iterable[Block]:
        """Unconstrained maps of its own. What they leave out gets a general one."""
        return ()

    def log_volume(self, parameters: ndarray) -> tuple[float, ndarray] | None:
        """If `priors` are densities in other coordinates than the parameters: the logarithm of the
        Jacobian, and its gradient. A posterior needs that, and a mode does not."""
        return None

    def prior_warnings(self, space: SpaceView) -> Iterable[str]:
        return ()

    def kinks(self, space: SpaceView) -> Iterable[int]:
        """Free parameters that give the likelihood kinks, and so many local maxima."""
        return ()

    def noisy(self) -> Iterable[int]:
        """Parameters that the noise of few integration points would carry away."""
        return ()

    def stationary(self) -> Iterable[int]:
        """Parameters with a floor at zero, where the likelihood's slope in them vanishes."""
        return ()

    def sticky(self) -> Iterable[int]:
        """Parameters whose extreme values would hold a climb in place after another part's move."""
        return ()

    def inherit(self, rough: ndarray, start: ndarray) -> None:
        """Take from a rough first fit what all starts should share."""

    def draw_start(self, space: SpaceView, start: ndarray, rng: Generator) -> None:
        """Give its parameters fresh starting values."""

    def moves(self, space: SpaceView) -> Iterable[Move]:
        """Changes of a good solution that may lead to a better maximum."""
        return ()

    def check(self, likelihood: LikelihoodView) -> Iterable[str]:
        """Before a fit: raise for what cannot be estimated, and warn about what can."""
        return ()

    def warnings(self, space: SpaceView, parameters: ndarray, table: pd.DataFrame) -> Iterable[str]:
        """About a maximum, or a posterior's mean."""
        return ()

    def maximum_warnings(self, likelihood: LikelihoodView, parameters: ndarray) -> Iterable[str]:
        """About a maximum alone."""
        return ()


class Errors(Part):
    """The one part that describes the random errors."""

    family: int  # how `kernels.independent` says that they are integrated out

    def matrix(self, values: ndarray) -> ndarray:
        """What the probability kernel needs to know of them."""
        raise NotImplementedError

    def draw(self, values: ndarray, situations: int, rng: Generator) -> ndarray:
        """[situation, alternative]."""
        raise NotImplementedError

    def is_singular(self, values: ndarray) -> bool:
        return False


E = TypeVar("E", bound=Errors)


class ErrorMatrix(NamedTuple):
    entries: ndarray
    jacobian: ndarray  # of its elements, in the parameters


class EstimableErrors(Estimable[E]):
    estimated = False  # whether anything about them is free

    def matrix(self, parameters: ndarray, blend: float) -> ErrorMatrix:
        """`Errors.matrix`, moved by `blend` towards independence."""
        raise NotImplementedError

    def by_element(self, d_matrix: ndarray) -> ndarray:
        """Slopes in the matrix's entries, along the last two axes, to slopes in its elements."""
        raise NotImplementedError
