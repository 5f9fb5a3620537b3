"""A model's simpler special cases, whose solutions it starts from."""

from pm_mnpci.errors import InputError
from pm_mnpci.problem.problem import Problem
from pm_mnpci.spec.specification import Parameters, Spec


def special_case(problem: Problem) -> tuple[Problem, float] | None:
    """The next simpler model, and the share of the effort that its own search gets.

    One step is undone at a time. With a share of 1 it is searched as if it were fitted alone, so
    the richer model never fits worse.
    """
    cases = list(problem.layout.special_cases.values())
    if not cases:
        return None
    spec, share = cases[0].spec, cases[0].effort
    found = _restricted_alike(problem, spec.replace(priors=spec.priors.replace(parameters={})))
    return None if found is None else (found, share)


def _restricted_alike(problem: Problem, spec: Spec) -> Problem | None:
    """With those fixed values and ties whose names the simpler model has, if it can take them."""
    try:
        free = Problem.of(spec.replace(parameters=Parameters()), problem.data)
    except InputError:
        free = None
    given, quantities = problem.spec.parameters, problem.space.quantities
    known = set(free.space.quantities.names if free else quantities.names)

    def kept(name: str) -> bool:
        return quantities.names[quantities.index(name, "parameters")] in known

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
