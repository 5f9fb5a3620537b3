"""A model's simpler special cases, whose solutions it starts from."""

import numpy as np
from numpy import ndarray

from pm_mnpci.errors import InputError
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.problem import Problem
from pm_mnpci.spec.model import Parameters, Spec

# The additive case is quick to fit and seldom holds the best maximum, so it gets a short search.
_ADDITIVE_EFFORT = 0.05


def special_case(problem: Problem) -> tuple[Problem, float] | None:
    """The next simpler model, and the share of the effort that its own search gets.

    One step is undone at a time: groups, own points, covariates, then interactions. Each but the
    last is searched as if it were fitted alone, so the richer model never fits worse than it.
    """
    spec, choquet = problem.spec, problem.spec.choquet
    if choquet is None:
        return None
    attributes, groups = choquet.attributes, problem.layout.groups
    share = 1.0
    if len({group.attributes for group in groups}) < len(groups):
        simpler = choquet.replace(groups={})
    elif any(attribute.per_alternative for attribute in attributes.values()):
        simpler = choquet.replace(
            attributes={k: a.replace(per_alternative=False) for k, a in attributes.items()}
        )
    elif any(attribute.by for attribute in attributes.values()):
        simpler = choquet.replace(attributes={k: a.replace(by={}) for k, a in attributes.items()})
    elif any(group.order > 1 for group in groups):
        simpler, share = choquet.replace(order=1), _ADDITIVE_EFFORT
    else:
        return None
    found = _restricted_alike(
        problem, spec.replace(choquet=simpler, priors=spec.priors.replace(parameters={}))
    )
    return None if found is None else (found, share)


def _restricted_alike(problem: Problem, spec: Spec) -> Problem | None:
    """With those fixed values and ties whose names the simpler model has, if it can take them."""
    try:
        free = Problem.of(spec.replace(parameters=Parameters()), problem.data)
    except InputError:
        free = None
    given, own = problem.spec.parameters, problem.space.quantities
    known = set(free.space.quantities.names if free else own.names)

    def kept(name: str) -> bool:
        return own.names[own.index(name, "parameters")] in known

    fixed = {name: value for name, value in given.fixed.items() if kept(name)}
    equal = [names for names in given.equal if all(map(kept, names))]
    if not fixed and not equal:
        return free
    try:
        return Problem.of(
            spec.replace(parameters=Parameters(fixed=fixed, equal=equal)), problem.data
        )
    except InputError:
        return free


def carried_over(values: ndarray, simpler: Layout, richer: Layout) -> ndarray:
    """The richer layout's values that give the same probabilities."""
    known = dict(zip(simpler.names, values, strict=True))
    carried = np.array([known.get(name, 0.0) for name in richer.names])
    for group in richer.groups:
        source = next(g for g in simpler.groups if group.alternatives[0] in g.alternatives)
        carried[group.positions[: len(source.positions)]] = values[source.positions]
    for chain in richer.chains:
        origin = next(
            c
            for c in simpler.chains
            if c.name == chain.name and chain.alternatives[0] in c.alternatives
        )
        carried[chain.all_positions[: len(origin.all_positions)]] = values[origin.all_positions]
    return carried
