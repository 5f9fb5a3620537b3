"""The challenge, in small worlds whose truth is known. `benchmarks/challenge.py` has its rates."""

import json
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pm_mnpci as mnp
from tests import panels, rival_worlds, worlds
from tests.cli.running import run
from tests.panels import NO_CONSTANTS, RAMPS, choquet
from tests.rival_worlds import FIFTH_ABOVE, INTERACTION, UPPER, papers_model

QUICK = {"effort": 0.1, "errors": "opg"}


def rebuilt(data, change=dict, **keys):
    """Without its respondents, unless the keys name some."""
    columns = change({x: data.numeric(x).copy() for x in RAMPS})
    return mnp.ChoiceData.from_arrays(data.alternatives, columns, chosen=data.chosen, **keys)


@pytest.fixture(scope="module")
def curved():
    labels = {"cost": "fare", "time": "<i>time</i>"}
    return papers_model(worlds.logarithms(0, people=200), labels=labels).fit(**QUICK)


@pytest.fixture(scope="module")
def true():
    fit = papers_model(rebuilt(rival_worlds.ramps_and_interaction(0))).fit(**QUICK)
    fit.challenge()
    return fit


def test_a_curve_explains_false_findings_and_nothing_is_claimed_before(curved, tmp_path):
    assert curved.interactions().at[INTERACTION, "upper"] < 0
    assert any("plain model fits as well" in text for text in curved.warnings)
    assert curved.to_dict()["challenge"]["status"] == "unchallenged"
    for text in (" ".join(str(curved).split()), curved._repr_html_()):
        assert "are unchallenged" in text and "mnpci challenge" in text
        assert "substitute for each other" not in text

    table = curved.challenge()
    assert not table["supported"].any()
    assert table.at[INTERACTION, "verdict"] == "explained"
    assert "nearly logarithmic fare" in table.at[INTERACTION, "reason"]
    assert table.at["cutoff[time:a]", "verdict"] == "outside the data"
    pd.testing.assert_series_equal(
        table["estimate"], curved.summary()["estimate"][table.index], check_names=False
    )
    curved.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "is not supported" in page and "nchallenged" not in page and "<i>" not in page


def test_a_reader_can_check_the_reason_and_refit_the_winner(curved, tmp_path):
    data, row = curved._record.data, curved.challenge().loc[INTERACTION]
    stated = map(float, re.search(r"likelihood (\S+) against (\S+);", row["reason"]).groups())
    fits = [worlds.time_and_cost(data, order=order).fit(**QUICK) for order in (1, 2)]
    assert list(stated) == pytest.approx([x.log_likelihood for x in fits], abs=0.1)
    assert row["threshold"] == pytest.approx(stats.norm.isf(0.005) ** 2)
    curved.winning_model(tmp_path / "winner.toml")
    again, first = mnp.Model.from_file(tmp_path / "winner.toml", data).fit(), curved.rivals().loc[1]
    assert again.log_likelihood == pytest.approx(first["log_likelihood"], abs=0.1)
    assert again.n_parameters == first["n_parameters"]
    assert again.log_likelihood > curved.log_likelihood + 10


@pytest.mark.parametrize(
    ("world", "words"),
    [(panels.random_tastes, "tastes that differ"), (panels.two_classes, "2 classes")],
)
def test_people_who_differ_explain_them(world, words):
    fit = papers_model(world(1, people=150), linear=NO_CONSTANTS).fit(**QUICK)
    assert not fit.challenge()["supported"].any()
    assert words in fit.rivals().at[1, "model"]


def test_true_findings_survive(true):
    table = true.challenge()
    assert table.loc[[INTERACTION, UPPER], "supported"].all()
    assert table.at[UPPER, "rival_estimate"] == pytest.approx(FIFTH_ABOVE, rel=0.1)
    assert "People who differ were not ruled out" in table.at[UPPER, "reason"]
    assert not any("plain model" in text for text in true.warnings)
    assert "time and cost complement each other" in true._repr_html_()


