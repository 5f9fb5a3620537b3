import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import pm_mnpci as mnp
from pm_mnpci import blocks
from tests import cases
from tests.reference import finite_differences, independent_log_probability

QUICK = "FAST_COMPILE"


def sample(count=4):
    rng = np.random.default_rng(count)
    return rng.normal(size=(12, count)), rng.integers(count, size=12)


def test_probit_logp_takes_the_errors_covariance_or_their_differences():
    utility, chosen = sample()
    variances = np.array([0.5, 0.6, 0.7, 0.9])
    expected = independent_log_probability(utility, chosen, variances)
    for covariance in (np.diag(variances), 0.5 + np.diag(variances[1:])):
        found = blocks.probit_logp(utility, chosen, covariance, points=4096).eval(mode=QUICK)
        np.testing.assert_allclose(found, expected, atol=5e-4)


@pytest.mark.parametrize("mode", [QUICK, pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_probit_logp_gradient(mode):
    utility, chosen = sample()
    root, weights = np.eye(3) + 0.2, np.arange(12.0)
    u, r = pt.matrix(shape=(12, 4)), pt.matrix(shape=(3, 3))
    total = (weights * blocks.probit_logp(u, chosen, r @ r.T)).sum()
    f = pytensor.function([u, r], [total, *pytensor.grad(total, [u, r])], mode=mode)
    _, by_utility, by_root = f(utility, root)
    np.testing.assert_allclose(
        by_utility, finite_differences(lambda x: f(x, root)[0], utility), atol=1e-6
    )
    np.testing.assert_allclose(
        by_root, finite_differences(lambda x: f(utility, x)[0], root), atol=1e-5
    )


def test_probit_logp_names_an_unavailable_choice():
    with pytest.raises(mnp.InputError, match=r"chosen\[1\] is 0"):
        blocks.probit_logp(np.zeros((2, 2)), [0, 0], available=[[1, 1], [0, 1]])


@pytest.mark.parametrize(
    ("shape", "points"),
    [
        ("decreasing", [3, 7]),
        ("increasing", [3, 7]),
        ("triangular", [2, 4, 9]),
        ("trapezoidal", [2, 4, 6, 7]),
    ],
)
def test_membership(shape, points):
    x = np.linspace(0, 10, 41)
    found = blocks.membership(x, shape, points).eval(mode=QUICK)
    np.testing.assert_allclose(found, cases.membership(x, shape, points), atol=1e-15)


def test_choquet_integral_and_its_gradient():
    h, capacity = np.random.default_rng(0).random((3, 2, 4)), cases.as_array(cases.CAPACITY_4)
    x = pt.tensor3()
    integral = blocks.choquet_integral(x, capacity)
    value, slope = pytensor.function([x], [integral, pytensor.grad(integral.sum(), x)], mode=QUICK)(
        h
    )
    np.testing.assert_allclose(value, cases.choquet(h, capacity))
    np.testing.assert_allclose(
        slope, finite_differences(lambda x: cases.choquet(x, capacity).sum(), h), atol=1e-8
    )


@pytest.mark.parametrize("mode", [QUICK, "NUMBA"])
def test_capacity_prior_gives_capacities_and_a_gradient(mode):
    with pm.Model() as model:
        capacity = blocks.capacity_prior("mu", 3)
    z = np.random.default_rng(1).normal(size=6)
    assert mnp.capacity.is_capacity(capacity.eval({model["mu_unconstrained"]: z}, mode=QUICK))
    logp, slope = model.compile_logp(mode=QUICK), model.compile_dlogp(mode=mode)
    expected = finite_differences(lambda z: logp({"mu_unconstrained": z}), z)
    np.testing.assert_allclose(slope({"mu_unconstrained": z}), expected, atol=1e-7)


@pytest.mark.slow
def test_the_blocks_and_the_pymc_model_run_under_nutpie():
    data = cases.two_attributes(situations=150)
    with pm.Model() as own:
        h = pt.stack(
            [
                blocks.membership(data.numeric("x"), "decreasing", [2, 8]),
                blocks.membership(data.numeric("y"), "increasing", [3, 7]),
            ],
            axis=-1,
        )
        utility = 4 * blocks.choquet_integral(h, blocks.capacity_prior("mu", 2))
        pm.Potential("likelihood", blocks.probit_logp(utility, data.chosen).sum())
    ours = mnp.Model(
        data, choquet=cases.GIVEN | {"scale": 4}, linear={"constants": False}
    ).pymc_model
    options = {"tune": 150, "chains": 2, "cores": 2, "nuts_sampler": "nutpie", "progressbar": False}
    means = [
        pm.sample(300, model=model, random_seed=0, **options)["posterior"][name].mean(
            ["chain", "draw"]
        )
        for model, name in ((own, "mu_shapley"), (ours, "shapley"))
    ]
    np.testing.assert_allclose(*means, atol=0.02)
