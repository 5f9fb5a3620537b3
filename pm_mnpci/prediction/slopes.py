"""Marginal effects and elasticities.

The probit kernel gives exact slopes in the utilities. The utilities' own slopes come from a tiny
increase in the data, so they pass through derived columns, covariates and "range" alike.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.data.edits import Edit, formula_of, left_alone
from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels.blocking import from_blocks
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.parts.shared.columns import varies_between_alternatives
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.prediction import changes, propagation
from pm_mnpci.prediction.contrasts import describes_the_person
from pm_mnpci.prediction.members import Members
from pm_mnpci.prediction.probabilities import Predictor
from pm_mnpci.prediction.propagation import Evaluate, Statistic
from pm_mnpci.prediction.remarks import Remark, attached, cells_counted, column_meant
from pm_mnpci.problem.layout import Layout
from pm_mnpci.record.record import Record

ALL = "(all)"
_STEP = 1e-6  # as a share of the column's typical size
_JUMP = 1e-4  # the least jump, as a share of its column's size
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Move:
    """A small increase of a column, for one alternative or, if it describes the person, for all."""

    column: str
    alternative: int | None
    step: float
    edit: Edit

    @classmethod
    def of(
        cls, data: ChoiceData, column: str, j: int | None, step: float, relative: bool = False
    ) -> "Move":
        size = (1 + step, 0.0) if relative else (1.0, step)
        return cls(column, j, step, Edit.of(data, column, None if j is None else [j], *size))

    @property
    def label(self) -> str:
        return self.column

    def applied(self, data: ChoiceData) -> ChoiceData:
        return self.edit.applied(data)


class Moved:
    """A design after a move, and where it jumps, unless the move is a whole step to a level."""

    def __init__(
        self, layout: Layout, base: Design, data: ChoiceData, move: Move, is_step: bool = False
    ) -> None:
        self.design, self.step = layout.design(move.applied(data)), move.step
        self.offered = np.ones(len(base), bool)
        if move.alternative is not None:
            self.offered = data.available[:, move.alternative]
        self.jumps = np.zeros(len(base), bool)
        if is_step:
            return
        twice = layout.design(move.applied(move.applied(data)))
        for arrays in zip(base.columns, self.design.columns, twice.columns, strict=True):
            # A slope moves a cell as far in the second step as in the first. A jump does not.
            cells = [from_blocks(x, len(base)) for x in arrays]
            first, second = np.abs(np.diff(cells, axis=0))
            leaps = (first > _JUMP * np.abs(cells).max(axis=(0, 1))) & (second < 0.01 * first)
            self.jumps |= leaps.any(axis=tuple(range(1, leaps.ndim)))

    def slopes(self, some: Members, utilities: ndarray) -> ndarray:
        """Of these members' utilities [member, situation, alternative]; zero where one jumps."""
        rise = some.unblocked(some.utilities(self.design)) - utilities
        real = (np.abs(rise) > _ROUNDING * (1 + np.abs(utilities))) & self.design.available
        return np.where(real & ~self.jumps[:, None], rise / self.step, 0.0)


def _moves(layout: Layout, data: ChoiceData, column: str, each: bool = False) -> list[Move]:
    """Those that reach the model. `each` gives a person's column a move per alternative too."""
    no_slope = InputError(f"{column!r} holds text, which has no slope. Name a numeric column.")
    if column in map(
        data.resolve, layout.encoding.categories
    ):  # a factor may also serve as numbers
        raise no_slope
    cells, faults = {}, []
    offers = layout.encoding.positions(layout.encoding.offers)
    for j in (j for j in offers if data.available[:, j].any()):
        try:
            cells[j] = data.numeric(column, [j])[:, j]
        except InputError as fault:  # if the model needs these cells, reading it raises again
            faults.append(fault)
    if not cells:
        raise no_slope if data.is_text(column) else faults[0]
    numbers, offered = np.stack(list(cells.values()), axis=1), data.available[:, list(cells)]
    step = _STEP * (np.abs(numbers[offered]).mean() or 1.0)
    personal = not (each or faults or varies_between_alternatives(numbers, offered))
    personal &= len(offers) > 1 or describes_the_person(layout, data, column)
    owners: list[int | None] = [None] if personal else [*cells]
    moves = [Move.of(data, column, j, step) for j in owners]
    # An alternative whose cells a derivation sets keeps its rows, and is flat in them.
    return [x for x in moves if changes.reaches(layout, data, x.edit.forced.applied(data))]


