"""What money can buy, and each one's worth in utility beside the slope of the cost."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.prediction.contrasts import Contrast, by_kind, contrasts_of
from pm_mnpci.prediction.members import Members
from pm_mnpci.prediction.probabilities import Predictor
from pm_mnpci.prediction.slopes import Move, Moved, chosen_moves, ratio
from pm_mnpci.record.record import Record
from pm_mnpci.spec.labels import Labels

Good = Move | Contrast
Prices = Mapping[int | None, Move]  # by alternative


def goods_of(
    record: Record, data: ChoiceData, prices: Prices, columns: str | Sequence[str] | None
) -> list[Good]:
    """Those of the alternatives that have a price. A trait in `price:male` is part of the price."""
    layout, cost, each = record.layout, next(iter(prices.values())).column, columns is not None
    numeric, discrete = by_kind(record, data, columns)
    moves = chosen_moves(layout, data, numeric if each else None, each)
    goods: list[Good] = [move for move in moves if move.column in numeric]
    goods += [x for name in discrete for x in contrasts_of(layout, data, name, each)]
    unpriced = {cost, *map(data.resolve, layout.encoding.traits)}
    if goods := [x for x in goods if x.alternative in prices and x.column not in unpriced]:
        return goods
    raise InputError(
        f"No alternative has both {cost!r} and another attribute of the model, so there is "
        "nothing to pay for. Name other columns."
    )


def meaning(good: Good, label: Labels) -> str:
    """What people pay for, as the end of a sentence."""
    column = label(good.column)
    if isinstance(good, Move):
        unit = label.unit(good.column)
        return f"{f'1 {unit}' if unit else 'one unit'} less of {column}"
    if good.level is None:
        return f"doing without {column} (0 in place of 1)"
    level, reference = (label.level(good.column, str(x)) for x in (good.level, good.reference))
    return f"{column} {level!r} in place of {reference!r}"


class Trades:
    """The goods and their prices, in some situations."""

    def __init__(
        self,
        predictor: Predictor,
        data: ChoiceData,
        centre: ndarray,
        goods: Sequence[Good],
        prices: Prices,
    ) -> None:
        self._predictor, self._goods, self._prices = predictor, goods, prices
        layout = predictor.layout
        moves = [*(x for x in goods if isinstance(x, Move)), *prices.values()]
        self._moved = {x: Moved(layout, predictor.design, data, x) for x in moves}
        # A level is paid for while one has it, so that is where the cost's slope counts.
        self._at_level: dict[Good, tuple[Predictor, dict[Move, Moved]]] = {}
        for good in (x for x in goods if isinstance(x, Contrast)):
            changed, price = good.to_level.applied(data), prices[good.alternative]
            at_level = predictor.on(changed, centre)
            back = Move(good.column, good.alternative, 1.0, good.to_reference)
            moved = {
                back: Moved(layout, at_level.design, changed, back, is_step=True),
                price: Moved(layout, at_level.design, changed, price),
            }
            self._at_level[good] = at_level, moved

    def worths_and_costs(self, some: Members, rule: Rule) -> tuple[ndarray, ndarray]:
        """[member, situation, good]: utility's change on forgoing it, and the cost's slope."""
        net, pairs = _net_slopes(self._predictor, self._moved, some, rule), []
        for good in self._goods:
            if isinstance(good, Move):
                pairs.append((net[good], net[self._prices[good.alternative]]))
                continue
            back, cost = _net_slopes(*self._at_level[good], some, rule).values()
            # Yes and no are the numbers 1 and 0, so their row too is for one unit less.
            pairs.append((-back if good.level is None else back, cost))
        worths, costs = (np.stack(x, axis=-1) for x in zip(*pairs, strict=True))
        return worths, costs


def _net_slopes(
    predictor: Predictor, moved: dict[Move, Moved], some: Members, rule: Rule
) -> dict[Move, ndarray]:
    """Each move's worth in its own alternative's utility, by its effect on that one's probability.

    It is the utility's own slope, unless the rivals' utilities move too, as under "range".
    """
    blocked = some.utilities(predictor.design)
    utilities, net, log_slopes = some.unblocked(blocked), {}, None
    for move, response in moved.items():
        slopes, j = response.slopes(some, utilities), move.alternative or 0
        worth = slopes[..., j].copy()
        slopes[..., j] = 0.0
        if slopes.any():
            if log_slopes is None:
                log_slopes = predictor.with_slopes(some, blocked, rule)[1]
            rivals = ratio((log_slopes[..., j, :] * slopes).sum(axis=-1), log_slopes[..., j, j])
            worth += np.where(slopes.any(axis=-1), rivals, 0.0)
        net[move] = np.where(response.jumps, np.nan, worth)
    return net
