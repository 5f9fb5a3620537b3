"""Model files that between them use every released key still describe the same models."""

import numpy as np
import pytest

import pm_mnpci as mnp
from tests.release import observing
from tests.release.matching import losses
from tests.release.observing import FITS, MODELS, pinned


@pytest.mark.parametrize("name", MODELS)
def test_likelihood_and_predictions_at_given_values(name):
    old = pinned("models")[name]
    new = observing.meaning(name, old["values"])
    if name == "expressions":  # its `keep` moves the weights' mean off 1, and they are now rescaled
        mean = mnp.Model.from_file(observing.model_file(name)).data.weights.mean()
        new |= {key: value * mean for key, value in new.items() if key.startswith("log_like")}
    assert losses(old["meaning"], new, relative=1e-4, absolute=1e-4) == []


@pytest.mark.parametrize("name", FITS)
def test_a_smooth_model_reaches_the_same_estimates_and_errors(name):
    old, new = pinned("fits")[name], observing.fresh_fit(name)
    assert new["log_likelihood"] == pytest.approx(old.pop("log_likelihood"), abs=0.1)
    assert losses(old, new, relative=0.01, absolute=0.005) == []
    del old["summary"]["cells"]["estimate"]  # the kinds of error differ by only a few percent
    assert losses(old, new, relative=0.01, absolute=1e-6) == []


@pytest.mark.parametrize("name", MODELS)
def test_the_pymc_models_names(name):
    assert losses(pinned("models")[name]["graph"], observing.graph(name)) == []


def test_the_potential_is_the_likelihood_at_the_deterministics():
    model = mnp.Model.from_file(observing.model_file("choquet"))
    graph, names = model.pymc_model, pinned("models")["choquet"]["graph"]
    assert graph["likelihood"] in graph.potentials
    outputs = graph.replace_rvs_by_values([graph[x] for x in ("likelihood", *names["dims"])])
    compiled = graph.compile_fn(
        outputs, inputs=graph.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    likelihood, *arrays = compiled({name: x + 0.1 for name, x in graph.initial_point().items()})
    values = {}
    for (kind, dim), array in zip(names["dims"].items(), arrays, strict=True):
        labels = [f"{kind}[{label}]" for label in graph.coords[dim]] if dim else [kind]
        values |= zip(labels, np.ravel(array).tolist(), strict=True)
    assert np.sum(likelihood) == pytest.approx(model.log_likelihood(values), rel=2e-3)
