"""Chooses a first set of utility terms that the data can identify."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pm_mnpci.data.choice_data import ChoiceData
from pm_mnpci.data.imputation import imputation_warnings
from pm_mnpci.drafting.guessed_keys import Layout, usable, varying_columns
from pm_mnpci.errors import InputError
from pm_mnpci.problem.quick_logit import centred, constants, fit_logit, spread_sample

_MOST_CHOQUET = 4  # the capacity doubles in size with each attribute
_MOST_CANDIDATES = 40
_MOST_LEVELS = 8
_CONTINUOUS = 10  # distinct values, below which cut-offs cannot be placed between them
_CLEAR_Z = {"choquet": 2.5, "linear": 2.0}
_UNLABELLED = re.compile(r"(alt\w*?|opt\w*?|choice|plan|product|concept|profile)?[\W_]*(\d+|[a-z])")


@dataclass
class Term:
    name: str
    part: Literal["choquet", "linear"]
    alternatives: list[str] | None = None  # if only some have it
    columns: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0)))
    cutoffs: str | list[float] = "estimate"
    z: float = 0.0
    doubt: str = ""  # why it is commented out


@dataclass
class Proposal:
    labelled: bool
    terms: list[Term]
    traits: list[str]  # columns that describe the situation or the person


def propose_terms(data: ChoiceData, layout: Layout) -> Proposal:
    varying = varying_columns(data._sample, layout.roles())
    rows = spread_sample(data.n_situations, max(200_000 // len(data.alternatives) ** 2, 2000))
    terms = [_term(data, name, rows) for name in varying[:_MOST_CANDIDATES]]
    sample = data.take(rows)
    labelled = _is_labelled(sample, terms)
    base = constants(sample.available)[:, :, : None if labelled else 0]
    _doubt_redundant(sample, base, terms)
    _flatten_tails(sample, terms)
    _doubt_weak(sample, base, terms)

    grid = data._sample.grid
    spoken = {*varying, *layout.roles(), *(x for y in grid.attributes.values() for x in y.values())}
    traits = [x for x in grid.table.names if x not in spoken and usable(data._sample, x)]
    return Proposal(labelled or all(term.doubt for term in terms), terms, traits)


def _term(data: ChoiceData, name: str, rows: np.ndarray) -> Term:
    grid = data._sample.grid
    has_value = data.available & ~grid.values(grid.source(name)).missing()
    places = np.flatnonzero(has_value.any(axis=0)).tolist()
    term = Term(name, "linear")
    if len(places) < len(data.alternatives):
        term.alternatives = [data.alternatives[place] for place in places]
    try:
        if data.is_text(name):
            codes, levels = data.text(name, places)
            if len(levels) > _MOST_LEVELS or term.alternatives:
                term.doubt = f"text with {len(levels)} levels; each would get a coefficient"
            else:
                term.columns = (codes[rows, :, None] == np.arange(1, len(levels))).astype(float)
            return term
        numbers = data.numeric(name, places)
    except InputError:
        term.doubt = "some values are missing or not numbers; `mnpci check` shows where"
        return term
    if imputation_warnings(data, {name: places}):
        term.doubt = "it looks imputed for the alternatives not chosen, and gives the choice away"
        return term
    term.columns = numbers[rows, :, None]
    distinct = np.unique(numbers[has_value])
    if len(distinct) > 2 and len(places) > 1:
        term.part = "choquet"
        if len(distinct) < _CONTINUOUS:
            term.cutoffs = [float(distinct[0]), float(distinct[-1])]
    elif term.alternatives:
        term.columns = term.columns * np.eye(len(data.alternatives))[:, places]
    return term


def _is_labelled(data: ChoiceData, terms: list[Term]) -> bool:
    """Numbered alternatives still count as labelled if their attributes differ by design."""
    if not all(_UNLABELLED.fullmatch(name.casefold()) for name in data.alternatives):
        return True
    for term in terms:
        if term.alternatives:
            return True
        if not term.doubt:
            x = centred(term.columns, data.available)
            counts = np.maximum(data.available.sum(axis=0), 1)[:, None]
            between = (x.sum(axis=0) ** 2 / counts).sum(axis=0) / data.available.sum()
            if (between > 0.25).any():
                return True
    return False


def _doubt_redundant(data: ChoiceData, base: np.ndarray, terms: list[Term]) -> None:
    """In the table's order, since totals and ratios tend to follow their parts."""
    assert data.chosen is not None
    available, known = data.available, base
    chance = -np.log(available.sum(axis=1)).sum()
    for term in terms:
        if term.doubt:
            continue
        x = centred(np.concatenate([known, term.columns], axis=2), available)[available]
        for place in range(known.shape[2], x.shape[1]):
            rest = _unexplained(x[:, place], x[:, :place])
            # Cut-offs need more variation of their own than a coefficient does.
            room = 0.1 * _unexplained(x[:, place], x[:, : base.shape[2]])
            if room < 0.001 and base.shape[2]:
                term.doubt = "the constants all but determine it; to use it, set constants = false"
            elif rest < 0.01 or (term.part == "choquet" and rest < room):
                term.doubt = "nearly collinear with earlier columns"
        alone = fit_logit(term.columns, available, data.chosen)
        term.z = float(max(alone.z, key=abs, default=0.0))
        if alone.log_likelihood > 0.02 * chance:
            term.doubt = "it gives the choice away, so it may be an outcome"
        if not term.doubt:
            known = np.concatenate([known, term.columns], axis=2)


def _unexplained(column: np.ndarray, others: np.ndarray) -> float:
    return float(((column - others @ np.linalg.lstsq(others, column)[0]) ** 2).mean())


def _flatten_tails(data: ChoiceData, terms: list[Term]) -> None:
    """Cut-offs will flatten the tails, so a minority of huge values must not decide a direction."""
    for term in terms:
        if term.doubt or term.part != "choquet" or term.cutoffs != "estimate":
            continue
        having = np.isin(data.alternatives, term.alternatives or data.alternatives)
        applies = data.available & having
        low, high = np.quantile(term.columns[applies], [0.25, 0.75])
        if low < high:
            reach = (high - low) / 2
            term.columns = np.clip(term.columns, low - reach, high + reach) * applies[:, :, None]


def _doubt_weak(data: ChoiceData, base: np.ndarray, terms: list[Term]) -> None:
    """Drop the least clear term until all are clear and few enough, but keep one."""
    assert data.chosen is not None
    while active := [term for term in terms if not term.doubt]:
        columns = np.concatenate([base, *(term.columns for term in active)], axis=2)
        z = fit_logit(columns, data.available, data.chosen).z[base.shape[2] :]
        for term in active:
            own, z = np.split(z, [term.columns.shape[2]])
            term.z = float(max(own, key=abs, default=0.0))
        choquet = [term for term in active if term.part == "choquet"]
        weak = [term for term in active if abs(term.z) < _CLEAR_Z[term.part]]
        if weak and len(active) > 1:
            weakest = min(weak, key=lambda term: abs(term.z))
            weakest.doubt = f"no clear effect (z = {weakest.z:.1f})"
        elif len(choquet) > _MOST_CHOQUET:
            weakest = min(choquet, key=lambda term: abs(term.z))
            weakest.doubt = f"{_MOST_CHOQUET} stronger attributes keep the first fit quick"
        else:
            for term in weak:  # too faint to place cut-offs on
                term.part = "linear"
            return
