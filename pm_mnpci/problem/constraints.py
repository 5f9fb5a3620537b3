"""The inequalities on a model's parameters: monotone capacities, ordered points, and bounds."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy import ndarray

from pm_mnpci.capacity.rows import gain_rows
from pm_mnpci.problem.covariance import Covariance
from pm_mnpci.problem.layout import Chain, Group, Layout

LEAST_SCALE = 1e-4
# From this many attributes on, order 2 takes the compact form below.
_COMPACT_FROM = 7


@dataclass(frozen=True)
class Row:
    """`coefficients @ parameters >= limit`. `involves` names what sits on a bound when it binds."""

    coefficients: dict[int, float]
    limit: float
    meaning: str
    involves: tuple[str, ...]
    kind: Literal["monotone", "edge", "gap", "scale", "deviation"] = "monotone"


@dataclass(frozen=True)
class Span:
    """Where a chain's points may lie, and the least width of its ramps."""

    low: float
    high: float
    least_width: float


class Constraints:
    """`matrix @ lift(parameters) >= limits`.

    A 2-additive capacity is monotone if each attribute's own mass covers the negative masses of
    its pairs. With one extra variable per pair, at least its mass's negative part, that takes G^2
    rows in place of G * 2^(G-1). `lift` appends those variables.
    """

    def __init__(self, layout: Layout, spans: list[Span], covariance: Covariance) -> None:
        self._layout = layout
        self.pairs: list[int] = []
        self.rows = [row for group in layout.groups for row in self._monotone(group)]
        for chain, span in zip(layout.chains, spans, strict=True):
            if chain.attribute.cutoffs == "estimate":
                self.rows += self._ordered(chain, span)
        if layout.spec.choquet and layout.spec.choquet.scale == "estimate":
            position = layout.names.index("scale")
            self.rows.append(
                Row({position: 1}, LEAST_SCALE, "scale must be positive", ("scale",), "scale")
            )
        for position in layout.covariance[covariance.free & covariance.on_diagonal]:
            meaning = "the covariance must be positive definite"
            self.rows.append(
                Row(
                    {position: 1},
                    covariance.least_deviation,
                    meaning,
                    (layout.names[position],),
                    "deviation",
                )
            )
        self.matrix = np.zeros((len(self.rows), layout.size + len(self.pairs)))
        for k, row in enumerate(self.rows):
            self.matrix[k, list(row.coefficients)] = list(row.coefficients.values())
        self.limits = np.array([row.limit for row in self.rows])
        self.kinds = np.array([row.kind for row in self.rows], dtype=str)
        self.on_parameters, self.on_extras = np.hsplit(self.matrix, [layout.size])

    def lift(self, parameters: ndarray) -> ndarray:
        if not self.pairs:
            return parameters
        return np.concatenate([parameters, np.maximum(-parameters[..., self.pairs], 0.0)], axis=-1)

    def slack(self, parameters: ndarray) -> ndarray:
        """Of one point, or of each row of several."""
        return self.lift(parameters) @ self.matrix.T - self.limits

    def _monotone(self, group: Group) -> list[Row]:
        count = len(group.attributes)
        if count == 1:
            return []
        if group.order == 2 and count >= _COMPACT_FROM:
            return self._monotone_compact(group)
        matrix, labels = gain_rows(count, group.sets)
        found = []
        for coefficients, (g, others) in zip(matrix, labels, strict=True):
            larger = f"capacity[{group.label(tuple(sorted((g, *others))))}]"
            smaller = f"capacity[{group.label(others)}]"
            meaning = f"{larger} must be at least {smaller if others else 0}"
            involves = (larger, smaller) if others else (larger, f"mobius[{group.label((g,))}]")
            masses = dict.fromkeys(group.positions[coefficients > 0].tolist(), 1.0)
            found.append(Row(masses, 0.0, meaning, involves))
        return found

    def _monotone_compact(self, group: Group) -> list[Row]:
        count, found = len(group.attributes), []
        covers = [{int(position): 1.0} for position in group.positions[:count]]
        meaning = "an attribute's own mass must cover the negative masses of its pairs"
        for members, position in zip(group.sets[count:], group.positions[count:], strict=True):
            extra = self._layout.size + len(self.pairs)
            self.pairs.append(int(position))
            found += [
                Row({extra: 1}, 0.0, meaning, ()),
                Row({extra: 1, position: 1}, 0.0, meaning, ()),
            ]
            for g in members:
                covers[g][extra] = -1.0
        for g, cover in enumerate(covers):
            involves = (f"capacity[{group.label((g,))}]", f"mobius[{group.label((g,))}]")
            found.append(Row(cover, 0.0, meaning, involves))
        return found

    def _ordered(self, chain: Chain, span: Span) -> list[Row]:
        names = [self._layout.names[position] for position in chain.positions]
        first, last = chain.positions[0], chain.positions[-1]
        found = [
            Row(
                {first: 1},
                span.low,
                f"{names[0]} must be at least {span.low:g}",
                (names[0],),
                "edge",
            )
        ]
        for k in range(1, len(names)):
            width = span.least_width if chain.attribute.strict(k) else 0.0
            gap = {chain.positions[k]: 1.0, chain.positions[k - 1]: -1.0}
            meaning = f"{names[k]} must exceed {names[k - 1]} by at least {width:.3g}"
            found.append(Row(gap, width, meaning, (names[k - 1], names[k]), "gap"))
        meaning = f"{names[-1]} must be at most {span.high:g}"
        return [*found, Row({last: -1}, -span.high, meaning, (names[-1],), "edge")]
