"""Faults of a model and its data that can be found before any fitting."""

import numpy as np
from numpy import ndarray

from pm_mnpci.errors import InputError, listing
from pm_mnpci.kernels.blocks import from_blocks
from pm_mnpci.problem.encoding import varies_between_alternatives
from pm_mnpci.problem.layout import MOST_PARAMETERS, Layout
from pm_mnpci.problem.likelihood import Likelihood

_SITUATIONS_PER_MASS = 10
_BLOCKS_AT_ONCE = 256


def check_size(layout: Layout) -> None:
    """Before any array of that size is made."""
    if layout.size - len(layout.covariance) * (not layout.spec.correlated) > MOST_PARAMETERS:
        raise InputError(
            f"The model has {layout.size:,} parameters, and the limit is {MOST_PARAMETERS}. Use "
            "fewer terms or levels, a lower `order`, or a simpler `covariance`."
        )


def check(likelihood: Likelihood) -> list[str]:
    """Raise for what cannot be estimated, and return warnings about what can."""
    if not (likelihood.weights[likelihood.design.available.sum(axis=1) > 1] > 0).any():
        raise InputError(
            "No situation with a positive weight offers two alternatives, so there is nothing to "
            "learn from. Check `available`, `weight` and `keep`."
        )
    _check_alternatives(likelihood)
    _check_terms(likelihood)
    _check_covariates(likelihood)
    return _check_choquet(likelihood)


def _check_alternatives(likelihood: Likelihood) -> None:
    space, layout = likelihood.space, likelihood.space.layout
    picks = np.bincount(likelihood.chosen, likelihood.weights, len(layout.alternatives))
    constants = {t.alternatives[0]: t.position for t in layout.terms if t.column is None}
    for j in np.flatnonzero(picks == 0).tolist() if constants else []:
        name = layout.alternatives[j]
        own = [constants[j]] if j in constants else list(constants.values())
        if not space.restricted[own].any():
            remedy = (
                f"fix asc[{name}] in [parameters]" if j in constants else "choose another `base`"
            )
            raise InputError(
                f"Nobody chose {name!r}, so its constant has no finite estimate. Leave the "
                f"alternative out of the data, or {remedy}."
            )


