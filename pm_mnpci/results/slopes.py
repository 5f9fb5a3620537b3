"""Marginal effects, elasticities and willingness to pay.

The probit kernel gives exact slopes in the utilities. The utilities' own slopes come from a tiny
increase in the data, so they pass through derived columns, covariates and "range" alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels.blocks import from_blocks
from pm_mnpci.kernels.plan import Rule
from pm_mnpci.problem.design import Design
from pm_mnpci.problem.encoding import varies_between_alternatives
from pm_mnpci.problem.layout import Layout
from pm_mnpci.results import changes, uncertainty
from pm_mnpci.results.probabilities import Predictor
from pm_mnpci.results.record import Record
from pm_mnpci.results.tables import weighted_percentiles
from pm_mnpci.results.uncertainty import Evaluate, Statistic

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
    relative: bool = False

    def applied(self, data: ChoiceData) -> ChoiceData:
        where = None if self.alternative is None else [self.alternative]
        if self.relative:
            return data.changed(self.column, where, factor=1 + self.step)
        return data.changed(self.column, where, amount=self.step)


class _Moved:
    """A design after a move, and the situations in which it jumps."""

    def __init__(self, base: Design, data: ChoiceData, move: Move) -> None:
        self.design, self.step = Design.of(base.layout, move.applied(data)), move.step
        self.offered = np.ones(len(base), bool)
        if move.alternative is not None:
            self.offered = data.available[:, move.alternative]
        self.jumps = np.zeros(len(base), bool)
        twice = Design.of(base.layout, move.applied(move.applied(data)))
        for name in ("z", "x", "w"):
            # A slope moves a cell as far in the second step as in the first. A jump does not.
            cells = [from_blocks(getattr(x, name), len(base)) for x in (base, self.design, twice)]
            first, second = np.abs(np.diff(cells, axis=0))
            leaps = (first > _JUMP * np.abs(cells).max(axis=(0, 1))) & (second < 0.01 * first)
            self.jumps |= leaps.any(axis=tuple(range(1, leaps.ndim)))

    def slopes(self, values: ndarray, utilities: ndarray) -> ndarray:
        """Of all utilities [situation, alternative]; zero where there is a jump."""
        rise = from_blocks(self.design.utilities(values), len(utilities)) - utilities
        real = (np.abs(rise) > _ROUNDING * (1 + np.abs(utilities))) & self.design.available
        return np.where(real & ~self.jumps[:, None], rise / self.step, 0.0)


def _moves(layout: Layout, data: ChoiceData, column: str, each: bool = False) -> list[Move]:
    """Those that reach the model. `each` gives a person's column a move per alternative too."""
    no_slope = InputError(f"{column!r} holds text, which has no slope. Name a numeric column.")
    if column in map(data.resolve, layout.encoding.levels):  # a factor may also serve as numbers
        raise no_slope
    cells, faults = {}, []
    for j in np.flatnonzero(data.available.any(axis=0)).tolist():
        try:
            cells[j] = data.numeric(column, [j])[:, j]
        except InputError as fault:  # if the model needs these cells, reading it raises again
            faults.append(fault)
    if not cells:
        raise no_slope if data.is_text(column) else faults[0]
    numbers, offered = np.stack(list(cells.values()), axis=1), data.available[:, list(cells)]
    step = _STEP * (np.abs(numbers[offered]).mean() or 1.0)
    personal = not (each or faults or varies_between_alternatives(numbers, offered))
    moves = [Move(column, None, step)] if personal else [Move(column, j, step) for j in cells]
    return [move for move in moves if changes.reaches(layout, data, move.applied(data))]


def _chosen_moves(
    layout: Layout, data: ChoiceData, columns: str | Sequence[str] | None, each: bool = False
) -> Iterator[Move]:
    numeric = [name for name in layout.columns if name not in layout.encoding.levels]
    names = numeric if columns is None else [columns] if isinstance(columns, str) else columns
    for name in dict.fromkeys(data.resolve(str(name)) for name in names):
        moves = _moves(layout, data, name, each)
        if not moves and columns is not None:
            raise InputError(
                f"A small change in {name!r} alters nothing that the model reads. Name one of "
                f"{listing(numeric) or 'its numeric columns'}, or what they are derived from."
            )
        yield from moves


def _ratio(above: ndarray, below: ndarray) -> ndarray:
    shape = np.broadcast_shapes(above.shape, below.shape)
    return np.divide(above, below, out=np.full(shape, np.nan), where=below != 0)


