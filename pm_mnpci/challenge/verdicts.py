"""A whole challenge, from a fit to the tables that are kept with it."""

from functools import partial

import numpy as np
import pandas as pd

from pm_mnpci.challenge import rival_specs as specs
from pm_mnpci.challenge.claims import (
    OUTSIDE,
    RIVALS,
    SUPPORTED,
    VERDICTS,
    WINNER,
    Claim,
    check_count,
    claims_of,
    shares_beyond,
)
from pm_mnpci.challenge.contest import PEOPLE, Contest
from pm_mnpci.challenge.reasons import Wording
from pm_mnpci.challenge.rival_fits import Fit, Fitter
from pm_mnpci.challenge.trials import Evidence, Outcome, try_claim
from pm_mnpci.execution.tasks import Runner
from pm_mnpci.record.record import Record
from pm_mnpci.spec.model_file_text import model_file_text

_LEAST_BEYOND = 0.02  # the share of values beyond a cut-off that lies inside the data
_MOST_ROUNDS = 3
_COLUMNS = {
    "estimate": float, "supported": bool, "verdict": str, "reason": str, "rival_estimate": float,
    "statistic": float, "threshold": float,
}  # fmt: skip


def challenge(record: Record, seed: int, runner: Runner) -> dict[str, pd.DataFrame]:
    check_count(len(claims := claims_of(record)))
    layout, values, data = record.layout, record.estimate.values, record.own_data("a challenge")
    beyond, given = shares_beyond(layout, values, data), specs.as_given(record)
    start = Fit(given, layout, values, np.nan, record.facts.n_parameters, beyond=beyond)
    contest = Contest(
        Fitter(data, start, seed), given, specs.shapes_of(given, layout, data),
        record.weights(data).design_effect,
    )  # fmt: skip
    tried = [x for x in claims if not x.is_cutoff or beyond[x.name] >= _LEAST_BEYOND]
    outcomes = _outcomes(contest, tried, runner)
    wording = Wording(given, record.label)
    rows = [_row(x, outcomes.get(x), beyond.get(x.name), wording, contest) for x in claims]
    table = pd.DataFrame(rows, pd.Index([x.name for x in claims], name="finding"), list(_COLUMNS))
    return {VERDICTS: table.astype(_COLUMNS), **_of_rivals(contest, wording)}


def _outcomes(contest: Contest, claims: list[Claim], runner: Runner) -> dict[Claim, Outcome]:
    tasks = [(x, sum(y.is_cutoff == x.is_cutoff for y in claims)) for x in claims]
    interactions = any(not x.is_cutoff for x in claims)
    contest.run(runner, interactions)
    for remaining in reversed(range(_MOST_ROUNDS)):
        runner.progress.begin("Trying each finding", len(tasks))
        outcomes = runner.map(partial(try_claim, contest), tasks)
        found = {key: fit for outcome in outcomes for key, fit in outcome.fits.items()}
        if not remaining or (better := contest.overtaken(found.values(), runner)) is None:
            break
        contest.lead_with(better, runner, interactions)
    contest.fits |= found
    return dict(zip(claims, outcomes, strict=True))


def _row(
    claim: Claim, outcome: Outcome | None, beyond: float | None, wording: Wording, contest: Contest
) -> tuple:
    figures = np.nan, np.nan, np.nan
    if outcome is None:
        reason = f"Too few of the values lie beyond it to show a cut-off: {beyond:.1%}."
        return claim.estimate, False, OUTSIDE, reason, *figures
    verdict, reason = wording.verdict(claim, outcome)
    if isinstance(found := outcome.evidence, Evidence):
        figures = found.having.figure(claim.name).estimate, found.statistic, found.threshold
    for rivals, cause in contest.untried.items() if verdict == SUPPORTED else ():
        gap = (
            "People who differ were not ruled out" if rivals == PEOPLE else "A rival was not tried"
        )
        reason += f" {gap}. {cause}"
    return claim.estimate, verdict == SUPPORTED, verdict, reason, *figures


def _of_rivals(contest: Contest, wording: Wording) -> dict[str, pd.DataFrame]:
    fits = sorted(contest.fits.values(), key=contest.merit, reverse=True)
    rows = [
        (
            wording.in_full(x),
            x.log_likelihood,
            x.n_parameters,
            contest.merit(fits[0]) - contest.merit(x),
        )
        for x in fits
    ]
    rivals = pd.DataFrame(rows, columns=["model", "log_likelihood", "n_parameters", "behind"])
    rivals.index = pd.RangeIndex(1, len(fits) + 1, name="rank")
    heading = (
        f"The winner of a challenge: {rows[0][0]}. Its log-likelihood is {rows[0][1]:.1f}, with "
        f"{rows[0][2]} parameters. Give its data with --data, or as `file` under [data]."
    )
    winner = pd.DataFrame({"text": [model_file_text(fits[0].spec, heading)]})
    return {RIVALS: rivals, WINNER: winner}
