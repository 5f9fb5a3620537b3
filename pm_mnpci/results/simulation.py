"""Choices drawn from a model at given values."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from pm_mnpci.data import ChoiceData
from pm_mnpci.kernels.blocks import from_blocks
from pm_mnpci.problem.design import Design
from pm_mnpci.problem.layout import Layout
from pm_mnpci.results.probabilities import chunk_size, chunks


def choose(design: Design, values: ndarray, rng: Generator, at: ndarray | None = None) -> ndarray:
    """Each situation's choice. `at` replaces `values` in the utility, for a centred design."""
    layout = design.layout
    covariance = layout.error_covariance(values[layout.covariance])
    factor = np.linalg.cholesky(covariance[np.ix_(layout.others, layout.others)])
    utilities = from_blocks(design.utilities(values if at is None else at), len(design)).copy()
    utilities[:, layout.others] += rng.standard_normal((len(design), len(factor))) @ factor.T
    return np.where(design.available, utilities, -np.inf).argmax(axis=1)


def simulate(layout: Layout, values: ndarray, data: ChoiceData, rng: Generator) -> ChoiceData:
    """The same situations, with simulated choices."""
    pieces = chunks(data, chunk_size(layout))
    return data.with_choices(
        np.concatenate([choose(Design.of(layout, chunk), values, rng) for chunk in pieces])
    )