def _within_gram(likelihood: Likelihood) -> tuple[ndarray, ndarray]:
    """Cross products of the terms' differences from the chosen row, and their raw squares."""
    design, terms = likelihood.design, likelihood.space.layout.terms
    gram, squares = np.zeros((len(terms), len(terms))), np.zeros(len(terms))
    cells, lanes = design.layout.tables[0].linear, design.z.shape[-1]
    step = max(1, _BLOCKS_AT_ONCE * 200 // (len(terms) * design.available.shape[1] + 200))
    for first in range(0, len(design.z), step):
        rows = slice(first * lanes, (first + step) * lanes)
        used = design.available[rows] & (likelihood.weights[rows, None] > 0)
        z = np.zeros((*used.shape, len(terms)))
        z[:, cells[:, 0], cells[:, 1]] = from_blocks(design.z[first : first + step], len(used))
        differences = (z - z[np.arange(len(z)), likelihood.chosen[rows], None])[used]
        gram += differences.T @ differences
        squares += (z[used] ** 2).sum(axis=0)
    return gram, squares


def _check_terms(likelihood: Likelihood) -> None:
    space, layout = likelihood.space, likelihood.space.layout
    count = len(layout.terms)
    if count == 0:
        return
    gram, squares = _within_gram(likelihood)
    for term, spread, size in zip(layout.terms, np.diag(gram), squares, strict=True):
        if spread <= 1e-24 * size and term.column and not space.restricted[term.position]:
            name, column = layout.names[term.position], term.column.name
            if size > 0 and len(term.alternatives) > 1:
                raise InputError(
                    f"The generic term {column!r} is the same for all alternatives of a situation, "
                    f"so {name} cancels out of every choice. Move it to `specific` in [linear]."
                )
            raise InputError(f"{name} has no data: its column is always zero there. Remove it.")
    basis = space.plane.basis[:count]
    basis = basis[:, basis.any(axis=0)]
    involved = _dependent(basis.T @ gram @ basis)
    if involved.any():
        names = [layout.names[p] for p in np.flatnonzero(basis[:, involved].any(axis=1))]
        raise InputError(
            f"The terms of {listing(names)} are collinear: their differences between alternatives "
            "determine each other. Remove one of them, or fix it in [parameters]."
        )


def _dependent(gram: ndarray) -> ndarray:
    """The columns that take part in an exact linear dependence."""
    lengths = np.sqrt(np.diag(gram))
    lengths[lengths == 0] = 1.0
    values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return (np.abs(vectors[:, values < 1e-11]) > 1e-5).any(axis=1)


def _check_covariates(likelihood: Likelihood) -> None:
    design, space = likelihood.design, likelihood.space
    for chain in space.layout.chains:
        where = list(chain.alternatives)
        for point, effects in zip(chain.positions, chain.effects, strict=True):
            free = [(c, p) for c, p in effects if not space.restricted[p]]
            if not free:
                continue
            w = from_blocks(design.w[:, where][:, :, [c for c, _ in free]], len(design))
            w = w[design.available[:, where]]
            if not space.restricted[point]:
                w = w - w[:1]
            names = [
                space.layout.names[p]
                for (_, p), bad in zip(free, _dependent(w.T @ w), strict=True)
                if bad
            ]
            if names:
                raise InputError(
                    f"The covariates of {listing(names)} never vary or are collinear. Remove one "
                    "from `by`, or fix its effect in [parameters]."
                )


def _check_choquet(likelihood: Likelihood) -> list[str]:
    design, layout, warnings = likelihood.design, likelihood.space.layout, []
    size = design.weights.copies.sum()
    for group in layout.groups:
        masses = len(group.sets) - 1
        if group.order > 2 and masses * _SITUATIONS_PER_MASS > size and masses > 6:
            raise InputError(
                f"A capacity of order {group.order} on {len(group.attributes)} attributes has "
                f"{masses} parameters, too many for {size:,.0f} situations (it takes "
                f"{_SITUATIONS_PER_MASS} for each). Set order = 2 in [choquet]."
            )
    has_constants = any(
        term.column is None and not likelihood.space.restricted[term.position]
        for term in layout.terms
    )
    for g, (name, attribute) in enumerate(layout.attributes.items()):
        where = layout.encoding.positions(layout.encoding.applies[name])
        present = design.available[:, where]
        x = from_blocks(design.x[:, where, g], len(design))
        varies = varies_between_alternatives(x, present)
        alike = len(layout.groups) == 1 and len(where) == len(layout.alternatives)
        alone = layout.groups[0].order == 1 and not attribute.per_alternative
        if not varies and (attribute.cutoffs == "range" or (alike and alone)):
            raise InputError(
                f"The attribute {name!r} never varies between the alternatives of a situation. "
                "Move it to `specific` in [linear], or use it in another attribute's `by`."
                + (
                    ' If it applies to one alternative, set cutoffs = "estimate".'
                    * (len(where) == 1)
                )
            )
        if not varies and alike and not attribute.per_alternative:
            warnings.append(
                f"The attribute {name!r} never varies between the alternatives of a situation, so "
                "it acts only through its interactions, and its Shapley value is not identified."
            )
        # Transposed, the same test asks whether it varies between an alternative's situations.
        if varies and has_constants and not varies_between_alternatives(x.T, present.T):
            warnings.append(
                f"The attribute {name!r} has one value for each alternative, so the constants "
                "absorb its own effect, and Shapley values may not be identified. Set constants = "
                "false in [linear], or remove the attribute."
            )
        pairs = np.average(present.sum(axis=1) == 2, weights=design.weights.copies)
        if attribute.cutoffs == "range" and pairs > 0.5:
            warnings.append(
                f"In {pairs:.0%} of the situations, two alternatives have {name!r}. There "
                'cutoffs = "range" keeps only which one is better. Use "estimate" or give points.'
            )
    return warnings
