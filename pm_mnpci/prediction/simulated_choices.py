"""Choices drawn from a model at given values."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.data import ChoiceData, with_weights
from pm_mnpci.data.weights import Choices, Weights, tally
from pm_mnpci.kernels.blocking import from_blocks
from pm_mnpci.parts.shared.design import Design
from pm_mnpci.prediction.probabilities import chunk_size, chunks
from pm_mnpci.problem.layout import Layout


def choose(utilities: ndarray, available: ndarray, errors: ndarray, rows: ndarray) -> ndarray:
    """A choice for each of the `rows`, from blocked utilities and an error for each choice."""
    total = from_blocks(utilities, len(available))[rows] + errors
    return np.where(available[rows], total, -np.inf).argmax(axis=1)


def draw_choices(
    layout: Layout, design: Design, rows: ndarray, values: ndarray, rng: Generator
) -> ndarray:
    errors = layout.errors.draw(values, len(rows), rng)
    return choose(design.utilities(values), design.available, errors, rows)


def choosers(layout: Layout, data: ChoiceData) -> Choices:
    """Every counted choice is made anew. Under other weights, each situation has one."""
    weights = Weights.of(layout.spec, data)
    if weights.whole_counts:
        return weights.choices("a simulation")
    rows = np.arange(data.n_situations)
    return Choices(rows, weights.values, rows)


def simulate(layout: Layout, values: ndarray, data: ChoiceData, rng: Generator) -> ChoiceData:
    """The same situations, with simulated choices. A counted one gets a row for each outcome."""
    choices, size = choosers(layout, data), chunk_size(layout)
    pieces = np.split(
        choices.row % size, np.searchsorted(choices.row, range(size, data.n_situations, size))
    )
    chosen = np.concatenate(
        [
            draw_choices(layout, layout.design(chunk), rows, values, rng)
            for chunk, rows in zip(chunks(data, size), pieces, strict=True)
        ]
    )
    if not Weights.of(layout.spec, data).whole_counts:
        return data.with_choices(chosen)
    rows, chosen, counts = tally(choices, chosen)
    return with_weights(data.take(rows), counts, "counts").with_choices(chosen)
