"""Willingness to pay: a ratio of two slopes, which means little unless the cost deters."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.data.edits import left_alone
from pm_mnpci.data.weights import weighted_percentiles
from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels.blocking import from_blocks
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.prediction import propagation
from pm_mnpci.prediction.probabilities import Predictor
from pm_mnpci.prediction.propagation import Evaluate, Statistic
from pm_mnpci.prediction.remarks import Remark, attached
from pm_mnpci.prediction.slopes import Move, Moved, chosen_moves, derivation_notes, ratio
from pm_mnpci.record.estimate import Z_95
from pm_mnpci.record.record import Record

_MOST_RISING = 0.05  # of the situations where cost has a slope; a parabola's tail earns a note


def willingness_to_pay(
    record: Record, data: ChoiceData, cost: str, columns: str | Sequence[str] | None
) -> pd.DataFrame:
    """The change in cost that offsets a unit of each column, for each alternative."""
    layout = record.layout
    prices = {move.alternative: move for move in chosen_moves(layout, data, str(cost), each=True)}
    moves = [
        move
        for move in chosen_moves(layout, data, columns, each=columns is not None)
        if move.alternative in prices and move.column != data.resolve(str(cost))
    ]
    if not moves:
        raise InputError(
            f"No alternative has both {cost!r} and another numeric column of the model, so there "
            "is nothing to pay for. Name other columns."
        )

    def prepare(chunk: ChoiceData) -> Evaluate:
        predictor = Predictor.of(layout, chunk, record.estimate.values)
        moved = {x: Moved(layout, predictor.design, chunk, x) for x in (*moves, *prices.values())}

        def evaluate(values: ndarray, rule: Rule) -> tuple[ndarray, ...]:
            net = _net_slopes(predictor, moved, values, rule)
            ratios = [ratio(net[move], net[prices[move.alternative]]) for move in moves]
            weights = [weights_of(chunk) * moved[move].offered for move in moves]
            costs = [np.nan_to_num(net[prices[move.alternative]]) for move in moves]
            return tuple(np.stack(part, axis=1) for part in (ratios, weights, costs))

        return evaluate

    def finish(ratios: ndarray, weights: ndarray, costs: ndarray) -> ndarray:
        defined, total = weights * ~np.isnan(ratios), weights.sum(axis=0)
        pairs = zip(ratios.T, (defined * (ratios != 0)).T, strict=True)
        return np.array(
            [
                [weighted_percentiles(own, counted, [50])[0] for own, counted in pairs],
                ratio((np.nan_to_num(ratios) * defined).sum(axis=0), defined.sum(axis=0)),
                ratio((weights * (ratios == 0)).sum(axis=0), total),
                ratio((weights - defined).sum(axis=0), total),
                ratio((weights * costs).sum(axis=0), total),
                ratio((weights * (costs > 0)).sum(axis=0), (weights * (costs != 0)).sum(axis=0)),
            ]
        )

    statistic = Statistic(prepare, finish, copies=1 + len(moves) + len(prices))
    estimate, draws = propagation.with_draws(record, data, statistic)
    labels = [(move.column, layout.alternatives[move.alternative or 0]) for move in moves]
    index = pd.MultiIndex.from_tuples(labels, names=["column", "of"])
    table = propagation.table(estimate[0], draws[:, 0], index)
    table = table.assign(mean=estimate[1] + 0.0, flat=estimate[2], undefined=estimate[3])
    slopes = propagation.table(estimate[4], draws[:, 4], index.get_level_values("of"))
    slopes = slopes.assign(rising=estimate[5])[~slopes.index.duplicated()]
    # An opt-out has no price, so its lack of a slope is no news.
    free = (data.available & ~left_alone(data, str(cost))).any(axis=0)
    slopes = slopes[slopes.index.isin(np.array(data.alternatives)[free])]
    notes = derivation_notes(data, [*prices.values(), *moves])
    return attached(table, [*notes, *_doubts(data.resolve(str(cost)), slopes)])


def _doubts(cost: str, slopes: pd.DataFrame) -> Iterator[Remark]:
    """From the cost's mean slope in each alternative, and the share of cases where it rises."""
    rising, alarming = slopes["rising"] > 0, slopes["rising"] > _MOST_RISING
    for own, is_warning in ((slopes[alarming], True), (slopes[rising & ~alarming], False)):
        if len(own):
            share = "all" if own["rising"].min() == 1 else f"up to {100 * own['rising'].max():.3g}%"
            text = (
                f"Utility rises with {cost!r} for {listing(own.index)}, in {share} of the "
                "situations where it has a slope."
            )
            advice = (
                " There the ratio has the opposite sign, and is no willingness to pay. Check the "
                "column's sign and shape, and whether it stands in for a quality that is left out."
            )
            yield Remark(text + advice * is_warning, is_warning)
    # A constraint may keep a slope's draws on one side of zero, so their spread counts too.
    unclear = (slopes["lower"] * slopes["upper"] <= 0) | (slopes["estimate"] == 0)
    unclear |= slopes["estimate"].abs() < Z_95 * slopes["std_error"]
    if unclear.any():
        yield Remark(
            f"The slope of utility in {cost!r} cannot be told from zero for "
            f"{listing(slopes.index[unclear])}. A ratio to it may have any size, whatever its "
            "interval says. Do not report it; `effects` gives changes in shares without it.",
            is_warning=True,
        )


def _net_slopes(
    predictor: Predictor, moved: dict[Move, Moved], values: ndarray, rule: Rule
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
            rivals = ratio((log_slopes[:, j] * slopes).sum(axis=1), log_slopes[:, j, j])
            worth += np.where(slopes.any(axis=1), rivals, 0.0)
        net[move] = np.where(own.jumps, np.nan, worth)
    return net
