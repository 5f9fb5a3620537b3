"""A specification and a sample, checked and ready to estimate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.imputation import imputation_warnings
from pm_mnpci.data.status_quo import status_quo_warnings
from pm_mnpci.data.weights import Weights
from pm_mnpci.errors import InputError
from pm_mnpci.kernels.blocking import from_blocks
from pm_mnpci.kernels.compiling import announcing_compilation
from pm_mnpci.kernels.integration import Plan, Rule
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.interface import Arrangement
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.named_values import values_from_names
from pm_mnpci.problem.quick_logit import fit_logit, spread_sample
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
    def of(cls, spec: Spec, data: ChoiceData, encoding: Encoding | None = None) -> Self:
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
        order = content_order(design, data.chosen, weights)
        design, chosen = design.take(order), data.chosen[order]
        with announcing_compilation():
            space = Space(layout, design)
        for part in space.parts:
            design = part.centred(design)
        kind = spec.estimation.integration
        rule = Rule(spec.estimation.points or _DEFAULT_POINTS[kind], kind)
        plan = Plan.of(chosen, design.available)
        likelihood = Likelihood(space, design, chosen, weights[order], plan, rule)
        counts = weights if design.weights.kind == "counts" else None
        warnings = [
            *imputation_warnings(data, layout.columns, counts),
            *status_quo_warnings(data, layout.columns),
            *(warning for part in space.parts for warning in part.check(likelihood)),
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

    def log_likelihood(self, named: dict[str, float]) -> float:
        parameters = self.space.parameters(values_from_names(self.space, named, "values"))
        return replace(self.likelihood.tuned(parameters), rule=Rule(1024)).value(parameters)

    def unsorted(self, values: ndarray) -> ndarray:
        """Put the last axis back in the data's order."""
        return values[..., np.argsort(self.order)]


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


def content_order(design: Design, *keys: ndarray) -> ndarray:
    """An order that depends on what situations hold, not on where they stand in the file.

    It ties each integration shift to its situation, and gives a block one kind of work.
    """
    signature = np.zeros(len(design))
    for blocked in design.columns:
        columns = blocked.reshape(
            len(blocked), int(np.prod(blocked.shape[1:-1])), blocked.shape[-1]
        )
        for k in range(columns.shape[1]):
            column = from_blocks(columns[:, k], len(design))
            signature += np.sqrt(k + 2.5) * (column / (np.abs(column).max() or 1.0))
    offered = np.packbits(design.available, axis=1).T
    keys = (*keys[1:], np.round(signature, 10), *offered, *keys[:1], design.available.sum(axis=1))
    return np.lexsort(keys)
