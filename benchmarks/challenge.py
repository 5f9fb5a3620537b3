"""How often a challenge supports what is false and what is true, and what it costs."""

from collections.abc import Callable
from functools import partial

import pandas as pd

import pm_mnpci as mnp
from benchmarks.measuring import show
from benchmarks.recovering import over_samples
from tests import rival_worlds as worlds

_SAMPLES = 40
_INTERACTING = {
    f"{index:+}{', with curves and tastes' * bent}": partial(
        worlds.interacting, index=index, bent=bent
    )
    for bent in (False, True)
    for index in (0.4, -0.4)
}
_CUT_OFF = {
    "straight": worlds.cut_off,
    "with curves and tastes": partial(worlds.cut_off, bent=True),
}


def _verdicts(world: Callable[[int], mnp.ChoiceData], sample: int) -> pd.Series:
    fit = worlds.papers_model(world(sample)).fit(cores=1, effort=0.3)
    supported, row = fit.challenge(cores=1)["supported"], fit.interactions().iloc[0]
    return pd.Series(
        {
            "interaction": supported[worlds.INTERACTION],
            "cut-off": supported.filter(like="cutoff").any(),
            "upper": supported[worlds.UPPER],
            "another": supported.drop(worlds.UPPER).filter(like="cutoff").any(),
            "interval": row["lower"] > 0 or row["upper"] < 0,
            "warned": any("plain model fits as well" in text for text in fit.warnings),
        }
    )


def _counts(world: Callable[[int], mnp.ChoiceData]) -> pd.Series:
    return pd.DataFrame(over_samples(partial(_verdicts, world), _SAMPLES)).sum()


def _additive(name: str, world: Callable[[int], mnp.ChoiceData], target: str) -> None:
    count = _counts(world)
    print(f"{name}: {count['interval']} intervals exclude 0; {count['warned']} quick checks warn")
    show("  an interaction is supported", count["interaction"], target)
    show("  a cut-off is supported", count["cut-off"], target)


def run() -> None:
    print(f"Samples of {_SAMPLES}")
    for name, world in worlds.ADDITIVE.items():
        _additive(name, world, "at most 4")
    for name, world in _INTERACTING.items():
        count = _counts(world)
        print(f"An interaction of {name}: {count['warned']} quick checks warn")
        show("  it is supported", count["interaction"], "32")
        show("  a cut-off is supported", count["cut-off"])
    for name, world in _CUT_OFF.items():
        count = _counts(world)
        print(f"A cut-off, {name}: {count['warned']} quick checks warn")
        show("  it is supported", count["upper"], "32")
        show("  another is supported", count["another"])
        show("  an interaction is supported", count["interaction"])
    _additive("S-shaped curves, which are all but flat at their ends", worlds.s_curves, "")
