"""Finding the models that explain the choices best: by people, errors and each attribute's curve.

Each of those is settled in turn, since all their combinations would be too many. A model's merit
is its log-likelihood less a charge for each parameter.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from numpy.linalg import LinAlgError

from pm_mnpci.challenge import rival_specs as specs
from pm_mnpci.challenge.rival_fits import Fit, Fitter
from pm_mnpci.challenge.rival_specs import Shapes
from pm_mnpci.errors import InputError
from pm_mnpci.execution.tasks import Runner
from pm_mnpci.spec.specification import Spec

# A parameter must pass about a 5% test: twice this is near the chi-squared 3.84.
_CHARGE = 2.0
NEARLY_AS_GOOD = 4.0
_CLEARLY_BETTER = 10.0  # more than dropping a needless finding in every class can gain
_MOST_CLASSES = 5
PEOPLE = "People who differ"


def key_of(spec: Spec) -> str:
    return spec.model_dump_json()


def _attempt(fitter: Fitter, task: tuple[Spec, Fit]) -> Fit | str:
    try:
        return fitter(*task)
    except (InputError, LinAlgError) as error:
        return str(error)


@dataclass
class Contest:
    """`run` fills `fits`, and `leaders` with the models in which a finding must hold."""

    fitter: Fitter
    given: Spec
    shapes: dict[str, Shapes]
    weights_effect: float  # how many times sampling weights inflate a gain in log-likelihood
    fits: dict[str, Fit] = field(default_factory=dict)
    people: list[Fit] = field(default_factory=list)  # with smooth curves; alike people first
    leaders: list[Fit] = field(default_factory=list)  # the best one first
    # An interaction can mend a wrong curve or a wrong law of tastes, so it must also hold in these.
    further: list[Fit] = field(default_factory=list)
    untried: dict[str, str] = field(default_factory=dict)  # explanations, each with the cause

    def merit(self, fit: Fit) -> float:
        return fit.log_likelihood / self.weights_effect - _CHARGE * fit.n_parameters

    def best(self, fits: Iterable[Fit]) -> Fit:
        return max(fits, key=self.merit)

    @property
    def own(self) -> Fit:
        return self.fits[key_of(self.given)]

    def run(self, runner: Runner, interactions: bool) -> None:
        given, powers = self.fitter.given, {name: x.power for name, x in self.shapes.items()}
        smooth = specs.with_shapes(specs.with_free_scale(self.given), powers)
        self._fit("Smooth curves", [(self.given, given), (smooth, given)], runner, needed=True)
        self.people = people = self._people(self.fits[key_of(smooth)], runner)
        leader = self.best(people)
        count = len(leader.layout.alternatives)
        others = [(x, leader) for x in specs.with_other_errors(leader.asked, count)]
        best = self._curves(self.best([leader, *self._fit("Other errors", others, runner)]), runner)
        self.lead_with(best, runner, interactions)

    def lead_with(self, best: Fit, runner: Runner, interactions: bool) -> None:
        people, leader = self.people, self.best(self.people)
        close = [x for x in people if self.merit(x) > self.merit(leader) - NEARLY_AS_GOOD]
        self.leaders = [best, *self._like(best, [x for x in close if x is not leader], runner)]
        if interactions:
            shapes = {name: x.spline() for name, x in self.shapes.items()}
            splines = self._fit("Splines", [(specs.with_shapes(best.asked, shapes), best)], runner)
            gaining = [x for x in people if self.merit(x) > self.merit(people[0])]
            self.further = [
                *splines,
                *self._like(best, [x for x in gaining if x not in close], runner),
            ]

    def overtaken(self, found: Iterable[Fit], runner: Runner) -> Fit | None:
        """A clearly better maximum, if the trials met one. Fits from the old one are void."""
        best = self.best([self.leaders[0], *found])
        if self.merit(best) < self.merit(self.leaders[0]) + _CLEARLY_BETTER:
            return None
        self.fits = {key: x for key, x in self.fits.items() if x is self.own or x in self.people}
        freed = best.asked.replace(parameters=self.given.parameters)
        return self._fit("A better maximum", [(freed, best)], runner, needed=True)[0]

    def _like(self, best: Fit, people: list[Fit], runner: Runner) -> list[Fit]:
        """With the best curves and errors, and people who differ in these ways."""
        tasks = [
            (best.asked.replace(random=x.asked.random, classes=x.asked.classes), x) for x in people
        ]
        return self._fit("Other kinds of people", tasks, runner)

    def _fit(
        self, title: str, tasks: list[tuple[Spec, Fit]], runner: Runner, needed: bool = False
    ) -> list[Fit]:
        new = {key_of(task[0]): task for task in tasks if key_of(task[0]) not in self.fits}
        runner.progress.begin(title, len(new))
        for key, fit in zip(
            new, runner.map(partial(_attempt, self.fitter), list(new.values())), strict=True
        ):
            if isinstance(fit, Fit):
                self.fits[key] = fit
            elif needed:
                raise InputError(f"This model cannot be fitted with smooth curves. {fit}")
            else:
                self.untried[title] = fit
        return [self.fits[key] for spec, _ in tasks if (key := key_of(spec)) in self.fits]

    def _people(self, alike: Fit, runner: Runner) -> list[Fit]:
        """The best model of each kind. A model's own classes stay, so that each keeps its name."""
        data = self.fitter.data
        if data.respondents is None or data.respondents.max() + 1 == data.n_situations:
            self.untried[PEOPLE] = "That takes a `respondent` who makes several choices."
            return [alike]
        tasks = [(specs.with_tastes(alike.asked, alike.differing), alike)]
        if alike.spec.n_classes == 1:
            tasks.append((specs.with_classes(alike.asked, 2), alike))
        found = self._fit(PEOPLE, tasks, runner)
        if len(found) < 2:
            return [alike, *found]
        tastes, two = found
        found = [alike, tastes, self._more_classes(alike, two, runner)]
        if self.best(found) is not alike:
            found += self._fit(PEOPLE, [(specs.with_tastes(two.asked, ()), two)], runner)
        return found

    def _more_classes(self, alike: Fit, classes: Fit, runner: Runner) -> Fit:
        """Add one for as long as that gains."""
        while self.merit(classes) > self.merit(alike) and classes.spec.n_classes < _MOST_CLASSES:
            more = specs.with_classes(classes.asked, classes.spec.n_classes + 1)
            grown = self.best([classes, *self._fit(PEOPLE, [(more, classes)], runner)])
            if grown is classes:
                break
            classes = grown
        return classes

    def _curves(self, smooth: Fit, runner: Runner) -> Fit:
        """Each attribute's best shape while the others are powers, and then those together."""
        tasks = {
            name: [
                (specs.with_shapes(smooth.asked, {name: x}), smooth) for x in (y.bent, y.saturating)
            ]
            for name, y in self.shapes.items()
        }
        self._fit("Each attribute's curve", [x for group in tasks.values() for x in group], runner)
        winners = {
            name: self.best([smooth, *(self.fits.get(key_of(spec), smooth) for spec, _ in group)])
            for name, group in tasks.items()
        }
        shapes = {name: specs.attributes_of(fit.spec)[name] for name, fit in winners.items()}
        alone = self.best(winners.values())
        together = self._fit(
            "The best curves", [(specs.with_shapes(smooth.asked, shapes), alone)], runner
        )
        return self.best([alone, *together])
