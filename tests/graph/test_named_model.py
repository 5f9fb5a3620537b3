import numpy as np
import pytest
from pymc.model_graph import ModelGraph
from pytensor.graph.traversal import ancestors
from scipy import stats

import pm_mnpci as mnp
from tests import cases
from tests.reference import finite_differences

PARTS = ["linear", "capacity", "memberships", "covariance"]


@pytest.fixture(scope="module")
def model():
    choquet = mnp.Choquet(
        {"x": mnp.Decreasing("estimate", by={"b": ["age"]}), "y": mnp.Increasing("estimate")}
    )
    return mnp.Model(
        cases.two_attributes(situations=80),
        choquet=choquet,
        linear={"specific": ["noise"]},
        covariance="full",
        parameters={"equal": [["beta[noise:A]", "beta[noise:C]"], ["cutoff[x:a]", "cutoff[y:a]"]]},
    )


def test_each_part_has_its_variable_and_its_prior(model):
    graph = model.pymc_model
    assert [x.name for x in graph.free_RVs] == [f"{part}_unconstrained" for part in PARTS]
    assert [x.name for x in graph.potentials] == [*(f"{x}_prior" for x in PARTS), "likelihood"]
    labels = [graph.coords[graph.named_vars_to_dims[x.name][0]] for x in graph.free_RVs]
    assert [len(set(x)) for x in labels] == [4, 3, 4, 2]
    assert {"asc[B]", "asc[C]", "beta[noise:B]"} < set(labels[0])
    for name, part in (("shapley", 1), ("cutoff", 2), ("asc", 0), ("covariance_prior", 3)):
        assert set(ancestors([graph[name]])) & set(graph.free_RVs) == {graph.free_RVs[part]}


def test_the_likelihood_is_that_of_the_reported_values_and_has_its_gradient(model):
    graph, rng = model.pymc_model, np.random.default_rng(0)
    sizes = {name: len(value) for name, value in graph.initial_point().items()}

    def point(z):
        return dict(zip(sizes, np.split(z, np.cumsum(list(sizes.values()))[:-1]), strict=True))

    z, fast = 0.3 * rng.normal(size=model.n_parameters), {"mode": "FAST_COMPILE"}
    outputs = graph.replace_rvs_by_values([graph["likelihood"], *graph.deterministics])
    likelihood, *reported = graph.compile_fn(outputs, inputs=graph.value_vars, **fast)(point(z))
    named = {}
    for variable, values in zip(graph.deterministics, reported, strict=True):
        kind, labels = variable.name, graph.coords.get(f"{variable.name}_dim")
        names = [f"{kind}[{label}]" for label in labels] if labels else [kind]
        named |= dict(zip(names, np.atleast_1d(values), strict=True))
    assert likelihood == pytest.approx(model.log_likelihood(named), abs=1e-6)
    logp, slopes = graph.compile_logp(**fast), graph.compile_dlogp(**fast)(point(z))
    np.testing.assert_allclose(slopes, finite_differences(lambda x: logp(point(x)), z), atol=1e-4)


def test_a_part_s_prior_is_its_stated_density():
    graph = mnp.Model(cases.two_attributes(situations=50)).pymc_model
    term = graph.compile_fn(
        graph.replace_rvs_by_values([graph["linear_prior"]]), mode="FAST_COMPILE"
    )
    rise = (
        term({"linear_unconstrained": np.array([1.0, -2.0])})[0]
        - term({"linear_unconstrained": np.zeros(2)})[0]
    )
    assert rise == pytest.approx(
        stats.norm.logpdf([1, -2], 0, 5).sum() - 2 * stats.norm.logpdf(0, 0, 5)
    )
    assert list(graph.named_vars) == ["linear_unconstrained", "linear_prior", "asc", "likelihood"]


def test_the_model_can_be_drawn(model):
    """`pm.model_to_graphviz` draws these plates and arrows."""
    drawing = ModelGraph(model.pymc_model)
    plates = {x.var.name: plate.dim_info for plate in drawing.get_plates() for x in plate.variables}
    assert plates["shapley"].lengths == (2,)
    assert drawing.make_compute_graph()["likelihood"] == {f"{x}_unconstrained" for x in PARTS}
