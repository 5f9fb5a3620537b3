"""A trial's verdict, and its reason as a sentence that a reader can check."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from pm_mnpci.challenge.claims import EXPLAINED, SUPPORTED, TOO_LITTLE, Claim
from pm_mnpci.challenge.rival_fits import Fit
from pm_mnpci.challenge.rival_specs import attributes_of
from pm_mnpci.challenge.trials import Evidence, Outcome, Test
from pm_mnpci.record.estimate import Z_95
from pm_mnpci.spec.specification import Spec

_ABOUT = 0.25  # how near a power must be to 0 or 1, to be called a logarithm or straight
_TRIFLING = 2.0  # a likelihood ratio


@dataclass(frozen=True)
class Wording:
    given: Spec
    label: Callable[[str], str]

    def model(self, fit: Fit, attributes: Iterable[str] | None = None) -> str:
        """By what it has that the given model has not; of the shapes, only these attributes'."""
        names = attributes_of(fit.spec) if attributes is None else attributes
        *first, last = [*self._shapes(fit, names), *self._others(fit.spec)] or [""]
        if not last:
            return (
                "the model as given" if fit.spec.choquet == self.given.choquet else "the best model"
            )
        return "a model with " + (f"{', '.join(first)} and {last}" if first else last)

    def in_full(self, fit: Fit) -> str:
        held = [x for x in fit.spec.parameters.fixed if x not in self.given.parameters.fixed]
        return self.model(fit) + "".join(f", without {name}" for name in held)

    def _shapes(self, fit: Fit, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            shape, label = attributes_of(fit.spec)[name], self.label(name)
            if shape == attributes_of(self.given)[name]:
                continue
            powers = [x for k, x in fit.named.items() if k == f"curve[{name}]"]
            if shape.curve == "sine":
                yield f"an S-shaped {label}"
            elif shape.cutoffs != "none":
                yield f"a curve between the cut-offs of {label}"
            elif shape.curve == "spline":
                yield f"a spline in {label}" + " through the cut-off" * bool(shape.knots)
            elif shape.curve == "straight" or (powers and abs(powers[0] - 1) < _ABOUT):
                yield f"a{' nearly' * bool(powers)} straight {label}"
            elif shape.origin is not None:
                yield f"an evenly bending {label}"
            elif powers and abs(powers[0]) < _ABOUT:
                yield f"a nearly logarithmic {label}"
            else:
                yield f"a power of {label}" + "".join(f" ({x:.1f})" for x in powers)

    def _others(self, spec: Spec) -> Iterator[str]:
        if spec.n_classes != self.given.n_classes:
            yield f"{spec.n_classes} classes of people"
        if spec.random and spec.random != self.given.random:
            yield "tastes that differ between people"
        if spec.kernel != self.given.kernel:
            yield f"{spec.kernel} errors"
        if spec.covariance == "full" != self.given.covariance:
            yield "correlated errors"

    def verdict(self, claim: Claim, outcome: Outcome) -> tuple[str, str]:
        found, own = outcome.evidence, outcome.in_own_model
        if isinstance(found, str):
            return TOO_LITTLE, f"It could not be tested, as a rival cannot be fitted. {found}"
        rival = self.model(found.lacking, claim.attributes)
        if found.passed:
            return SUPPORTED, (
                f"Every rival needs it, also without the extreme values. The closest is {rival} "
                f"({_ratio(found)}). There it is {found.having.figure(claim.name).estimate:.3g}."
            )
        assert own is not None
        if not own.passed:
            return TOO_LITTLE, (
                f"Too little data to tell it from none: even the model as given fits about as well "
                f"without it ({_ratio(own)})."
            )
        if found.test is not Test.NEEDED:
            return self._otherwise(claim, found, rival)
        if found.statistic >= _TRIFLING and _cannot_tell(claim, found):
            return TOO_LITTLE, (
                f"Too little data to tell: {rival} fits better with it, but by no more than chance "
                f"allows ({_ratio(found)})."
            )
        well = "as well" if found.statistic < _TRIFLING else "nearly as well"
        return EXPLAINED, f"{_capital(rival)} fits {well} without it ({_ratio(found)})."

    def _otherwise(self, claim: Claim, found: Evidence, rival: str) -> tuple[str, str]:
        model = self.model(found.having, claim.attributes)
        now = found.having.figure(claim.name).estimate
        match found.test:
            case Test.SAME_SIGN:
                return EXPLAINED, f"In {model} it has the opposite sign, at {now:.2f}."
            case Test.SAME_PLACE:
                share = found.having.share_beyond(claim)
                return EXPLAINED, (
                    f"In {model} it moves to {now:.4g}, with {share:.0%} of the values beyond it. "
                    "Challenge that model, if its cut-off is the one to report."
                )
            case Test.FLAT_BEYOND:
                return EXPLAINED, (
                    f"{_capital(rival)} goes on beyond it, "
                    f"by {found.statistic:.1f} standard errors."
                )
            case Test.SHARP:
                return EXPLAINED, (
                    f"{_capital(rival)}, which levels off "
                    f"gradually, fits better than one that stops there ({_both(found)})."
                )
            case Test.OTHER_MAXIMUM:
                other = found.lacking.figure(claim.name).estimate
                return TOO_LITTLE, (
                    f"Too little data to tell: {model} has another maximum, where it is "
                    f"{other:.2f} ({_ratio(found)})."
                )
        if found.statistic > found.threshold / 2:
            return TOO_LITTLE, (
                f"Too little data to tell: without the extreme values, {rival} fits better with "
                f"it by no more than chance allows ({_ratio(found)})."
            )
        return EXPLAINED, (
            f"It rests on a few extreme values: without them, {rival} does not need it "
            f"({_ratio(found)})."
        )


def _cannot_tell(claim: Claim, found: Evidence) -> bool:
    """Whether the rival leaves room for the finding as it was estimated."""
    if claim.is_cutoff:
        return found.statistic > found.threshold / 2
    there = found.having.figure(claim.name)
    near = abs(there.estimate - claim.estimate) < Z_95 * there.std_error
    return near and there.estimate * claim.estimate > 0


def _both(found: Evidence) -> str:
    lacking, having = found.lacking.log_likelihood, found.having.log_likelihood
    return f"log-likelihood {lacking:.1f} against {having:.1f}"


def _ratio(found: Evidence) -> str:
    needed = f"likelihood ratio {found.statistic:.1f}, and {found.threshold:.1f} is needed"
    return f"{_both(found)}; {needed}"


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