def test_a_small_sample_is_too_little_data():
    data = rebuilt(rival_worlds.interacting(0, index=0.1, people=15))
    table = mnp.Model(data, choquet=choquet(RAMPS)).fit(**QUICK).challenge()
    assert table["verdict"].to_dict() == {INTERACTION: "too little data"}


@pytest.mark.slow
def test_a_few_mistyped_values_make_no_cut_off():
    fit = papers_model(rebuilt(rival_worlds.mistyped(0))).fit(**QUICK)
    table = fit.challenge()
    assert not table["supported"].any()
    assert table["reason"].str.contains("extreme values|goes on beyond").any()


@pytest.mark.slow
def test_cores_and_executors_agree_and_the_outcome_is_saved(true, tmp_path):
    table = true.challenge()
    true.save(tmp_path / "public.nc", data=False)
    public = mnp.load(tmp_path / "public.nc")
    pd.testing.assert_frame_equal(public.challenge(), table)
    assert public.winning_model() == true.winning_model()
    with pytest.raises(mnp.InputError, match="saved without its data"):
        public.challenge(seed=1)
    pd.testing.assert_frame_equal(true.challenge(seed=0, cores=1), table)
    pd.testing.assert_frame_equal(true.challenge(seed=0, executor=ThreadPoolExecutor(2)), table)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(true.challenge(seed=0, executor=pool), table)


@pytest.mark.parametrize("method", ["map", "nuts"])
def test_a_mode_and_a_posterior(method):
    model = mnp.Model(rebuilt(rival_worlds.interacting(1, people=150)), choquet=choquet())
    fit = model.fit("map") if method == "map" else model.sample(50, tune=60, chains=1, effort=0)
    assert fit.challenge()["supported"].to_dict() == {INTERACTION: True}


def test_counts_multiply_the_evidence_and_sampling_weights_do_not():
    data, ratios = rival_worlds.interacting(1, people=100), {}
    for kind, weight in (("counts", 1.0), ("counts", 3.0), ("sampling", 3.0)):
        own = rebuilt(data, weights=np.full(1000, weight), weight_kind=kind)
        table = mnp.Model(own, choquet=choquet()).fit(effort=0).challenge()
        ratios[kind, weight] = table.at[INTERACTION, "statistic"]
    assert ratios["counts", 3] == pytest.approx(3 * ratios["counts", 1], rel=0.25)
    assert ratios["sampling", 3] == pytest.approx(ratios["counts", 1], rel=0.01)


def with_levels(columns):
    return columns | {
        "seat": np.array(["hard", "soft", "bed"])[(columns["time"] * 7).astype(int) % 3]
    }


