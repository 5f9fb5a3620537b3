"""What a respondent's fitted choices say about them: their class, tastes and further choices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.respondents import people_of
from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels.blocking import to_blocks
from pm_mnpci.kernels.integration import Rule
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.parts.shared.kinds import class_of, without_class
from pm_mnpci.prediction.members import Crowd, Members, batches
from pm_mnpci.prediction.remarks import Remark
from pm_mnpci.problem.panel_likelihood import PeopleLikelihood, Posterior
from pm_mnpci.problem.problem import Problem
from pm_mnpci.record.record import Record
from pm_mnpci.tables.names import code_key

_POINTS, _PEOPLE_AT_ONCE = 2048, 1000


class Respondents:
    """The fitted ones, by their numbers in the fit's data."""

    def __init__(self, record: Record, purpose: str) -> None:
        self.record, data = record, record.own_data(purpose)
        self.problem = Problem.of(record.layout.spec, data, record.layout.encoding, quiet=True)
        if not self.problem.likelihood.by_people:
            raise InputError(
                f"In this model everyone is alike, so {purpose} has nothing to tell. Add [random] "
                "or [classes]."
            )
        self.labels = people_of(data).labels

    def of(self, numbers: ndarray) -> "Known":
        """Distinct people, in rising order."""
        likelihood, places = self.problem.likelihood, self.problem.term_places
        assert isinstance(likelihood, PeopleLikelihood)
        kept = np.isin(places, numbers)
        theirs = likelihood.take(np.flatnonzero(kept.repeat(np.diff(likelihood.first))))
        theirs = replace(theirs, rule=Rule(256)).tuned(
            theirs.space.parameters(self.record.estimate.values)
        )
        return Known(theirs, np.argsort(places[kept]))

    def numbers_in(self, data: ChoiceData) -> ndarray:
        """Each situation's fitted respondent, or -1."""
        if data.respondents is None or self.problem.data.respondents is None:
            raise InputError(
                "A conditional prediction needs to know whose situation each one is. Name the "
                "column in `respondent`, and include it in the data."
            )
        people, labels = people_of(data)
        known, key = self._numbers
        return np.array([known.get(key(label), -1) for label in labels])[people]

    @cached_property
    def _numbers(self) -> tuple[dict[str, int], Callable[[object], str]]:
        """A file saved again may spell 7 as 7.0 or 007. That is one person, unless it was two."""
        key = code_key if len(set(map(code_key, self.labels))) == len(self.labels) else str
        return {key(label): k for k, label in enumerate(self.labels)}, key

    def remarks(self, data: ChoiceData) -> Iterator[Remark]:
        (people, labels), unknown = people_of(data), self.numbers_in(data) < 0
        if len(new := labels[np.unique(people[unknown])]):
            yield Remark(
                f"{len(new):,} of {len(labels):,} respondents ({listing(new, most=3)}) were not in "
                "the fit, so they get the population's probabilities.",
                is_warning=True,
            )

    def table(self) -> pd.DataFrame:
        count = len(self.labels)
        pieces = np.array_split(np.arange(count), -(-count // _PEOPLE_AT_ONCE))
        tables = [pd.DataFrame(self._expected(self.of(numbers))) for numbers in pieces]
        return pd.concat(tables).set_axis(self.labels)

    def _expected(self, known: "Known") -> dict[str, ndarray]:
        layout, values = self.record.layout, self.record.estimate.values
        posteriors, found = known.posteriors(values, _POINTS), {}
        chances = [posterior.shares.sum(axis=1) for posterior in posteriors]
        if layout.shares:
            found = {f"class_probability[{c}]": x for c, x in enumerate(chances, start=1)}
        table, kinds = self.record.estimate.table, self.record.quantities.kinds
        read = table["estimate"][[not kind.restated for kind in kinds]].to_dict()
        means: dict[str, ndarray] = {}
        for c, (z, shares) in enumerate(posteriors):
            cells = {without_class(name): x for name, x in read.items() if class_of(name) == c}
            if size := layout.population.size:
                points = z.swapaxes(1, 2) if z.size else np.zeros((*shares.shape, size))
                cells |= layout.population.personal(values[layout.class_positions[c]], points)
            for name, cell in cells.items():
                means[name] = means.get(name, 0.0) + (shares * cell).sum(axis=1)
        return found | means


@dataclass(frozen=True, eq=False)
class Known:
    """Some respondents' fitted choices. `order` puts the likelihood's people in rising order."""

    likelihood: PeopleLikelihood
    order: ndarray

    def posteriors(self, values: ndarray, points: int) -> list[Posterior]:
        likelihood = replace(self.likelihood, rule=Rule(points))
        found = likelihood.posteriors(likelihood.space.parameters(values))
        return [Posterior(z[self.order], shares[self.order]) for z, shares in found]


@dataclass(frozen=True, eq=False)
class Conditional:
    """Each situation's own respondent, where the fit knows them, and otherwise `others`."""

    respondents: Respondents
    numbers: ndarray
    others: Crowd

    @cached_property
    def _known(self) -> tuple[Known, ndarray]:
        distinct = np.unique(self.numbers[self.numbers >= 0])
        return self.respondents.of(distinct), np.searchsorted(distinct, self.numbers)

    def members(self, design: Design, values: ndarray, count: int) -> Iterator[Members]:
        layout, unknown = self.respondents.record.layout, self.numbers < 0
        if unknown.any():
            for some in self.others.members(design, values, count):
                yield replace(some, weights=some.weights * unknown)
        if unknown.all():
            return
        known, people = self._known
        for c, (z, shares) in enumerate(known.posteriors(values, count)):
            of_class = values[layout.class_positions[c]]
            for part in batches(design, shares.shape[1]):
                points = np.moveaxis(to_blocks(z[people, :, part]), 2, 0) if z.size else None
                yield Members(layout.single, of_class, c, shares[people, part].T * ~unknown, points)
