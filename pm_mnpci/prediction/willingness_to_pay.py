"""Willingness to pay: a ratio to the cost's slope, which means little unless the cost deters."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.data import ChoiceData, weights_of
from pm_mnpci.data.edits import left_alone
from pm_mnpci.data.segments import varies
from pm_mnpci.data.weights import weighted_percentiles
from pm_mnpci.errors import listing
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.parts.shared.kinds import in_class
from pm_mnpci.prediction import propagation
from pm_mnpci.prediction.members import Members
from pm_mnpci.prediction.probabilities import Predictor
from pm_mnpci.prediction.propagation import Evaluate, Statistic
from pm_mnpci.prediction.remarks import Remark, attached
from pm_mnpci.prediction.slopes import ALL, Move, Moved, chosen_moves, derivation_notes, ratio
from pm_mnpci.prediction.trades import Trades, goods_of, meaning
from pm_mnpci.record.estimate import Z_95
from pm_mnpci.record.record import Record

_MOST_RISING = 0.05  # of the situations where cost has a slope; a parabola's tail earns a note
BETWEEN_PEOPLE = (5, 25, 75, 95)  # percentiles
_MOST_RATIOS, _FAR = 2_000_000, 50.0
_BY_TRAITS = (
    "What an attribute is worth differs with {traits}, and the figures are over the whole sample. "
    "`by=` or `--by` gives them for each group."
)
_NO_MEAN = (
    "The coefficient of {cost!r} is normal, so for some people it is next to zero, and willingness "
    "to pay has no mean (Daly, Hess and Train, 2012). Report the median and the percentiles, or "
    'make that coefficient "lognormal".'
)


def willingness_to_pay(
    record: Record, data: ChoiceData, cost: str, columns: str | Sequence[str] | None
) -> pd.DataFrame:
    """The change in cost that offsets a unit or a level of each column, for each alternative."""
    layout = record.layout
    prices = {move.alternative: move for move in chosen_moves(layout, data, str(cost), each=True)}
    goods, centre = goods_of(record, data, prices, columns), record.estimate.values
    owners = [good.alternative or 0 for good in goods]
    # A level that is worth nothing is a finding, while a slope of zero only marks a flat part.
    is_level = np.array([not isinstance(good, Move) for good in goods])

    def prepare(chunk: ChoiceData) -> Evaluate:
        predictor = Predictor.of(layout, chunk, centre)
        trades = Trades(predictor, chunk, centre, goods, prices)

        def evaluate(values: ndarray, rule: Rule) -> tuple[ndarray, ...]:
            """Arrays with a row for each member and situation, and a column for each good."""
            pieces = []
            for some in predictor.members(values, rule):
                worths, costs = trades.worths_and_costs(some, rule)
                stake = weights_of(chunk) * some.weights
                weights = stake[..., None] * chunk.available[:, owners]
                cells = (ratio(worths, costs), weights, np.nan_to_num(costs))
                rows = [x.reshape(stake.size, -1) for x in cells]
                pieces.append([*rows, np.full(stake.size, some.number)])
            return tuple(map(np.concatenate, zip(*pieces, strict=True)))

        return evaluate

    def finish(ratios: ndarray, weights: ndarray, costs: ndarray, classes: ndarray) -> ndarray:
        defined, total = weights * ~np.isnan(ratios), weights.sum(axis=0)
        counted = defined * (is_level | (ratios != 0))

        def percentiles(levels: Sequence[float], rows: ndarray | slice = slice(None)) -> ndarray:
            pairs = zip(ratios[rows].T, counted[rows].T, strict=True)
            return np.transpose([weighted_percentiles(*pair, levels) for pair in pairs])

        median, *between = percentiles([50, *BETWEEN_PEOPLE * layout.spec.people_differ])
        return np.array(
            [
                median,
                ratio((np.nan_to_num(ratios) * defined).sum(axis=0), defined.sum(axis=0)),
                ratio((weights * (ratios == 0)).sum(axis=0), total),
                ratio((weights - defined).sum(axis=0), total),
                ratio((weights * costs).sum(axis=0), total),
                ratio((weights * (costs > 0)).sum(axis=0), (weights * (costs != 0)).sum(axis=0)),
                *between,
                *(percentiles([50], classes == c)[0] for c in range(len(by_class))),
            ]
        )

    by_class = [in_class("median", c) for c in range(layout.spec.n_classes) if layout.shares]
    statistic = Statistic(prepare, finish, copies=1 + len(goods) + 2 * is_level.sum() + len(prices))
    if layout.population.size:
        members = max(1, _MOST_RATIOS // (data.n_situations * len(goods) * layout.spec.n_classes))
        fine = Rule(min(1 << members.bit_length(), 256), single=True)
        statistic = replace(statistic, fine=fine, coarse=Rule(4, single=True))
    estimate, draws = propagation.with_draws(record, data, statistic)
    labels = [(good.label, layout.alternatives[j]) for good, j in zip(goods, owners, strict=True)]
    index = pd.MultiIndex.from_tuples(labels, names=["column", "of"])
    table = propagation.table(estimate[0], draws[:, 0], index)
    table = table.assign(mean=estimate[1] + 0.0, flat=estimate[2], undefined=estimate[3])
    further = [*(f"{level}%" for level in BETWEEN_PEOPLE), *by_class]
    table = table.assign(**dict(zip(further, estimate[6:] + 0.0, strict=False)))
    unbounded = _near_zero_for_some(record, data, prices)
    table.loc[[j in unbounded for j in owners], "mean"] = np.nan
    slopes = propagation.table(estimate[4], draws[:, 4], index.get_level_values("of"))
    slopes = slopes.assign(rising=estimate[5])[~slopes.index.duplicated()]
    # An opt-out has no price, so its lack of a slope is no news.
    free = (data.available & ~left_alone(data, str(cost))).any(axis=0)
    slopes = slopes[slopes.index.isin(np.array(data.alternatives)[free])]
    moves = [good for good in goods if isinstance(good, Move)]
    notes = list(derivation_notes(data, [*prices.values(), *moves]))
    if record.label.unit(str(cost)):  # an exported table has no title that would say so
        notes.append(Remark(f"The figures are in {record.label(cost, unit=True)}."))
    if unbounded:
        notes.append(Remark(_NO_MEAN.format(cost=data.resolve(str(cost)))))
    if traits := [x for x in layout.encoding.traits if varies(data, x)]:
        notes.append(Remark(_BY_TRAITS.format(traits=listing(map(record.label, traits)))))
    table = once_where_equal(table, {x.label for x in goods if x.label != x.column})
    table.attrs["meanings"] = {good.label: meaning(good, record.label) for good in goods}
    return attached(table, [*notes, *_doubts(data.resolve(str(cost)), slopes)])


def once_where_equal(table: pd.DataFrame, labels: Collection[str]) -> pd.DataFrame:
    """Each of these has one row, of "(all)", if its alternatives' rows are alike."""
    parts = []
    for (*_, label), rows in table.groupby(list(table.index.names[:-1]), sort=False):
        alike = np.allclose(rows, rows.iloc[0], rtol=1e-4, atol=1e-9, equal_nan=True)
        if label in labels and len(rows) > 1 and alike:
            rows = rows.iloc[:1].rename(lambda _: ALL, level="of")
        parts.append(rows)
    return pd.concat(parts)


