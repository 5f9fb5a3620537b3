"""A model's simpler special cases, whose solutions it starts from."""

from pm_mnpci.errors import InputError
from pm_mnpci.parts.shared.interface import Simpler
from pm_mnpci.parts.shared.kinds import without_class
from pm_mnpci.problem.problem import Problem
from pm_mnpci.spec.specification import Parameters, Spec


def to_start_from(problem: Problem) -> list[tuple[Problem, Simpler]]:
    """The next simpler model, arranged as this one is.

    One step is undone at a time. With an effort of 1 a case is searched as if it were fitted alone,
    so the richer model never fits worse. A case that takes over part of the effort cuts across the
    other steps, so where fits are cheap, the next of those is taken too.
    """
    cases = list(problem.layout.special_cases.values())
    across = bool(cases) and cases[0].effort_left < 1 and not problem.space.rugged
    found = []
    for case in cases[: 1 + across]:
        spec = case.spec.replace(priors=case.spec.priors.replace(parameters={}))
        if (simpler := _restricted_alike(problem, spec)) is not None:
            found.append((simpler.arranged(problem.space.arrangement), case))
    return found


def _restricted_alike(problem: Problem, spec: Spec) -> Problem | None:
    """With those fixed values and ties whose names the simpler model has, if it can take them."""
    try:
        free = Problem.of(spec.replace(parameters=Parameters()), problem.data, quiet=True)
    except InputError:
        free = None
    given, quantities = problem.spec.parameters, problem.space.quantities
    known = set(free.space.quantities.names if free else quantities.names)

    def kept(name: str) -> bool:
        meant = quantities.meant(name, "parameters")
        return meant[0] in known or (len(meant) > 1 and without_class(meant[0]) in known)

    fixed = {name: value for name, value in given.fixed.items() if kept(name)}
    equal = [names for names in given.equal if all(map(kept, names))]
    if not fixed and not equal:
        return free
    try:
        return Problem.of(
            spec.replace(parameters=Parameters(fixed=fixed, equal=equal)), problem.data, quiet=True
        )
    except InputError:
        return free
