"""From a problem to its best maximum: special cases, search, refinement, verdict and precision."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil

import numpy as np
from numpy import ndarray

from pm_mnpci.estimation.convergence import settle
from pm_mnpci.estimation.integration_error import ACCEPTABLE_MOVE, Precision, measure
from pm_mnpci.estimation.objective import Objective, Solution
from pm_mnpci.estimation.optimisers import climb
from pm_mnpci.estimation.search import special_cases
from pm_mnpci.estimation.search.approximation import needs_anchor
from pm_mnpci.estimation.search.arrangements import WORTH_CHANGING, Trial, try_others
from pm_mnpci.estimation.search.multistart import Outcome, Search
from pm_mnpci.estimation.search.placing_points import LAST_GAIN, approach
from pm_mnpci.execution.tasks import Runner
from pm_mnpci.parts.shared.interface import Simpler, Start
from pm_mnpci.problem.likelihood import Likelihood
from pm_mnpci.problem.log_prior import LogPrior
from pm_mnpci.problem.problem import Problem
from pm_mnpci.problem.unconstrained import Parameterisation

INTERRUPTED = "the search was interrupted"
_MOST_POINTS, _MOST_PLACED_POINTS = 1024, 4096
# Each climb over people's points is dear, and the model without them has done some of the search.
_SHARE_WITH_PEOPLE = 0.4
_WORTH_REFINING = 3.0
_MOST_REARRANGEMENTS = 40


@dataclass(frozen=True)
class Options:
    effort: float = 1.0
    seed: int = 0
    penalised: bool = False
    simplex: bool = False
    learning: bool = True  # whether to try other arrangements than the problem's
    # The values found for models of one sample, so that a richer one need not search them again.
    solved: dict[str, ndarray] = field(default_factory=dict, repr=False)


@dataclass
class Maximum:
    """Filled in step by step, so that an interruption leaves the best so far."""

    problem: Problem  # arranged as the maximum is
    objective: Objective
    parameters: ndarray
    failure: str | None = INTERRUPTED
    outcomes: list[Outcome] = field(default_factory=list)
    rivals: list[Solution] = field(default_factory=list)  # refined, best first
    precision: Precision | None = None
    trials: list[Trial] = field(default_factory=list)  # of other arrangements, best first


def objective_of(problem: Problem, options: Options) -> Objective:
    likelihood = problem.likelihood
    return Objective(
        replace(likelihood, rule=replace(likelihood.rule, single=True)),
        LogPrior(problem.space) if options.penalised else None,
        Parameterisation(problem.space, for_climbing=True) if options.simplex else None,
    )


def find_maximum(
    problem: Problem, options: Options, runner: Runner, polished: bool = True
) -> Maximum:
    """Where a trial of another arrangement gains, move there. A full search has the last word."""
    found = _search(problem, options, runner, polished, [])
    if not (options.learning and problem.space.arrangement):
        return found
    held, objective = (
        found.parameters,
        partial(objective_of, options=replace(options, simplex=False)),
    )
    try:
        for remaining in reversed(range(_MOST_REARRANGEMENTS)):
            if found.failure == INTERRUPTED:
                break
            trials = try_others(problem, objective, held, options.seed, runner)
            if trials[0].gain > WORTH_CHANGING and remaining > 1:
                problem, held = problem.arranged(trials[0].tried.arrangement), trials[0].parameters
            elif problem is not found.problem:
                found = _search(problem, options, runner, polished, [Start("rearranged", [held])])
                held = found.parameters
            else:
                found.trials = trials
                break
    except KeyboardInterrupt:
        found.failure = INTERRUPTED
    return found


def placed_at_mode(problem: Problem, runner: Runner) -> Likelihood:
    """The likelihood on as many points as the posterior's mode needs, and placed for it."""
    found = find_maximum(problem, Options(0.25, penalised=True, learning=False), runner)
    if found.failure == INTERRUPTED:
        raise KeyboardInterrupt
    return found.objective.likelihood


def _search(
    problem: Problem, options: Options, runner: Runner, polished: bool, given: list[Start]
) -> Maximum:
    objective, key = objective_of(problem, options), _key(problem, options, polished)
    found = Maximum(problem, objective, problem.space.nearest(problem.space.neutral))
    search = Search(objective, np.random.default_rng(options.seed), runner, found.outcomes)
    # Classes that start alike stay alike, so they always need a start of their own.
    options = (
        replace(options, effort=max(options.effort, 0.1)) if problem.layout.shares else options
    )
    try:
        cases = special_cases.to_start_from(problem) if options.effort > 0 else []
        given = [*given, *_given_starts(problem, cases, options, runner, found)]
        share = (
            min((case.effort_left for _, case in cases), default=1) if problem.space.kinks else 1
        )
        if problem.likelihood.placed and problem.space.kinks:
            share *= _SHARE_WITH_PEOPLE
        search.explore(given, options.effort * share)
        found.parameters = search.leaders(1)[0].parameters
        if polished:
            _refine(found, search, given, options.effort * share, runner)
            _finish(found, problem, runner)
        else:
            found.failure = None
        options.solved[key] = problem.space.values(found.parameters)
    except KeyboardInterrupt:
        found.failure = INTERRUPTED
        if found.outcomes and not found.rivals:
            found.parameters = search.leaders(1)[0].parameters
    return found


