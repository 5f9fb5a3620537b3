"""Quantities as linear functions of Möbius masses, for any list of sets that carry mass."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

Sets = Sequence[tuple[int, ...]]


def masks(sets: Sets) -> ndarray:
    return np.array([sum(1 << member for member in members) for members in sets], dtype=np.int64)


def capacity_rows(wanted: Sets, sets: Sets) -> ndarray:
    """A set's capacity is the mass of its subsets."""
    return (masks(sets) & ~masks(wanted)[:, None] == 0).astype(float)


def interaction_rows(wanted: Sets, sets: Sets) -> ndarray:
    """A set's interaction index takes a share of each superset's mass."""
    outer, inner = masks(sets), masks(wanted)[:, None]
    return (inner & ~outer == 0) / (np.bitwise_count(outer & ~inner) + 1.0)


def gain_rows(attributes: int, sets: Sets) -> tuple[ndarray, list[tuple[int, tuple[int, ...]]]]:
    """The distinct rows of mu(A + g) - mu(A), each with its g and A."""
    carriers = masks(sets)
    additive = all(len(members) == 1 for members in sets)
    contexts = np.arange(1 if additive else 1 << attributes)
    rows, labels = [], []
    for g in range(attributes):
        others = contexts[contexts >> g & 1 == 0]
        rows.append((carriers >> g & 1 == 1) & (carriers & ~(others[:, None] | 1 << g) == 0))
        labels += [(g, tuple(k for k in range(attributes) if a >> k & 1)) for a in others.tolist()]
    return np.vstack(rows).astype(float), labels
