"""Whether the best models still need a finding. Each trial stops at the first that does not."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np
from numpy import ndarray
from numpy.linalg import LinAlgError
from scipy import stats

from pm_mnpci.challenge import rival_specs as specs
from pm_mnpci.challenge.claims import Claim, like
from pm_mnpci.challenge.contest import NEARLY_AS_GOOD, Contest, key_of
from pm_mnpci.challenge.rival_fits import Fit
from pm_mnpci.errors import InputError
from pm_mnpci.estimation.search.multistart import SAME_VALUE
from pm_mnpci.parts.curves.bends import Bends
from pm_mnpci.parts.shared.columns import values_on_offer
from pm_mnpci.spec.shapes import Attribute
from pm_mnpci.spec.specification import Spec

# The chance of any false interaction, and again of any false cut-off, if the best model is true.
# It lies well below 5%, as no model is true, and as kinks lengthen the tail of a likelihood ratio.
_LEVEL = 0.01
# What has passed need only stay visible without the extreme values, which held much evidence.
_LEVEL_WITHOUT_EXTREMES = 0.05
# The share of the values that go: beyond a cut-off, and at each end of a pair's attributes.
_TAIL_OF_CUTOFF, _TAIL_OF_PAIR = 0.025, 0.01
_FAR_OUT = 1.5  # times the way from the median to the 95th percentile, past that
_FRESH_STARTS = 3
_SLOPE_BEYOND = 2.33  # standard errors
_SAME_PLACE = 2.5  # the factor by which the shares beyond two estimates of one cut-off may differ


class Test(Enum):
    NEEDED = auto()
    SAME_SIGN = auto()
    SAME_PLACE = auto()
    OTHER_MAXIMUM = auto()
    FLAT_BEYOND = auto()
    SHARP = auto()
    WITHOUT_EXTREMES = auto()


@dataclass(frozen=True)
class Evidence:
    """A model that has the finding, against one that lacks it."""

    test: Test
    having: Fit
    lacking: Fit
    statistic: float
    threshold: float
    passed: bool


@dataclass
class Trial:
    claim: Claim
    contest: Contest
    tried: int  # findings of its kind
    fits: dict[str, Fit] = field(default_factory=dict)  # those that it adds to the contest's

    def evidence(self) -> Evidence:
        """The first that fails, or else the weakest likelihood ratio."""
        passed = []
        for found in self._of_cutoff() if self.claim.is_cutoff else self._of_interaction():
            if not found.passed:
                return found
            passed.append(found)
        ratios = [x for x in passed if x.test is Test.NEEDED]
        return min(ratios, key=lambda x: x.statistic - x.threshold)

    def in_own_model(self) -> Evidence:
        return self._needed(self.contest.own)

    def _needed(self, having: Fit) -> Evidence:
        """Against the same model without it. Neither may lose just by a poor local maximum."""
        fitter, spec = self.contest.fitter, self._without(having)
        lacking = self._fit(spec, having)
        if self._ratio(having, lacking).passed and lacking.rugged and having.spec.n_classes == 1:
            lacking = self._keep(lacking, fitter(spec, having, fresh=_FRESH_STARTS))
        if lacking.log_likelihood > having.log_likelihood + SAME_VALUE:
            having = self._keep(having, fitter(having.asked, lacking))
        return self._ratio(having, lacking)

    def _keep(self, *fits: Fit) -> Fit:
        best = self.fits[key_of(fits[0].asked)] = max(fits, key=lambda x: x.log_likelihood)
        return best

    def _fit(self, spec: Spec, parent: Fit) -> Fit:
        key = key_of(spec)
        if key not in self.contest.fits and key not in self.fits:
            self.fits[key] = self.contest.fitter(spec, parent)
        return self.fits.get(key) or self.contest.fits[key]

    def _without(self, having: Fit) -> Spec:
        """An interaction is held at zero, and a cut-off at the end of the data."""
        claim, value = self.claim, 0.0
        if claim.is_cutoff:
            value = having.layout.encoding.ranges[claim.attributes[0]][claim.side > 0]
        return specs.fixing(having.asked, claim.name, value)

    def _ratio(self, having: Fit, lacking: Fit, test: Test = Test.NEEDED) -> Evidence:
        """A cut-off's place is searched for, so it is charged as at least two parameters."""
        claim = self.claim
        freedom = max(having.n_parameters - lacking.n_parameters, 1 + claim.is_cutoff)
        gain = max(having.log_likelihood - lacking.log_likelihood, 0.0)
        statistic = 2 * gain / having.figure(claim.name).inflation
        level = _LEVEL_WITHOUT_EXTREMES if test is Test.WITHOUT_EXTREMES else _LEVEL / self.tried
        threshold = float(stats.chi2.isf(level, freedom))
        return Evidence(test, having, lacking, statistic, threshold, statistic >= threshold)

    def _of_interaction(self) -> Iterator[Evidence]:
        contest, claim = self.contest, self.claim
        best, own = contest.leaders[0], contest.own
        close = [own] * (contest.merit(own) > contest.merit(best) - NEARLY_AS_GOOD)
        for having in [*contest.leaders, *close, *contest.further]:
            yield (ratio := self._needed(having))
            yield replace(ratio, test=Test.SAME_SIGN, passed=self._same_sign(ratio.having))
        for having in (x for x in [best, *close] if x.rugged):
            mirrored = {claim.name: -having.figure(claim.name).estimate}
            other = contest.fitter(having.asked, having, moved=mirrored)
            if not self._same_sign(other):
                yield self._ratio(having, other, Test.OTHER_MAXIMUM)
        kept = self._without_extremes()
        having = contest.fitter(best.asked, best, kept)
        ratio = self._ratio(
            having, contest.fitter(self._without(best), having, kept), Test.WITHOUT_EXTREMES
        )
        yield replace(ratio, passed=ratio.passed and self._same_sign(having))

    def _same_sign(self, fit: Fit) -> bool:
        return fit.figure(self.claim.name).estimate * self.claim.estimate > 0

    def _of_cutoff(self) -> Iterator[Evidence]:
        (name,), fitter = self.claim.attributes, self.contest.fitter
        shapes, first = self.contest.shapes[name], None
        for leader in self.contest.leaders:
            having = self._fit(self._reshaped(leader, shapes.bent), leader)
            smooth = [x for x in (shapes.power, shapes.saturating) if not x.points]
            lacking = [self._fit(self._reshaped(leader, x), leader) for x in smooth]
            if lacking:
                yield self._ratio(having, max(lacking, key=lambda x: x.log_likelihood))
            yield (ratio := self._needed(having))
            having, lacking = ratio.having, [*lacking, ratio.lacking]
            yield replace(ratio, test=Test.SAME_PLACE, passed=self._same_place(having))
            first = first or (having, lacking)
        assert first is not None
        having, lacking = first
        yield from self._flat_beyond(having)
        if shapes.attribute.curve == "straight" and shapes.bends:
            gradual = self._fit(
                self._reshaped(having, shapes.attribute.replace(curve="sine")), having
            )
            gain = 2 * (having.log_likelihood - gradual.log_likelihood)
            yield Evidence(Test.SHARP, having, gradual, gain, 0.0, gain >= 0)
        kept = self._without_extremes()
        having = fitter(having.asked, having, kept)
        for rival in lacking:
            yield self._ratio(having, fitter(rival.asked, having, kept), Test.WITHOUT_EXTREMES)

    def _reshaped(self, fit: Fit, shape: Attribute) -> Spec:
        return specs.with_shapes(fit.asked, {self.claim.attributes[0]: shape})

    def _same_place(self, fit: Fit) -> bool:
        shares = [self.contest.fitter.given.beyond[self.claim.name], fit.share_beyond(self.claim)]
        return max(shares) <= _SAME_PLACE * min(shares)

    def _flat_beyond(self, having: Fit) -> Iterator[Evidence]:
        """A spline with a knot at the cut-off, and two past it, is free to go on beyond it."""
        claim, data, where = self.claim, self.contest.fitter.data, list(self.claim.alternatives)
        (name,), point = claim.attributes, having.figure(claim.name).estimate
        shapes = self.contest.shapes[name]
        past = claim.side * (values_on_offer(data, name, where) - point)
        if not shapes.monotone or shapes.attribute.by or not past.min() < 0 < past.max():
            return
        within = np.quantile(past[past < 0], [0.03, 0.2, 0.5, 0.8])
        steps = np.unique([*within, 0.0, *np.quantile(past[past > 0], [0.4, 0.9])])
        knots = np.sort(point + claim.side * steps)
        spline = self._fit(self._reshaped(having, shapes.spline(tuple(knots.tolist()))), having)
        lines = spline.layout.part(Bends).lines
        line = next(x for x in lines if x.name == name and where[0] in x.alternatives)
        names = [
            like(claim, spline.layout.single.names[at]) for at in line.positions[:: claim.side]
        ]
        there, end = (spline.figure(names[k]) for k in (int((steps < 0).sum()), -1))
        z = abs(end.estimate - there.estimate) / (there.std_error or np.inf)
        yield Evidence(Test.FLAT_BEYOND, having, spline, z, _SLOPE_BEYOND, z < _SLOPE_BEYOND)

    def _without_extremes(self) -> ndarray:
        """The situations with no value in the claim's own tails, and none far out in any other."""
        claim, data = self.claim, self.contest.fitter.data
        kept = np.ones(data.n_situations, bool)
        for name, shapes in self.contest.shapes.items():
            for side in (-1, 1) * shapes.bends:
                levels = [0.5, 0.95, 1 - _TAIL_OF_CUTOFF, 1 - _TAIL_OF_PAIR]
                middle, high, tail, tip = np.quantile(side * shapes.values, levels)
                limit = max(high + _FAR_OUT * (high - middle), tail)
                if name in claim.attributes and claim.side != -side:
                    limit = tail if claim.is_cutoff else min(tip, limit)
                extreme = side * data.numeric(name, shapes.where) > limit
                kept &= ~(extreme & data.available)[:, shapes.where].any(axis=1)
        return kept


@dataclass(frozen=True)
class Outcome:
    """`evidence` is text if a rival could not be fitted."""

    evidence: Evidence | str
    in_own_model: Evidence | None
    fits: dict[str, Fit]


def try_claim(contest: Contest, task: tuple[Claim, int]) -> Outcome:
    trial = Trial(task[0], contest, task[1])
    try:
        evidence = trial.evidence()
        return Outcome(evidence, None if evidence.passed else trial.in_own_model(), trial.fits)
    except (InputError, LinAlgError) as error:
        return Outcome(str(error), None, trial.fits)
