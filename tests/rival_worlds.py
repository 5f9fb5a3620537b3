"""Worlds in which to challenge the paper's model, made without the package's own utility code.

Each takes a seed, and has 400 people with ten choices among three trips.
"""

import numpy as np
from scipy import special

import pm_mnpci as mnp
from tests import panels, worlds
from tests.panels import integral, panel, ramp
from tests.worlds import COST, TIME

INTERACTION, UPPER = "interaction[time+cost]", "cutoff[time:b]"
FIFTH_ABOVE = float(np.exp(TIME[0] + TIME[1] * special.ndtri(0.8)))


def papers_model(data, **settings):
    return mnp.Model(data, choquet=panels.choquet("estimate"), **settings)


def _linear(time, cost):
    return -0.035 * time - 0.18 * cost


def _survey(rng, time, cost, utility):
    chosen, people = (utility + rng.normal(0, 0.5**0.5, time.shape)).argmax(1), len(time) // 10
    return mnp.ChoiceData.from_arrays(
        list("ABC"), {"time": time, "cost": cost}, chosen=chosen,
        respondents=np.arange(people).repeat(10),
    )  # fmt: skip


def _offers(seed, people):
    rng, shape = np.random.default_rng(seed), (10 * people, 3)
    return rng, rng.lognormal(*TIME, shape), rng.lognormal(*COST, shape)


def straight(seed, people=400):
    return panel(seed, lambda time, cost, person: _linear(time, cost), people)


def other_curves(seed, people=400):
    """Time saturates exponentially, and cost hurts more and more."""

    def utility(time, cost, person):
        return 3.5 * np.exp(-time / 30) - 0.035 * cost**1.6

    return panel(seed, utility, people)


def other_people(seed, people=400):
    """Square roots, logit errors, a scale for each person, and some who ignore an attribute."""

    def utility(time, cost, person):
        heeds = [person("uniform") > 0.25 for _ in range(2)]
        return -person("lognormal", 0, 0.6) * (
            0.8 * heeds[0] * time**0.5 + 1.6 * heeds[1] * cost**0.5
        )

    return panel(seed, utility, people, logit=True)


def correlated_errors(seed, people=400):
    """Two trips share most of their error, and the third is slower and cheaper."""
    rng, time, cost = _offers(seed, people)
    time, cost = time * [1, 1, 1.4], cost * [1, 1, 0.6]
    shared = rng.normal(0, 1.2, (len(time), 1)) * [1, 1, 0]
    return _survey(rng, time, cost, 1.3 * _linear(time, cost) + shared)


def real_trips(seed, people=400):
    """Time and cost grow with a person's distance, and speed costs money. Tastes are normal."""
    rng, shape = np.random.default_rng(seed), (10 * people, 3)
    distance = rng.normal(0, 0.5, people).repeat(10)[:, None] + rng.normal(0, 0.2, (shape[0], 1))
    speed = rng.normal(0, 0.25, shape)
    time = np.exp(TIME[0] + distance - speed + rng.normal(0, 0.2, shape))
    cost = np.exp(COST[0] + distance + speed + rng.normal(0, 0.3, shape))
    tastes = rng.normal(1, 0.4, (2, people)).repeat(10, axis=1)[..., None]
    return _survey(rng, time, cost, -0.5 * tastes[0] * time**0.6 - 2.0 * tastes[1] * np.log(cost))


def mistyped(seed, people=400):
    """One value in 200 was recorded ten times too large."""
    rng, time, cost = _offers(seed, people)
    recorded = [x * np.where(rng.random(x.shape) < 0.005, 10, 1) for x in (time, cost)]
    return _survey(rng, *recorded, _linear(time, cost))


def s_curves(seed, people=400):
    """Logistic curves. They never become flat, but come very near it."""

    def utility(time, cost, person):
        return -2.5 * special.expit((time - 35) / 12) - 2.5 * special.expit((cost - 6) / 2.5)

    return panel(seed, utility, people)


def interacting(seed, index=0.4, bent=False, people=400):
    """If `bent`, memberships are logarithms, and tastes differ."""

    def utility(time, cost, person):
        h = []
        for x in (time, cost):
            x = np.log(x) if bent else x
            best, worst = np.percentile(x, [5, 95])
            h.append((worst - x) / (worst - best))
        tastes = [person("lognormal", 0, 0.6 * bent) for _ in h]
        return 4.5 * integral(h, (0.5 - index / 2, 0.5 - index / 2, index), tastes)

    return panel(seed, utility, people)


def cut_off(seed, bent=False, people=400):
    """A fifth of the times lie above the point at which people stop caring."""

    def utility(time, cost, person):
        time = np.minimum(time, FIFTH_ABOVE)
        if not bent:
            return _linear(1.5 * time, cost)
        tastes = [person("lognormal", 0, 0.6) for _ in range(2)]
        return -0.55 * tastes[0] * time**0.5 - 1.2 * tastes[1] * np.log(cost)

    return panel(seed, utility, people)


def ramps_and_interaction(seed, index=0.4, people=400):
    """The paper's model is true."""

    def utility(time, cost, person):
        h = [ramp(time, 12.0, FIFTH_ABOVE), ramp(cost, *panels.RAMPS["cost"])]
        return 4.5 * integral(h, (0.5 - index / 2, 0.5 - index / 2, index))

    return panel(seed, utility, people)


ADDITIVE = {
    "straight": straight,
    "logarithms": worlds.logarithms,
    "random tastes": panels.random_tastes,
    "two classes": panels.two_classes,
    "other curves": other_curves,
    "other people": other_people,
    "correlated errors": correlated_errors,
    "real trips": real_trips,
}