def _near_zero_for_some(
    record: Record, data: ChoiceData, prices: dict[int | None, Move]
) -> set[int | None]:
    """The alternatives whose cost has slopes of both signs among the most extreme people."""
    layout, found = record.layout, set()
    if size := layout.population.size:
        few = propagation.subsample(record, data, 256)
        design, far = layout.design(few), _FAR * np.r_[np.eye(size), -np.eye(size)]
        z = np.broadcast_to(far[:, None, :, None], (len(far), design.n_blocks, size, BLOCK))
        for of_class in record.estimate.values[layout.class_positions]:
            some = Members(layout.single, of_class, 0, np.ones((len(z), len(design))), z)
            utilities = some.unblocked(some.utilities(design))
            for j, move in prices.items():
                slopes = Moved(layout, design, few, move).slopes(some, utilities)[..., j or 0]
                if ((slopes > 0).any(axis=0) & (slopes < 0).any(axis=0)).any():
                    found.add(j)
    return found


def _doubts(cost: str, slopes: pd.DataFrame) -> Iterator[Remark]:
    """From the cost's mean slope in each alternative, and the share of cases where it rises."""
    rising, alarming = slopes["rising"] > 0, slopes["rising"] > _MOST_RISING
    for rows, is_warning in ((slopes[alarming], True), (slopes[rising & ~alarming], False)):
        if len(rows):
            share = (
                "all" if rows["rising"].min() == 1 else f"up to {100 * rows['rising'].max():.3g}%"
            )
            text = (
                f"Utility rises with {cost!r} for {listing(rows.index)}, in {share} of the "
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
