"""Choices drawn from a model at given values. A person stays who they are in all of theirs."""

from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.data import ChoiceData, with_weights
from pm_mnpci.data.respondents import with_respondents
from pm_mnpci.data.weights import Choices, Weights, tally
from pm_mnpci.kernels.blocking import from_blocks, to_blocks
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.prediction.probabilities import chunk_size, chunks
from pm_mnpci.problem.layout import Layout


class People(NamedTuple):
    """Who makes each choice: a uniform that picks their class, and their point in it."""

    uniform: ndarray
    z: ndarray

    @classmethod
    def drawn(cls, layout: Layout, units: ndarray, rng: Generator) -> Self | None:
        if not layout.spec.people_differ:
            return None
        count = units.max() + 1
        uniform, z = rng.random(count), rng.standard_normal((count, layout.population.size))
        return cls(uniform[units], z[units])

    def utilities(self, layout: Layout, design: Design, values: ndarray) -> ndarray:
        """[choice, alternative], where the design has a situation for each choice."""
        ends = layout.class_shares(values, design).cumsum(axis=0)[:-1]
        classes, z = (self.uniform > ends).sum(axis=0), to_blocks(self.z)[None]
        blocked = [
            layout.population.utilities(design, of_class, z)[0]
            if z.size
            else design.utilities(of_class)
            for of_class in values[layout.class_positions]
        ]
        return np.array([from_blocks(x) for x in blocked])[classes, np.arange(len(design))]


def draw_choices(
    layout: Layout, design: Design, rows: ndarray, people: People | None, values: ndarray,
    rng: Generator,
) -> ndarray:  # fmt: skip
    """A choice in each of the `rows`."""
    errors = layout.errors.draw(values[layout.class_positions[0]], len(rows), rng)
    if people is None:
        utilities = from_blocks(design.utilities(values), len(design))[rows]
    else:
        utilities = people.utilities(layout, design.take(rows), values)
    return np.where(design.available[rows], utilities + errors, -np.inf).argmax(axis=1)


def choosers(layout: Layout, data: ChoiceData) -> Choices:
    """Every counted choice is made anew. Under other weights, each situation has one."""
    weights = Weights.of(layout.spec, data)
    if weights.whole_counts:
        return weights.choices("a simulation", data.respondents, counted_people=True)
    rows = np.arange(data.n_situations)
    return Choices(rows, weights.values, rows if data.respondents is None else data.respondents)


def simulate(layout: Layout, values: ndarray, data: ChoiceData, rng: Generator) -> ChoiceData:
    """The same situations, with simulated choices. A counted one gets a row for each outcome."""
    choices, size = choosers(layout, data), chunk_size(layout)
    people, pieces = People.drawn(layout, choices.unit, rng), []
    ends = np.searchsorted(choices.row, range(0, data.n_situations + size, size))
    for chunk, span in zip(chunks(data, size), map(slice, ends, ends[1:]), strict=True):
        some = people and People(*(x[span] for x in people))
        rows = choices.row[span] % size
        pieces.append(draw_choices(layout, layout.design(chunk), rows, some, values, rng))
    chosen = np.concatenate(pieces)
    if not Weights.of(layout.spec, data).whole_counts:
        return data.with_choices(chosen)
    if people and data.respondents is not None:  # each counted person now has their own choices
        each = with_weights(data.take(choices.row), np.ones(len(chosen)), "counts")
        return with_respondents(each, choices.unit).with_choices(chosen)
    rows, chosen, counts = tally(choices, chosen)
    return with_weights(data.take(rows), counts, "counts").with_choices(chosen)
