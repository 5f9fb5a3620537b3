"""A typical change of each parameter. It follows the units of the data's columns."""

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels.blocks import from_blocks
from pm_mnpci.problem.design import Design


def spread(percentiles: ndarray) -> float:
    """The stretch that holds the middle 90% of an attribute, or its range if that is empty."""
    return float(percentiles[95] - percentiles[5] or percentiles[-1] - percentiles[0])


def units(design: Design, percentiles: dict[str, ndarray]) -> ndarray:
    layout, unit = design.layout, np.full(design.layout.size, 0.5)
    offered, cell = design.available.sum(axis=1), 0
    for term in layout.terms:
        z = from_blocks(design.z[:, cell : cell + len(term.alternatives)], len(design))
        cell += len(term.alternatives)
        squares = (z**2).sum(axis=1)
        if len(term.alternatives) > 1:
            present = design.available
            squares = ((z - (z.sum(axis=1) / offered)[:, None]) ** 2 * present).sum(
                axis=1
            ) / offered
        deviation = np.sqrt(np.average(squares, weights=design.weights.copies))
        unit[term.position] = 1 / (deviation or 1.0) if term.column else 1.0
    if layout.scale is not None:
        unit[layout.scale] = 3.0
    for chain in layout.chains:
        unit[list(chain.positions)] = 0.5 * spread(percentiles[chain.name])
        for covariate, position in (effect for own in chain.effects for effect in own):
            deviation = design.moments(covariate, chain.name)[1]
            unit[position] = 0.5 / (deviation or 1.0)
    return unit
