"""Choices drawn from a model at given values."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.data import ChoiceData, with_weights
from pm_mnpci.kernels.blocks import from_blocks
from pm_mnpci.problem.design import Design
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.weights import Choices, Weights, tally
from pm_mnpci.results.probabilities import chunk_size, chunks


def choose(
    design: Design, rows: ndarray, values: ndarray, rng: Generator, at: ndarray | None = None
) -> ndarray:
    """A choice for each of the `rows`. `at` replaces `values` in a centred design's utility."""
    layout = design.layout
    covariance = layout.error_covariance(values[layout.covariance])
    factor = np.linalg.cholesky(covariance[np.ix_(layout.others, layout.others)])
    utilities = from_blocks(design.utilities(values if at is None else at), len(design))[rows]
    utilities[:, layout.others] += rng.standard_normal((len(rows), len(factor))) @ factor.T
    return np.where(design.available[rows], utilities, -np.inf).argmax(axis=1)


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
            choose(Design.of(layout, chunk), rows, values, rng)
            for chunk, rows in zip(chunks(data, size), pieces, strict=True)
        ]
    )
    if not Weights.of(layout.spec, data).whole_counts:
        return data.with_choices(chosen)
    rows, chosen, counts = tally(choices, chosen)
    return with_weights(data.take(rows), counts, "counts").with_choices(chosen)
