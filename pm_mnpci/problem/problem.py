"""A specification and a sample, checked and ready to estimate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.imputation import imputation_warnings
from pm_mnpci.data.respondents import check_one_weight_each
from pm_mnpci.data.status_quo import status_quo_warnings
from pm_mnpci.data.weights import Choices, Weights
from pm_mnpci.errors import InputError
from pm_mnpci.kernels.compiling import announcing_compilation
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Arrangement
from pm_mnpci.problem.classes.class_space import space_of
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.named_values import values_from_names
from pm_mnpci.problem.panel import first_rows
from pm_mnpci.problem.quick_logit import fit_logit, spread_sample
from pm_mnpci.problem.sample_likelihood import likelihood_of
from pm_mnpci.problem.sorting import content_order, person_order
from pm_mnpci.problem.space import Space
from pm_mnpci.spec.encoding import Encoding
from pm_mnpci.spec.specification import Spec

_DEFAULT_POINTS = {"lattice": 64, "halton": 200}
_PROPOSAL_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Problem:
    """The likelihood holds the situations sorted by their content; `order` says where each was."""

    data: ChoiceData
    likelihood: Likelihood
    order: ndarray
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, spec: Spec, data: ChoiceData, encoding: Encoding | None = None, quiet: bool = False
    ) -> Self:
        """If `quiet`, nobody will read its warnings, so the dear ones are skipped."""
        if data.chosen is None:
            raise InputError("The data has no choices to fit. Name their column in `choice`.")
        layout = Layout.of(spec, data, encoding)
        design = layout.design(data)
        weights = design.weights.values
        if not design.weights.sample_size(design.available):
            raise InputError(
                "No situation with a positive weight offers two alternatives, so there is nothing "
                "to learn from. Check `available`, `weight` and `keep`."
            )
        if spec.people_differ:
            check_one_weight_each(data)
        order = _order(spec, design, data.chosen)
        design = design.take(order)
        with announcing_compilation():
            space = space_of(layout, design)
        kind = spec.estimation.integration
        rule = Rule(spec.estimation.points or _DEFAULT_POINTS[kind], kind)
        likelihood = likelihood_of(space, design, data.chosen[order], rule)
        counts = weights if design.weights.kind == "counts" else None
        warnings = [
            *(() if quiet else imputation_warnings(data, layout.columns, counts)),
            *status_quo_warnings(data, layout.columns),
            *(warning for part in space.parts for warning in part.check(likelihood.alike)),
            *likelihood.design.weights.warnings(),
        ]
        if space.arrangement:
            space = space.arranged(_proposal(likelihood))
            likelihood = replace(likelihood, space=space)
        if spec.parameters.start:
            space.with_named(space.inside, spec.parameters.start, "parameters.start")
        return cls(data, likelihood, order, (*data.warnings, *warnings))

    def arranged(self, arrangement: Arrangement) -> Self:
        space = self.space.arranged(arrangement)
        return replace(self, likelihood=replace(self.likelihood, space=space))

    @property
    def space(self) -> Space:
        return self.likelihood.space

    @property
    def layout(self) -> Layout:
        return self.space.layout

    @property
    def spec(self) -> Spec:
        return self.layout.spec

    @property
    def weights(self) -> Weights:
        return self.likelihood.design.weights

    @property
    def n_choices(self) -> float:
        return self.weights.sample_size(self.likelihood.design.available)

    @property
    def respondents(self) -> ndarray | None:
        """Of the sorted situations."""
        return None if self.data.respondents is None else self.data.respondents[self.order]

    def choices(self, purpose: str) -> Choices:
        return self.weights.choices(purpose, self.respondents, self.spec.people_differ)

    def log_likelihood(self, named: dict[str, float]) -> float:
        values, likelihood = values_from_names(self.space, named, "values"), self.likelihood
        if not any(map(self.layout.population.varies, values[self.layout.class_positions])):
            likelihood = likelihood.alike
        parameters, points = self.space.parameters(values), 8192 if likelihood.placed else 1024
        return replace(likelihood, rule=Rule(points)).tuned(parameters).value(parameters)

    def on(self, data: ChoiceData) -> Self:
        """The same model and parameters on other choices, which need not suffice for a fit."""
        assert data.chosen is not None
        design = self.layout.design(data)
        order = _order(self.spec, design, data.chosen)
        likelihood = likelihood_of(
            self.space, design.take(order), data.chosen[order], self.likelihood.rule
        )
        return replace(self, data=data, likelihood=likelihood, order=order, warnings=())

    @property
    def term_places(self) -> ndarray:
        """For each of the likelihood's terms, its situation's row or its respondent's number."""
        rows, people = self.order[self.likelihood.term_rows], self.data.respondents
        return people[rows] if self.likelihood.by_people and people is not None else rows

    def by_person(self, terms: ndarray) -> ndarray:
        """`unsorted`. If the model names [random], but every spread is 0, people's are summed."""
        if (
            self.spec.people_differ
            and not self.likelihood.by_people
            and self.respondents is not None
        ):
            first = first_rows(self.likelihood.design)[:-1]
            return np.add.reduceat(terms, first, axis=-1)[..., np.argsort(self.respondents[first])]
        return self.unsorted(terms)

    def unsorted(self, values: ndarray) -> ndarray:
        """Put a last axis of the likelihood's terms back in the data's order."""
        return values[..., np.argsort(self.term_places)]


def _proposal(likelihood: Likelihood) -> Arrangement:
    """Directions and orders as an additive logit sees them. The search may overturn that."""
    space, design = likelihood.space, likelihood.design
    rows = np.flatnonzero(design.weights.copies)
    rows = rows[spread_sample(len(rows), max(_PROPOSAL_CELLS // design.available.shape[1], 2000))]
    design = design.take(rows)
    columns = {k: x for p in space.parts for k, x in p.regressors(design, space.neutral).items()}
    stacked = np.stack(list(columns.values()), axis=-1)
    fit = fit_logit(stacked, design.available, likelihood.chosen[rows], design.weights.values)
    slopes = dict(zip(columns, fit.slopes.tolist(), strict=True))
    return {key: x for part in space.parts for key, x in part.proposal(slopes).items()}


def _order(spec: Spec, design: Design, chosen: ndarray) -> ndarray:
    sort = person_order if spec.people_differ else content_order
    return sort(design, chosen, design.weights.values)
