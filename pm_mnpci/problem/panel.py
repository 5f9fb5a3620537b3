"""People's choices, and the integral of each person's likelihood over who they might be.

Points lie around the mean of a person's own posterior, with its covariance. Both come from matching
moments, which needs no derivative and so suits kinks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels import people, per_draw, placed_points, utility
from pm_mnpci.kernels.blocking import from_blocks, over_blocks, to_blocks
from pm_mnpci.kernels.compiling import BLOCK
from pm_mnpci.kernels.independent import CORRELATED, INDEPENDENT
from pm_mnpci.kernels.integration import Plan, Rule
from pm_mnpci.kernels.utility import Columns
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.mixing import Mixing, Population

# The points' quantile function, in normal and logistic ones.
_NORMAL, _LOGISTIC = 0.7, 0.25
_KEPT_BYTES = 128e6  # more points than this are made anew for each evaluation
_BLOCKS_AT_ONCE, _EXPANDED_AT_ONCE = 50_000, 1500
# With fewer alternatives than this, GHK is quicker than the quadrature of independent errors.
_QUADRATURE_FROM = 7
_PLACING_STREAM, _MOST_ROUNDS = 100, 15
_NOTHING = np.empty((0, 0, 0))
Visit = Callable[[slice, ndarray, ndarray], tuple]


class Placement(NamedTuple):
    centres: ndarray  # [person, dimension]
    roots: ndarray  # [person, dimension, dimension], lower triangular

    @classmethod
    def in_population(cls, count: int, size: int) -> Self:
        return cls(np.zeros((count, size)), np.tile(np.eye(size), (count, 1, 1)))


class Integrals(NamedTuple):
    """Each person's log-likelihood, and its slopes in what the kernel was given."""

    values: ndarray
    slopes: Mixing  # its `values` hold nothing unless the channels go by point
    d_channels: ndarray
    d_standard: ndarray


def first_rows(design: Design) -> ndarray:
    """Where each person's situations begin, and the last one's end. They must stand together."""
    if design.people is None:
        return np.arange(len(design) + 1)
    return np.r_[0, np.flatnonzero(np.diff(design.people)) + 1, len(design)]


