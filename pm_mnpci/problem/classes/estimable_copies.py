"""Every class's parts, as one: each question goes to each class's own space."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.parts.shared.copies import Copies
from pm_mnpci.parts.shared.densities import Factor
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Estimable, LikelihoodView, Move, SpaceView, Start
from pm_mnpci.parts.shared.kinds import in_class, rows_of_class
from pm_mnpci.parts.shared.maps import Block
from pm_mnpci.parts.shared.restrictions import Equation, Inequality
from pm_mnpci.problem.space import Space


def _moved(coefficients: dict[int, float], index: ndarray) -> dict[int, float]:
    return {int(index[at]): factor for at, factor in coefficients.items()}


class EstimableCopies(Estimable[Copies]):
    turn = 0

    def __init__(self, part: Copies, spaces: list[Space]) -> None:
        self.part, self.spaces, parts = part, spaces, spaces[0].parts
        self._each = list(zip(spaces, part.index, strict=True))
        self._reported = {quantity.name for quantity in part.reported()}
        self.needs_every_choice = any(x.needs_every_choice for x in parts)
        self.coordinates = "; ".join(x.coordinates for x in parts if x.part.positions)  # type: ignore[misc]
        causes = {x.kinks_cause: 0 for space in spaces for x in space.parts if list(x.kinks(space))}
        self.kinks_cause = " and ".join(causes)  # type: ignore[misc]

    def _named(self, name: str, c: int) -> str:
        return name if name in self._reported else in_class(name, c)

    def _positions(self, of_space: Callable[[Space], Iterable[int]]) -> list[int]:
        return list(dict.fromkeys(int(at[k]) for space, at in self._each for k in of_space(space)))

    def equations(self) -> Iterator[Equation]:
        for space, index in self._each:
            yield from (Equation(_moved(x.coefficients, index), x.target) for x in space.equations)

    def sums(self) -> Iterator[ndarray]:
        sets = (tuple(index[row != 0]) for space, index in self._each for row in space.sums)
        return map(np.array, dict.fromkeys(sets))

    def inequalities(self) -> Iterator[Inequality]:
        for c, (space, index) in enumerate(self._each):
            for row in space.constraints.rows:
                shared = self.part.shared[[*row.coefficients, *row.negative_parts]].all()
                if not (c and shared):
                    yield replace(
                        row,
                        coefficients=_moved(row.coefficients, index),
                        negative_parts=_moved(row.negative_parts, index),
                        meaning=row.meaning if shared else f"in class {c + 1}, {row.meaning}",
                        involves=tuple(self._named(name, c) for name in row.involves),
                    )

    def ranges(self) -> dict[int, tuple[float, float]]:
        return {
            int(index[at]): limits
            for space, index in self._each
            for part in space.parts
            for at, limits in part.ranges().items()
        }

    def set_units(self, design: Design, unit: ndarray) -> None:
        for space, index in self._each:
            unit[index] = space.unit

    def set_neutral(self, parameters: ndarray) -> None:
        for space, index in self._each:
            parameters[index] = space.neutral

    def to_values(self, vector: ndarray, jacobian: ndarray | None = None) -> None:
        for (space, index), of_class in zip(self._each, vector[self.part.index], strict=True):
            slopes = None if jacobian is None else np.eye(len(of_class))
            vector[index] = space.values(of_class, slopes)
            if jacobian is not None:
                jacobian[np.ix_(index, index)] = slopes

    def to_parameters(self, vector: ndarray) -> None:
        for (space, index), of_class in zip(self._each, vector[self.part.index], strict=True):
            for part in space.parts:
                part.to_parameters(of_class)
            vector[index] = of_class

    def priors(self, space: SpaceView) -> Iterator[Factor]:
        for of_class, index in self._each:
            for factor in (factor for part in of_class.parts for factor in part.priors(of_class)):
                yield factor._replace(coefficients=_moved(factor.coefficients, index))

    def prior_words(self) -> dict[str, str]:
        return {key: x for part in self.spaces[0].parts for key, x in part.prior_words().items()}

    def maps(self, space: SpaceView, for_climbing: bool) -> Iterator[Block]:
        """A block that is only partly shared, or tied to another class, gets the general map."""
        for c, (of_class, index) in enumerate(self._each):
            tied = space.restricted[index] & ~of_class.restricted
            for block in (x for part in of_class.parts for x in part.maps(of_class, for_climbing)):
                shared, places = self.part.shared[block.positions], index[block.positions]
                if tied[block.positions].any() or (shared.any() and (c or not shared.all())):
                    continue
                labels = block.labels if shared.any() else [in_class(x, c) for x in block.labels]
                yield Block(places, block.map, labels)

    def prior_warnings(self, space: SpaceView) -> Iterable[str]:
        return {x: 0 for space in self.spaces for p in space.parts for x in p.prior_warnings(space)}

    def kinks(self, space: SpaceView) -> Iterable[int]:
        return self._positions(lambda space: space.kinks)

    def noisy(self) -> Iterable[int]:
        return self._positions(lambda space: space.noisy)

    def stationary(self) -> Iterable[int]:
        return self._positions(lambda space: space.stationary)

    def sticky(self) -> Iterable[int]:
        return self._positions(lambda space: space.sticky)

    def moves(self, space: SpaceView) -> Iterator[Move]:
        for of_class, index in self._each:
            for move in (move for part in of_class.parts for move in part.moves(of_class)):
                yield partial(_within_class, move, index, space)

    def check(self, likelihood: LikelihoodView) -> Iterable[str]:
        pairs = zip(self.spaces, _of_classes(likelihood), strict=True)
        return {
            x: 0 for space, of_class in pairs for part in space.parts for x in part.check(of_class)
        }

    def warnings(self, space: SpaceView, parameters: ndarray, table: pd.DataFrame) -> Iterator[str]:
        return _by_class(
            [
                x
                for p in of_class.parts
                for x in p.warnings(of_class, parameters[at], rows_of_class(table, c))
            ]
            for c, (of_class, at) in enumerate(self._each)
        )

    def maximum_warnings(self, likelihood: LikelihoodView, parameters: ndarray) -> Iterator[str]:
        return _by_class(
            [x for part in space.parts for x in part.maximum_warnings(of_class, parameters[index])]
            for (space, index), of_class in zip(self._each, _of_classes(likelihood), strict=True)
        )


def _of_classes(likelihood: Any) -> list[LikelihoodView]:
    return [of_class.alike for of_class in likelihood.classes]


def _by_class(warnings: Iterable[list[str]]) -> Iterator[str]:
    listed = list(warnings)
    for text in dict.fromkeys(text for texts in listed for text in texts):
        numbers = [str(c) for c, texts in enumerate(listed, start=1) if text in texts]
        yield text if len(numbers) == len(listed) else f"Class {' and '.join(numbers)}: {text}"


def _within_class(
    move: Move, index: ndarray, space: SpaceView, parent: ndarray, others: list[ndarray],
    rng: Generator,
) -> Start:  # fmt: skip
    start = move(parent[index], [other[index] for other in others], rng)
    candidates = np.tile(parent, (len(start.candidates), 1))
    candidates[:, index] = start.candidates
    return replace(start, candidates=[space.nearest(x) for x in candidates])
