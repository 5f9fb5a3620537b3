"""`idata` works with the ArviZ that is installed, whichever major version that is."""

import arviz as az
import numpy as np
import pytest
from matplotlib import pyplot

import pm_mnpci as mnp
from tests import samples


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def elpd(loo):
    return loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo


def test_summary_agrees_with_our_table():
    posterior = samples.posterior()
    theirs = az.summary(posterior.idata, round_to=8)
    ours = posterior.summary().query("status != 'fixed'")
    assert set(theirs.index) == set(ours.index)
    np.testing.assert_allclose(theirs.loc[ours.index, "mean"], ours["estimate"], rtol=1e-5)


@pytest.mark.parametrize("plot", ["plot_trace", "plot_forest"])
def test_plots_name_the_attributes(plot):
    getattr(az, plot)(samples.posterior().idata, var_names=["shapley", "cutoff"])
    texts = " ".join(text.get_text() for text in pyplot.gcf().findobj(pyplot.Text))
    assert "shapley" in texts and "cutoff" in texts


def test_loo_and_compare():
    plain = mnp.Model(samples.model().data, linear=mnp.Linear(generic=["cost", "time"]))
    both = {"sum": plain.sample(100, tune=100, chains=2, cores=1), "ci": samples.posterior()}
    ours = mnp.compare(both)["elpd_loo"]
    for name, result in both.items():
        assert elpd(az.loo(result.idata)) == pytest.approx(ours[name], abs=0.2)
    assert list(az.compare({k: x.idata for k, x in both.items()}).index) == ["ci", "sum"]


def test_an_optimums_draws_are_labelled():
    draws = samples.fit().idata.posterior
    assert draws.attrs["method"] == "mle"
    assert draws.attrs["draws"].startswith("NOT a posterior")
    assert samples.posterior().idata.posterior.attrs["draws"] == "posterior"
    error = samples.fit().summary().at["scale", "std_error"]
    assert float(draws["scale"].std()) == pytest.approx(error, rel=0.1)


def test_predictive_groups_on_request():
    posterior = samples.posterior()
    idata = posterior.predictive(prior=True)
    assert not hasattr(posterior.idata, "posterior_predictive")
    assert idata.posterior_predictive["choice"].shape == (2, 150, 600)
    shares = idata.posterior_predictive["share"].mean(["chain", "draw"])
    np.testing.assert_allclose(shares, posterior.shares()["observed"], atol=0.02)
    assert set(idata.prior.data_vars) == set(idata.posterior.data_vars)
    assert idata.prior_predictive["share"].std() > 3 * idata.posterior_predictive["share"].std()


def test_the_prior_needs_no_choices_and_treats_attributes_alike():
    offers = samples.read(samples.survey().drop(columns="took"), choice=None)
    choquet = mnp.Choquet({"cost": mnp.Decreasing(), "time": mnp.Decreasing()})
    idata = mnp.Model(offers, choquet=choquet).sample_prior(400, seed=1)
    np.testing.assert_allclose(idata.prior["shapley"].mean(["chain", "draw"]), 0.5, atol=0.07)
    np.testing.assert_allclose(idata.prior_predictive["share"].sum("alternative"), 1)
    tram = idata.prior_predictive["choice"].values[0] == 3
    assert tram.any() and not tram[:, ~offers.available[:, 3]].any()