@dataclass(frozen=True, eq=False)
class Panel:
    """`plan` orders each situation's rivals. `count` points a person are a power of two from 32."""

    population: Population
    family: int
    design: Design
    plan: Plan
    placement: Placement
    count: int
    stream: int = 0
    rounding: float = 0.0

    @cached_property
    def first(self) -> ndarray:
        return first_rows(self.design)

    @property
    def n_people(self) -> int:
        return len(self.first) - 1

    @cached_property
    def _family(self) -> int:
        few = self.design.available.shape[1] < _QUADRATURE_FROM
        return CORRELATED if self.family == INDEPENDENT and few else self.family

    @cached_property
    def _split(self) -> Design:
        return self.population.split(self.design)

    @cached_property
    def _choices(self) -> people.Choices:
        count, strides = len(self.design), placed_points.strides()
        order = np.ascontiguousarray(from_blocks(self.plan.order, count), np.int32)
        shape = count, (order.shape[1] - 2) * (self._family == CORRELATED)
        steps = np.resize(np.roll(strides, 611 * self.stream), shape)
        shifts = np.stack([np.random.default_rng([self.stream, 12]).random(shape), steps], axis=-1)
        rivals = from_blocks(self.plan.rivals, count).astype(np.int32)
        return people.Choices(self.first, order, rivals, shifts)

    @cached_property
    def _net(self) -> tuple[ndarray, ndarray]:
        size, rng = self.population.size, np.random.default_rng([self.stream, 13])
        net = to_blocks(placed_points.sobol(self.count, size, self.stream), np.int32)
        return net, rng.integers(2**placed_points.BITS, size=(self.n_people, size), dtype=np.int32)

    def _place(self, some: slice) -> ndarray:
        (net, shifts), (centres, roots) = self._net, self.placement
        return placed_points.place(
            net, shifts[some], centres[some], roots[some], _NORMAL, _LOGISTIC
        )

    @cached_property
    def _kept_points(self) -> ndarray | None:
        if 4 * self.n_people * self.count * (self.population.size + 1) > _KEPT_BYTES:
            return None
        return np.concatenate(over_blocks(self._place, self.n_people, self.n_people))

    def _expanded(self, some: slice, points: ndarray) -> Design:
        """A block for each of these people's situations and each block of their points."""
        first, blocks = self.first[some.start : some.stop + 1], points.shape[1]
        rows = np.arange(first[0], first[-1]).repeat(blocks)
        cells = (x[rows // BLOCK, ..., rows % BLOCK, None] for x in self._split.columns)
        design = replace(self._split, columns=Columns(*(x.repeat(BLOCK, axis=-1) for x in cells)))
        z = points[:, :, :-1].repeat(np.diff(first), axis=0).reshape(len(rows), -1, BLOCK)
        return self.population.at_points(design, z)

    def _channels(self, design: Design, mixing: Mixing) -> ndarray:
        def work(blocks: slice) -> ndarray:
            arguments = design.arguments(blocks, mixing.values, self.rounding)
            return utility.utilities(*arguments, False)[0]

        return np.concatenate(over_blocks(work, design.n_blocks, 4096, 256))

    def _errors(self, covariance: ndarray, slopes: bool) -> people.Errors:
        standard = d_standard = _NOTHING[None]
        if self._family == CORRELATED:
            standard = per_draw.factorise(
                covariance, self.plan.order, self.plan.rivals, d_standard, False
            )
            d_standard = np.zeros(standard.shape) if slopes else d_standard
        nodes = Rule().quadrature(self.design.available.shape[1])
        return people.Errors(self._family, nodes, standard, d_standard)

    def _run(
        self,
        mixing: Mixing,
        covariance: ndarray,
        slopes: bool,
        of_errors: bool,
        visit: Visit | None,
    ) -> tuple[list[tuple], ndarray, ndarray]:
        """The kernel on some people at a time. `visit` sees their points and the points' shares."""
        by_point, errors = self.population.by_point, self._errors(covariance, of_errors)
        shared = _NOTHING if by_point else self._channels(self._split, mixing)
        d_shared = np.zeros(shared.shape) if slopes else _NOTHING
        kept, choices = self._kept_points if visit is None else None, self._choices

        def work(some: slice) -> tuple:
            points = self._place(some) if kept is None else kept[some]
            first, channels, d_channels = self.first[some.start : some.stop + 1], shared, d_shared
            if by_point:
                arguments = self._expanded(some, points).arguments(
                    slice(None), mixing.values, self.rounding
                )
                channels = utility.utilities(*arguments, False)[0]
                d_channels = np.zeros(channels.shape) if slopes else _NOTHING
            log_shares = np.empty((len(points) * bool(visit), points.shape[1], BLOCK), np.float32)
            found = people.integrate(
                choices._replace(first=first), channels, by_point, errors,
                self.population.multipliers, mixing.centres, mixing.root, points, d_channels,
                log_shares,
            )  # fmt: skip
            if visit is not None:
                z = np.moveaxis(points[:, :, :-1], 2, 1).reshape(len(points), -1, self.count)
                return visit(some, z, log_shares.reshape(len(points), -1))
            d_values = np.empty((len(points), 0))
            if by_point and slopes:
                by_block = utility.pull_back(*arguments, d_channels, False)[..., 0]
                d_values = np.add.reduceat(by_block, (first[:-1] - first[0]) * points.shape[1])
            return found[0], d_values, *found[1:]

        blocks = self.count // BLOCK * len(self.design) / self.n_people
        most = max(1, int((_EXPANDED_AT_ONCE if by_point else _BLOCKS_AT_ONCE) / blocks))
        fewest = max(1, int(600 / blocks))
        return over_blocks(work, self.n_people, most, fewest), d_shared, errors.d_standard

    def integrals(
        self, mixing: Mixing, covariance: ndarray, slopes: bool = False, of_errors: bool = False
    ) -> Integrals:
        pieces, *rest = self._run(mixing, covariance, slopes, of_errors, None)
        values, *slopes_by_part = map(np.concatenate, zip(*pieces, strict=True))
        return Integrals(values, Mixing(*slopes_by_part), *rest)

    def over_points(self, mixing: Mixing, covariance: ndarray, visit: Visit) -> list[ndarray]:
        """Join what `visit` makes of some people, their points [person, dimension, point], and the
        logarithms of the points' shares of their posterior."""
        pieces = self._run(mixing, covariance, False, False, visit)[0]
        return [np.concatenate(part) for part in zip(*pieces, strict=True)]

    def pull_back(
        self, found: Integrals, mixing: Mixing, covariance: ndarray, weights: ndarray, each: bool
    ) -> tuple[Mixing, ndarray]:
        """Weighted slopes in the mixing and the covariance, for `each` person or in one sum."""

        def by_person(slopes: ndarray) -> ndarray:
            weighted = (slopes.T * weights).T
            return weighted if each else weighted.sum(axis=0, keepdims=True)

        def by_situation(blocked: ndarray) -> ndarray:
            if each:
                return np.add.reduceat(from_blocks(blocked, len(self.design)), self.first[:-1])
            return blocked.sum(axis=0)[None, ..., 0]

        lanes = to_blocks(weights.repeat(np.diff(self.first)))[:, None]
        slopes = Mixing(*map(by_person, found.slopes))
        if not self.population.by_point:

            def work(blocks: slice) -> ndarray:
                arguments = self._split.arguments(blocks, mixing.values, self.rounding)
                return utility.pull_back(*arguments, found.d_channels[blocks] * lanes[blocks], each)

            pieces = over_blocks(work, self.design.n_blocks, 4096, 256)
            slopes = slopes._replace(values=by_situation(np.concatenate(pieces)))
        if not found.d_standard.size:
            return slopes, _NOTHING
        arguments = self.plan.order, self.plan.rivals, found.d_standard * lanes[:, None], each
        return slopes, by_situation(per_draw.factorise(covariance, *arguments))

    def placed(self, values: ndarray, covariance: ndarray) -> Self:
        """With the points, and the order of rivals, that suit these values."""
        mixing, size = self.population.mixing(values), self.population.size
        count = max(min(self.count, 512), 64 if size < 3 else 128 if size < 6 else 256)
        trial, cold = replace(self, count=count), not self.placement.centres.any()
        for number in range(_MOST_ROUNDS):
            trial = replace(trial, stream=_PLACING_STREAM + number)
            *moments, settled = trial.over_points(mixing, covariance, trial._match_moments)
            trial = replace(trial, placement=Placement(*moments))
            if settled.mean() >= 1 - 0.002 * number and not (cold and number == 0):
                break
        plan = self.plan
        if self._family == CORRELATED and plan.simulated:
            z = to_blocks(trial.placement.centres.repeat(np.diff(self.first), axis=0))
            typical = self.population.utilities(self.design, values, z[None])[0]
            plan = plan.prioritised(typical, covariance)
        return replace(self, placement=trial.placement, plan=plan)

    def _match_moments(self, some: slice, z: ndarray, log_shares: ndarray) -> tuple:
        """Where few points carry all the weight, it is tempered: they then move part of the way."""
        logs = np.nan_to_num(log_shares - log_shares.max(axis=1, keepdims=True), neginf=-1e30)
        shares, wanted = np.exp(np.maximum(logs, -40)), self.count / 6
        settled = effective_number(shares) >= wanted
        open_ = np.flatnonzero(~settled)
        for _ in range(40):
            if not len(open_):
                break
            logs[open_] *= 0.6
            shares[open_] = np.exp(np.maximum(logs[open_], -40))
            open_ = open_[effective_number(shares[open_]) < wanted]
        shares /= shares.sum(axis=1, keepdims=True)
        centres = z @ shares[..., None]
        apart = z - centres
        spread = (apart * shares[:, None]) @ apart.transpose(0, 2, 1)
        before = self.placement.roots[some]
        spread = spread + before @ before.transpose(0, 2, 1) / self.count
        spread += 1e-5 * np.eye(z.shape[1]) * spread.max(axis=(1, 2), keepdims=True)
        return centres[..., 0].astype(float), np.linalg.cholesky(spread), settled


def effective_number(shares: ndarray) -> ndarray:
    """Kish's, of each row's points."""
    return shares.sum(axis=1) ** 2 / np.einsum("pr,pr->p", shares, shares)
