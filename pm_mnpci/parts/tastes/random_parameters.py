"""Random parameters. A person has normal variables `u = spread * (correlated z)`.

A normal coefficient is `beta + u`. A lognormal one, a scale, and the gap below a cut-off are their
median times `exp(u)`. With tastes `t = exp(u)`, the person's masses are `m(A) * min(t over A)`: a
set S is then worth the Choquet integral of t on S, so everyone has a monotone capacity.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels.membership import Cutoffs
from pm_mnpci.kernels.people import MOST_EXPONENT, Multipliers
from pm_mnpci.kernels.utility import Channels
from pm_mnpci.parts.capacities.groups import Capacities
from pm_mnpci.parts.linear.terms import LinearTerms
from pm_mnpci.parts.memberships.attributes import Effect, Memberships
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Simpler
from pm_mnpci.parts.shared.kinds import Kind, Quantity
from pm_mnpci.parts.shared.mixing import Mixing, Population
from pm_mnpci.parts.tastes import dimensions
from pm_mnpci.parts.tastes.dimensions import COEFFICIENTS, Dimension

_SPREADS = "Spreads between people (standard deviations; of the logarithm, if lognormal)"
# The fit without random parameters only gives starting values.
_EFFORT_WITHOUT = 0.25


def _members(label: str) -> list[str]:
    return sorted(label.split(","))


class RandomParameters(Population):
    title = "random"
    kinds = (
        Kind("spread", 35, _SPREADS, "random_parameter", "spread", prior_replaced=True),
        Kind(
            "correlation", 36, "Correlations between people's parameters", "random_pair",
            "correlation", members=_members,
        ),
    )  # fmt: skip

    def declare(self) -> None:
        random = self.spec.random
        self.linear, self.capacities = self.earlier(LinearTerms), self.earlier(Capacities)
        self.memberships = self.earlier(Memberships)
        self.candidates = dimensions.candidates(self.linear, self.capacities, self.memberships)
        self.dimensions = dimensions.named(random.parameters, self.candidates) if random else []
        self.size, labels = len(self.dimensions), [x.label for x in self.dimensions]
        self.spreads = [self.add(f"spread[{label}]") for label in labels]
        pairs = list(combinations(range(self.size), 2)) if random and random.correlated else []
        self.pairs = np.array(sorted((i, k) for k, i in pairs), dtype=np.int64).reshape(-1, 2)
        self.correlations = [
            self.add(f"correlation[{labels[k]}, {labels[i]}]") for i, k in self.pairs
        ]
        self.coefficients = {x.targets[0]: d for d, x in self.of_kinds(*COEFFICIENTS)}
        # The entries of the root that move cut-offs. They act as the effects of covariates z.
        self._entries = [
            (d, m) for d, _ in self.of_kinds("cutoff") for m in range(0 if pairs else d, d + 1)
        ]
        self.by_point = bool(self._entries)

    def of_kinds(self, *kinds: str) -> list[tuple[int, Dimension]]:
        return [(d, x) for d, x in enumerate(self.dimensions) if x.kind in kinds]

    def reported(self) -> Iterator[Quantity]:
        yield from (Quantity(self.names[at], [at], lowest=0.0) for at in self.spreads)
        yield from (Quantity(self.names[at], [at], 1.0, -1.0, 1.0) for at in self.correlations)

    def assumptions(self) -> dict[str, str]:
        laws = {
            "normal, with the mean as the estimate": [x for x in self.dimensions if x.normal],
            "lognormal, with the median as the estimate": [
                x for x in self.dimensions if not x.normal and x.kind != "taste"
            ],
            "lognormal factors of median 1": [x for _, x in self.of_kinds("taste")],
        }
        said = [
            f"{', '.join(x.name for x in members)} {law}"
            for law, members in laws.items()
            if members
        ]
        together = ["correlated" if self.correlations else "independent"] * (self.size > 1)
        return {"random": "; ".join(said + together)} if said else {}

    def simpler(self) -> Iterator[Simpler]:
        if random := self.spec.random:
            plainer = random.replace(correlated=False) if self.correlations else None
            without = "correlations" if self.correlations else "random parameters"
            yield Simpler(2, without, self.spec.replace(random=plainer), _EFFORT_WITHOUT)

    def tables(self) -> dict[str, Any]:
        channels = self._routes[0]
        return {"channels": Channels(0 * channels.linear, 0 * channels.sets, 1)}

    @cached_property
    def _routes(self) -> tuple[Channels, Multipliers]:
        """Channel 0 is the same for everyone. Random coefficients follow, and then sets."""
        zero = self.size
        rules: list[tuple[int, tuple[int, ...]]] = [(zero, (zero,))]
        rules += [(zero, (d,)) for d in self.coefficients.values()]
        channel_of = {at: 1 + c for c, at in enumerate(self.coefficients)}
        linear = [channel_of.get(x.position, 0) for x in self.linear.terms for _ in x.alternatives]
        scales = {at: d for d, x in self.of_kinds("scale") for at in x.targets}
        tastes = {x.targets[0]: d for d, x in self.of_kinds("taste")}
        held, sets = self.capacities.held, self.capacities.sets
        by_set = np.zeros((len(self.encoding.alternatives), len(sets)), np.int64)
        for group in self.capacities.groups:
            factor = scales.get(self.capacities.scales[group.name], zero)
            for s, members in enumerate(sets):
                if members in held[group.alternatives[0]]:
                    rule = factor, tuple(sorted({tastes.get(g, zero) for g in members}))
                    rules += [rule] * (rule not in rules)
                    by_set[group.alternatives, s] = rules.index(rule)
        most = max(len(members) for _, members in rules)
        normal = [True, *(self.dimensions[d].normal for d in self.coefficients.values())]
        used = {*linear, *by_set.ravel().tolist()}
        multipliers = Multipliers(
            np.array([x + x[:1] * (most - len(x)) for _, x in rules], np.int64),
            np.array([factor for factor, _ in rules], np.int64),
            np.array(normal + [False] * (len(rules) - len(normal))),
            np.array([c in used and c not in channel_of.values() for c in range(len(rules))]),
        )
        return Channels(np.array(linear, np.int64), by_set, len(rules)), multipliers

    @property
    def multipliers(self) -> Multipliers:
        return self._routes[1]

    @cached_property
    def _cutoffs(self) -> Cutoffs:
        effects: dict[int, list[Effect]] = {}
        for slot, (d, m) in enumerate(self._entries):
            for at in self.dimensions[d].targets:
                effect = Effect(len(self.memberships.covariates) + m, len(self.names) + slot)
                effects.setdefault(at, []).append(effect)
        return self.memberships.cutoff_table(effects)

    def split(self, design: Design) -> Design:
        return replace(design, tables=design.tables._replace(channels=self._routes[0]))

    def at_points(self, design: Design, z: ndarray) -> Design:
        known = design.columns.covariates
        drawn = np.broadcast_to(z[:, None], (*known.shape[:2], *z.shape[1:]))
        joined = np.concatenate([known, drawn], axis=2, dtype=known.dtype)
        cutoffs = self._cutoffs._replace(curved=design.tables.cutoffs.curved)
        design = replace(design, tables=design.tables._replace(cutoffs=cutoffs))
        return design.with_columns(covariates=joined)

    def correlation_matrix(self, values: ndarray) -> ndarray:
        matrix, (rows, columns) = np.eye(self.size), self.pairs.T
        matrix[rows, columns] = matrix[columns, rows] = values[self.correlations]
        return matrix

    def _factor(self, values: ndarray) -> ndarray:
        if not self.correlations:
            return np.eye(self.size)
        try:
            return np.linalg.cholesky(self.correlation_matrix(values))
        except np.linalg.LinAlgError:  # the likelihood is then not finite, and a climb turns back
            return np.full((self.size, self.size), np.nan)

    def mixing(self, values: ndarray) -> Mixing:
        root, places = values[self.spreads, None] * self._factor(values), list(self.coefficients)
        centres = np.ones(len(self.multipliers.factor))
        centres[1 : 1 + len(places)] = values[places]
        of_channels = np.concatenate([values, [root[entry] for entry in self._entries]])
        of_channels[places] = 1.0
        return Mixing(of_channels, centres, root)

    def pull_back(self, values: ndarray, slopes: Mixing) -> ndarray:
        size, places, factor = len(values), list(self.coefficients), self._factor(values)
        gradient, d_root = slopes.values[:, :size].copy(), slopes.root.copy()
        gradient[:, places] = slopes.centres[:, 1 : 1 + len(places)]
        for slot, (d, m) in enumerate(self._entries):
            d_root[:, d, m] += slopes.values[:, size + slot]
        gradient[:, self.spreads] = (d_root * factor).sum(axis=-1)
        if self.correlations:  # the reverse of the Cholesky factorisation (Murray, 2016)
            halved = np.tri(self.size) - 0.5 * np.eye(self.size)
            inner = factor.T @ (values[self.spreads, None] * d_root) * halved
            inverse = np.linalg.inv(factor)
            d_matrix, (rows, columns) = inverse.T @ inner @ inverse, self.pairs.T
            gradient[:, self.correlations] = d_matrix[:, rows, columns] + d_matrix[:, columns, rows]
        return gradient

    def personal(self, values: ndarray, z: ndarray) -> dict[str, ndarray]:
        u, found = z @ self.mixing(values).root.T, {}
        factors = np.exp(np.minimum(u, MOST_EXPONENT))
        for d, x in enumerate(self.dimensions):
            if x.kind == "taste":
                found[x.name] = factors[..., d]
            elif x.kind != "cutoff":
                for at in x.targets:
                    personal = values[at] + u[..., d] if x.normal else values[at] * factors[..., d]
                    found[self.names[at]] = personal
        moved = {at: factors[..., d] for d, x in self.of_kinds("cutoff") for at in x.targets}
        for cutoffs in self.memberships.sets:
            point: Any = cutoffs.origin
            gaps = np.diff(values[cutoffs.positions], prepend=point)
            for at, gap in zip(cutoffs.positions, gaps, strict=True):
                point = point + gap * moved.get(at, 1.0)
                found |= {self.names[at]: point} if np.ndim(point) else {}
        return found