def share_slopes(
    record: Record, data: ChoiceData, columns: str | Sequence[str] | None, relative: bool
) -> pd.DataFrame:
    """The slopes of the weighted shares: per unit, or as elasticities if `relative`."""
    layout = record.layout
    moves = list(_chosen_moves(layout, data, columns))
    if not moves:
        raise InputError("The model reads no numeric column, so it has no slopes. Add one.")
    if relative:
        moves = [Move(move.column, move.alternative, _STEP, True) for move in moves]

    def prepare(chunk: ChoiceData) -> Evaluate:
        predictor, weights = Predictor.of(layout, chunk, record.estimate.values), weights_of(chunk)
        moved = [_Moved(predictor.design, chunk, move) for move in moves]

        def evaluate(values: ndarray, rule: Rule) -> tuple[ndarray, ...]:
            chances, log_slopes = predictor.with_slopes(values, rule)
            by_utility = chances[:, :, None] * log_slopes
            by_utility -= chances[:, :, None] * by_utility.sum(axis=1, keepdims=True)
            weighted = (weights[:, None, None] * by_utility).transpose(1, 0, 2)
            weighted = weighted.reshape(len(weighted), -1)
            utilities = from_blocks(predictor.design.utilities(values), len(weights))
            sums, counts = [], []
            for own in moved:
                slopes = own.slopes(values, utilities)
                flat = own.offered & ~own.jumps & ~slopes.any(axis=1)
                sums.append(weighted @ slopes.ravel())
                counts.append(np.stack([flat, own.jumps, own.offered]) @ weights)
            return np.array([sums]), np.array([counts]), (weights @ chances)[None]

        return evaluate

    def finish(sums: ndarray, counts: ndarray, shares: ndarray) -> ndarray:
        sums, counts, shares = (array.sum(axis=0) for array in (sums, counts, shares))
        figures = _ratio(sums, shares if relative else np.array(shares.sum()))
        cases = _ratio(counts[:, :2], counts[:, 2:]).T[..., None]
        return np.stack(np.broadcast_arrays(figures, *cases))

    statistic = Statistic(prepare, finish, copies=1 + len(moves))
    estimate, draws = uncertainty.with_draws(record, data, statistic)
    labels = [
        (move.column, ALL if move.alternative is None else layout.alternatives[move.alternative], j)
        for move in moves
        for j in layout.alternatives
    ]
    index = pd.MultiIndex.from_tuples(labels, names=["column", "of", "share"])
    table = uncertainty.table(estimate[0], draws[:, 0], index)
    return table.assign(flat=estimate[1].ravel(), undefined=estimate[2].ravel())


def willingness_to_pay(
    record: Record, data: ChoiceData, cost: str, columns: str | Sequence[str] | None
) -> pd.DataFrame:
    """The change in cost that offsets a unit of each column, for each alternative."""
    layout = record.layout
    prices = {move.alternative: move for move in _chosen_moves(layout, data, str(cost), each=True)}
    moves = [
        move
        for move in _chosen_moves(layout, data, columns, each=columns is not None)
        if move.alternative in prices and move.column != data.resolve(str(cost))
    ]
    if not moves:
        raise InputError(
            f"No alternative has both {cost!r} and another numeric column of the model, so there "
            "is nothing to pay for. Name other columns."
        )

    def prepare(chunk: ChoiceData) -> Evaluate:
        predictor = Predictor.of(layout, chunk, record.estimate.values)
        moved = {x: _Moved(predictor.design, chunk, x) for x in (*moves, *prices.values())}

        def evaluate(values: ndarray, rule: Rule) -> tuple[ndarray, ...]:
            net = _net_slopes(predictor, moved, values, rule)
            ratios = [_ratio(net[move], net[prices[move.alternative]]) for move in moves]
            weights = [weights_of(chunk) * moved[move].offered for move in moves]
            return np.stack(ratios, axis=1), np.stack(weights, axis=1)

        return evaluate

    def finish(ratios: ndarray, weights: ndarray) -> ndarray:
        defined, total = weights * ~np.isnan(ratios), weights.sum(axis=0)
        pairs = zip(ratios.T, (defined * (ratios != 0)).T, strict=True)
        return np.array(
            [
                [weighted_percentiles(own, counted, [50])[0] for own, counted in pairs],
                _ratio((np.nan_to_num(ratios) * defined).sum(axis=0), defined.sum(axis=0)),
                _ratio((weights * (ratios == 0)).sum(axis=0), total),
                _ratio((weights - defined).sum(axis=0), total),
            ]
        )

    statistic = Statistic(prepare, finish, copies=1 + len(moves) + len(prices))
    estimate, draws = uncertainty.with_draws(record, data, statistic)
    labels = [(move.column, layout.alternatives[move.alternative or 0]) for move in moves]
    index = pd.MultiIndex.from_tuples(labels, names=["column", "of"])
    table = uncertainty.table(estimate[0], draws[:, 0], index)
    return table.assign(mean=estimate[1] + 0.0, flat=estimate[2], undefined=estimate[3])


def _net_slopes(
    predictor: Predictor, moved: dict[Move, _Moved], values: ndarray, rule: Rule
) -> dict[Move, ndarray]:
    """Each move's worth in its own alternative's utility, by its effect on that one's probability.

    It is the utility's own slope, unless the rivals' utilities move too, as under "range".
    """
    utilities = from_blocks(predictor.design.utilities(values), len(predictor.design))
    net, log_slopes = {}, None
    for move, own in moved.items():
        slopes, j = own.slopes(values, utilities), move.alternative or 0
        worth = slopes[:, j].copy()
        slopes[:, j] = 0.0
        if slopes.any():
            if log_slopes is None:
                log_slopes = predictor.with_slopes(values, rule)[1]
            rivals = _ratio((log_slopes[:, j] * slopes).sum(axis=1), log_slopes[:, j, j])
            worth += np.where(slopes.any(axis=1), rivals, 0.0)
        net[move] = np.where(own.jumps, np.nan, worth)
    return net
