"""A challenge's time and the quick check's, against the fit's; and its verdicts on real surveys."""

from functools import partial
from pathlib import Path

import pm_mnpci as mnp
from benchmarks.measuring import SURVEYS, seconds, show, timed
from pm_mnpci.challenge.quick_check import checked
from pm_mnpci.execution.working import working
from tests import cases, panels, rival_worlds

_MODELS = Path(__file__).parents[1] / "models"
_REAL = {
    "swissmetro_ci_cac.toml": "swissmetro.dat",
    "mode_canada_choquet.toml": "mode_canada.csv",
    "work_trips_choquet.toml": "work_trips.csv",
    "swiss_route_choquet.toml": "swiss_route.csv",
}


def _quick_check(name: str, model: mnp.Model) -> None:
    whole, record = seconds(model.fit, 2), model.fit()._record
    with working():
        check = seconds(lambda: checked(record), 3)
    show(f"  {name}, {whole:.2f} s", check / (whole - check), "at most 0.2")


def surveys() -> None:
    for model, data in _REAL.items():
        took, fit = timed(mnp.Model.from_file(_MODELS / model, SURVEYS / data).fit)
        more, table = timed(fit.challenge)
        print(f"{model}: {fit.log_likelihood:.1f} in {took:.0f} s; challenged in {more:.0f} s")
        for name, row in table.iterrows():
            print(f"  {name} = {row['estimate']:.3g}, {row['verdict']}. {row['reason']}")
        print(f"  {fit.to_dict()['challenge']['note']}")


def ratios() -> None:
    print("A challenge, in fits")
    some = {k: rival_worlds.ADDITIVE[k] for k in ("logarithms", "random tastes", "other people")}
    some["an interaction, curves and tastes"] = partial(rival_worlds.interacting, bent=True)
    rival_worlds.papers_model(panels.two_classes(0, people=50)).fit().challenge()
    for name, world in some.items():
        took, fit = timed(rival_worlds.papers_model(world(1000)).fit)
        show(f"  {name}, {took:.2f} s", timed(fit.challenge)[0] / took, "at most 15")
    print("The quick check, over the rest of the fit")
    data = panels.random_tastes(1000)
    _quick_check("estimated cut-offs", rival_worlds.papers_model(data))
    _quick_check("given cut-offs", mnp.Model(data, choquet=panels.choquet(panels.RAMPS)))
    _quick_check("tastes", mnp.Model(data, choquet=panels.choquet(), random=panels.TASTES))
    _quick_check("the paper's case", cases.model_of(*cases.paper_case(0)[:2]))


def run() -> None:
    ratios()
    if SURVEYS.is_dir():
        surveys()