def _key(problem: Problem, options: Options, polished: bool) -> str:
    return f"{problem.spec.model_dump_json()} {problem.space.arrangement} {options} {polished}"


def _given_starts(
    problem: Problem,
    cases: list[tuple[Problem, Simpler]],
    options: Options,
    runner: Runner,
    found: Maximum,
) -> list[Start]:
    space, given = problem.space, []
    if named := problem.spec.parameters.start:
        given.append(
            Start("given", [space.with_named(found.parameters, named, "parameters.start")])
        )
    for simpler, case in cases:
        lesser = replace(options, effort=options.effort * case.effort, simplex=False)
        polished, interrupted = case.effort == 1, False
        if (solution := options.solved.get(_key(simpler, lesser, polished))) is None:
            inner = _search(simpler, lesser, runner, polished, [])
            solution, interrupted = (
                simpler.space.values(inner.parameters),
                inner.failure == INTERRUPTED,
            )
        values = problem.layout.carried_over(simpler.layout, solution)
        found.parameters = space.nearest(space.parameters(values))
        if interrupted:
            raise KeyboardInterrupt
        given.append(Start("special case", [found.parameters]))
    return given


def refined(objective: Objective, start: ndarray) -> Solution:
    """Climb, and judge the end on other points: a climb can profit from its own points' noise."""
    solution = climb(objective, start, 30, 2e-3, ridge=1.0)
    if objective.space.kinks:  # SLSQP stalls at kinks, and a fresh start often gets past them
        solution = climb(objective, solution.parameters, 15, 2e-3, ridge=1.0)
    likelihood = objective.likelihood
    if not likelihood.simulated:
        return solution
    rule = replace(likelihood.rule, points=8 * likelihood.rule.points)
    judge = replace(likelihood.tuned(solution.parameters), rule=rule)
    noise = likelihood.value(solution.parameters) - judge.value(solution.parameters)
    return Solution(solution.parameters, solution.value - noise / objective.weight)


def _refine(
    found: Maximum, search: Search, given: list[Start], effort: float, runner: Runner
) -> None:
    """Climb from the leaders again, on all situations and with the full number of points."""
    objective = found.objective = found.objective.on(
        found.objective.likelihood.tuned(found.parameters)
    )
    count = ceil(3 * max(effort, 0.25) ** 0.5)
    near, far = (search.leaders(count, apart) for apart in (0.1, 0.5))
    leaders = list({id(leader): leader for leader in near + far}.values())
    points = [
        x.parameters
        for x in leaders
        if x.value >= leaders[0].value - _WORTH_REFINING or x is leaders[0]
    ]
    if needs_anchor(objective):  # the search held some parameters, with maxima of their own
        space, other = objective.space, found.parameters.copy()
        other[space.noisy] = space.neutral[space.noisy]
        points.append(other)
    runner.progress.begin("Refining the best", len(points))
    quick = objective.on(objective.likelihood.quick(objective.likelihood.rule.points))
    solutions = runner.map(partial(refined, quick), points)
    # The search's likelihood is approximate; a given start must not lose to that error.
    solutions += [
        refined(objective, start.candidates[0])
        for start in given
        if objective.value(start.candidates[0]) > max(solution.value for solution in solutions)
    ]
    found.rivals = sorted(solutions, key=lambda solution: -solution.value)
    found.parameters = found.rivals[0].parameters


def _finish(found: Maximum, problem: Problem, runner: Runner) -> None:
    runner.progress.begin("Checking the maximum")
    if found.objective.likelihood.placed:
        found.objective, near = approach(found.objective, found.parameters, LAST_GAIN)
        found.parameters = near.parameters
    while True:
        solution, failure = settle(found.objective, found.parameters)
        found.parameters = problem.space.in_order(solution.parameters)
        if found.parameters is not solution.parameters:
            found.objective = found.objective.on(found.objective.likelihood.tuned(found.parameters))
            solution, failure = settle(found.objective, found.parameters)
            found.parameters = solution.parameters
        found.precision = measure(found.objective, solution.parameters)
        likelihood = found.objective.likelihood
        excess = found.precision.move / ACCEPTABLE_MOVE
        most = _MOST_PLACED_POINTS if likelihood.placed else _MOST_POINTS
        if not excess > 1 or problem.spec.estimation.points or likelihood.rule.points >= most:
            found.failure = failure
            return
        points = min(likelihood.rule.points * (2 if excess < 1.6 else 4), most)
        rule = replace(likelihood.rule, points=points)
        found.objective = found.objective.on(likelihood.tuned(solution.parameters), rule=rule)