def chosen_moves(
    layout: Layout, data: ChoiceData, columns: str | Sequence[str] | None, each: bool = False
) -> Iterator[Move]:
    numeric = [name for name in layout.columns if name not in layout.encoding.categories]
    names = numeric if columns is None else [columns] if isinstance(columns, str) else columns
    for name in dict.fromkeys(data.resolve(str(name)) for name in names):
        moves = _moves(layout, data, name, each)
        if not moves and columns is not None:
            raise InputError(
                f"A small change in {name!r} alters nothing that the model reads. Name one of "
                f"{listing(numeric) or 'its numeric columns'}, or what they are derived from."
            )
        yield from moves


def derivation_notes(data: ChoiceData, moves: Iterable[Move]) -> Iterator[Remark]:
    """The unit of each derived column, and its cells that have no slope."""
    for column in dict.fromkeys(move.column for move in moves):
        if formula_of(data, column) is not None:
            text = f"{column!r} is {column_meant(data, column)}."
            if (alone := left_alone(data, column)).any():
                counted = cells_counted(data, alone, data.available)
                text += f" Left alone: {counted}, which the formula sets."
            yield Remark(text)


def ratio(above: ndarray, below: ndarray) -> ndarray:
    shape = np.broadcast_shapes(above.shape, below.shape)
    return np.divide(above, below, out=np.full(shape, np.nan), where=below != 0)


def share_slopes(
    record: Record, data: ChoiceData, columns: str | Sequence[str] | None, relative: bool
) -> pd.DataFrame:
    """The slopes of the weighted shares: per unit, or as elasticities if `relative`."""
    layout, count = record.layout, len(record.layout.alternatives)
    moves = list(chosen_moves(layout, data, columns))
    if not moves:
        raise InputError("The model reads no numeric column, so it has no slopes. Add one.")
    if relative:
        moves = [Move.of(data, move.column, move.alternative, _STEP, True) for move in moves]

    def prepare(chunk: ChoiceData) -> Evaluate:
        predictor, weights = Predictor.of(layout, chunk, record.estimate.values), weights_of(chunk)
        moved = [Moved(layout, predictor.design, chunk, move) for move in moves]

        def evaluate(values: ndarray, rule: Rule) -> tuple[ndarray, ...]:
            shares, sums = np.zeros(count), np.zeros((len(moved), count))
            # A person's trait may also move them between the classes.
            before = layout.class_shares(values, predictor.design)
            drifts = [ratio(layout.class_shares(values, x.design), before) - 1 for x in moved]
            responds = [np.nan_to_num(drift).any(axis=0) for drift in drifts]
            for some in predictor.members(values, rule):
                blocked = some.utilities(predictor.design)
                chances, by_utility = predictor.with_slopes(some, blocked, rule)
                by_utility = chances[..., None] * by_utility
                by_utility -= chances[..., None] * by_utility.sum(axis=2, keepdims=True)
                weighted = np.einsum("mn,mnik->imnk", weights * some.weights, by_utility, order="C")
                utilities, mean = some.unblocked(blocked), some.mean(chances)
                for k, response in enumerate(moved):
                    slopes = response.slopes(some, utilities)
                    responds[k] |= slopes.any(axis=(0, 2))
                    sums[k] += weighted.reshape(count, -1) @ slopes.ravel()
                    sums[k] += (
                        weights * np.nan_to_num(drifts[k][some.number]) @ mean / response.step
                    )
                shares += weights @ mean
            counts = [
                np.stack(
                    [response.offered & ~response.jumps & ~moving, response.jumps, response.offered]
                )
                @ weights
                for response, moving in zip(moved, responds, strict=True)
            ]
            return sums[None], np.array([counts]), shares[None]

        return evaluate

    def finish(sums: ndarray, counts: ndarray, shares: ndarray) -> ndarray:
        sums, counts, shares = (array.sum(axis=0) for array in (sums, counts, shares))
        figures = ratio(sums, shares if relative else np.array(shares.sum()))
        cases = ratio(counts[:, :2], counts[:, 2:]).T[..., None]
        return np.stack(np.broadcast_arrays(figures, *cases))

    statistic = propagation.of_sums(layout, data, Statistic(prepare, finish, copies=1 + len(moves)))
    estimate, draws = propagation.with_draws(record, data, statistic)
    labels = [
        (move.column, ALL if move.alternative is None else layout.alternatives[move.alternative], j)
        for move in moves
        for j in layout.alternatives
    ]
    index = pd.MultiIndex.from_tuples(labels, names=["column", "of", "share"])
    table = propagation.table(estimate[0], draws[:, 0], index)
    table = table.assign(flat=estimate[1].ravel(), undefined=estimate[2].ravel())
    return attached(table, derivation_notes(data, moves))