MODELS = {
    "learned shapes": {
        "choquet": mnp.Choquet(
            {"time": mnp.Monotone("estimate"), "cost": mnp.Decreasing(), "seat": mnp.Ordered()},
            order=2,
        )
    },
    "classes": {
        "choquet": choquet("estimate"),
        "classes": mnp.Classes(2, shared=["cutoff[cost]"]),
        "kernel": "logit",
    },
    "a random cut-off, fixed and tied values": {
        "choquet": choquet("estimate", scale=3),
        "random": mnp.Random({"cutoff[time:b]": "lognormal"}),
        "parameters": {"fixed": {"cutoff[time:a]": 10}, "equal": [["asc[B]", "asc[C]"]]},
        "kernel": "logit",
    },
    "each alternative's own, and a peak": {
        "choquet": mnp.Choquet(
            {"time": mnp.Decreasing("estimate", per_alternative=True), "cost": mnp.Triangular()},
            groups={"first": ["A"]},
        ),
        "covariance": "diagonal",
    },
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_every_kind_of_model_gets_verdicts_and_a_winner(name, tmp_path):
    data = rival_worlds.cut_off(2, people=50)
    people = data.respondents if "kernel" in MODELS[name] else None
    data = rebuilt(data, with_levels, respondents=people)
    fit = mnp.Model(data, **MODELS[name]).fit(effort=0, errors="opg")
    table, summary = fit.challenge(), fit.summary()
    assert not table["reason"].str.contains("could not be tested").any()
    assert (summary.loc[table.index, "status"] != "fixed").all()
    assert set(fit.interactions().index) < set(table.index)
    fit.winning_model(tmp_path / "winner.toml")
    winner = mnp.Model.from_file(tmp_path / "winner.toml", data)
    assert winner.n_parameters == fit.rivals().at[1, "n_parameters"]
    assert "Challenge:" in str(fit) and "nchallenged" not in fit._repr_html_()


def test_a_model_without_findings_is_refused():
    data = worlds.logarithms(0, people=20)
    fit = mnp.Model(data, choquet=choquet(RAMPS, order=1)).fit(**QUICK)
    assert "nchallenged" not in str(fit)
    with pytest.raises(mnp.InputError, match="nothing to challenge"):
        fit.challenge()


def test_a_failed_quick_check_does_not_cost_the_fit(monkeypatch):
    def singular(*arguments):
        raise np.linalg.LinAlgError("Singular matrix.")

    monkeypatch.setattr("pm_mnpci.challenge.quick_check.highest", singular)
    fit = mnp.Model(worlds.logarithms(0, people=20), choquet=choquet(RAMPS)).fit(**QUICK)
    assert fit.converged and "could not be made. Singular" in fit.warnings[-1]


def test_an_origin_shifts_a_power():
    data = worlds.logarithms(0, people=5)
    time, low, high = data.numeric("time"), 10.0, 80.0
    shape = mnp.Decreasing([low, high], curve="power", origin=-20)
    model = mnp.Model(data, linear=NO_CONSTANTS, choquet=mnp.Choquet({"time": shape}))
    found = model.predict({"scale": 1, "curve[time]": -1})["membership[time]"]
    exact = np.interp(-1 / (time.ravel() + 20), [-1 / (low + 20), -1 / (high + 20)], [1, 0])
    np.testing.assert_allclose(found, exact, atol=1e-6)
    with pytest.raises(mnp.InputError, match="`origin` must lie below every value"):
        mnp.Model(data, choquet=mnp.Choquet({"time": shape.replace(origin=30)}))


MODEL_FILE = """
[data]
file = "survey.csv"
situation = "situation"
alternative = "alternative"
choice = "choice"
[choquet.attributes]
time = { shape = "decreasing", cutoffs = "none" }
cost = { shape = "decreasing", cutoffs = "none" }
"""


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rival_worlds.interacting(1, people=150).to_frame().to_csv("survey.csv", index=False)
    (tmp_path / "model.toml").write_text(MODEL_FILE)

    def outcome(folder):
        return json.loads((tmp_path / folder / "summary.json").read_text())["challenge"]

    assert "are unchallenged" in run("fit", "model.toml", "--out", "out").out
    assert run("challenge", "out", "--no-save").status == 0
    assert outcome("out")["status"] == "unchallenged"
    done = run("challenge", "out", "--winner", "winner.toml", "--out", "verdicts.csv")
    assert done.status == 0 and "SUPPORTED" in done.out
    assert outcome("out")["findings"][INTERACTION]["supported"] is True
    assert "survived the challenge" in (tmp_path / "out" / "report.html").read_text()
    assert pd.read_csv("verdicts.csv")["supported"].all()
    assert run("check", "winner.toml", "--data", "survey.csv").status == 0
    assert "SUPPORTED" in run("fit", "model.toml", "--challenge", "--out", "both").out
    assert outcome("both") == outcome("out")

    survey = pd.read_csv("survey.csv")
    many = {f"x{k}": np.random.default_rng(k).random(len(survey)) for k in range(12)}
    survey.assign(**many).to_csv("survey.csv", index=False)
    lines = "".join(f'{name} = {{ shape = "increasing" }}\n' for name in many)
    (tmp_path / "model.toml").write_text(MODEL_FILE + lines + "[choquet]\norder = 2\n")
    refused = run("fit", "model.toml", "--challenge")
    assert refused.status == 2 and "91 interactions and cut-offs" in refused.err
