"""Builds a sample straight from arrays, as simulations do."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pm_mnpci.data import roles
from pm_mnpci.data.grid import Grid
from pm_mnpci.data.identifiers import comparable
from pm_mnpci.data.sample import Sample
from pm_mnpci.errors import InputError, listing
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.tables.names import fold
from pm_mnpci.tables.numerals import NumberStyle
from pm_mnpci.tables.table import Table
from pm_mnpci.tables.values import Values, interpret


def from_arrays(
    alternatives: Sequence[str],
    columns: Mapping[str, ArrayLike],
    chosen: ArrayLike | None,
    available: ArrayLike | None,
    weights: ArrayLike | None,
    respondents: ArrayLike | None,
) -> Sample:
    spec = DataSpec(
        situation="situation",
        alternative="alternative",
        choice="choice",
        alternatives=alternatives,
        weight=None if weights is None else free_name("weight", columns),
        respondent=None if respondents is None else free_name("respondent", columns),
    )
    names = tuple(spec.alternatives or ())
    given = (*columns.values(), chosen, available, weights, respondents)
    count = next((len(np.atleast_1d(array)) for array in given if array is not None), 0)
    if count == 0:
        raise InputError("There are no situations. Give at least one array with rows.")
    shape = count, len(names)
    cells = [_values(_shaped(columns[name], repr(name), shape, shape[:1])) for name in columns]
    labels = np.arange(1, count + 1)
    grid = block_grid(dict(zip(map(str, columns), cells, strict=True)), labels, names, "the arrays")

    offered = np.ones(shape, dtype=bool)
    if available is not None:
        flags = _shaped(available, "`available`", shape)
        if not np.isin(flags, (0, 1)).all():
            raise InputError("`available` must hold only True and False, or 1 and 0.")
        offered = flags.astype(bool)
        refuse_empty_situations(offered, labels)
    weight = people = named = None
    if weights is not None:
        numbers = _values(_shaped(weights, "`weights`", shape[:1]))
        weights_grid = block_grid({"weights": numbers}, labels, names, "the arrays")
        weight = roles.weights(weights_grid, "weights", offered, labels)
    if respondents is not None:
        people, named = pd.factorize(_shaped(respondents, "`respondents`", shape[:1]), sort=True)
        if (people < 0).any():
            raise InputError("`respondents` has missing values. Give every situation one.")
        named = comparable([str(label) for label in named])
    picks = None if chosen is None else checked_choices(chosen, offered, labels)
    return Sample(spec, grid, labels, offered, picks, weight, people, respondent_labels=named)


def block_grid(
    columns: Mapping[str, Values], labels: np.ndarray, alternatives: tuple[str, ...], origin: str
) -> Grid:
    """A grid over columns of shape (N,) or (N, J)."""
    table = Table(tuple(columns), tuple(columns.values()), labels, origin, row_word="situation")
    rows = np.arange(len(labels), dtype=np.int32)[:, None]
    return Grid(table, rows, alternatives, slots=tuple(range(len(alternatives))))


def free_name(name: str, taken: Mapping[str, object] | Sequence[str]) -> str:
    """The name, with underscores added until no column has it."""
    while name in map(fold, taken):
        name += "_"
    return name


def _shaped(array: ArrayLike, what: str, *shapes: tuple[int, ...]) -> np.ndarray:
    cells = np.array(array)
    if cells.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{what} has shape {cells.shape}. It must have shape {wanted}.")
    return cells


def _values(cells: np.ndarray) -> Values:
    if cells.dtype.kind in "biuf":
        return Values(cells.astype(float, copy=False))
    flat = interpret(pd.Series(cells.ravel()), NumberStyle(), None, {})
    return flat.rearranged(lambda array: array.reshape(cells.shape))


def checked_choices(chosen: ArrayLike, available: np.ndarray, labels: np.ndarray) -> np.ndarray:
    count, n_alternatives = available.shape
    picks = _shaped(chosen, "`chosen`", (count,))
    if picks.dtype.kind not in "iuf" or not np.isin(picks, np.arange(n_alternatives)).all():
        raise InputError(
            f"`chosen` must hold positions of alternatives, 0 to {n_alternatives - 1}."
        )
    picks = picks.astype(np.int64)
    if (bad := ~available[np.arange(count), picks]).any():
        raise InputError(
            f"The chosen alternative is not available in situations {listing(labels[bad])}. "
            "Choose among the available ones."
        )
    return picks


def refuse_empty_situations(available: np.ndarray, labels: np.ndarray) -> None:
    if (empty := ~available.any(axis=1)).any():
        raise InputError(
            f"No alternative is left available in situations {listing(labels[empty])}. "
            "Leave those situations out, or keep an alternative in them."
        )
