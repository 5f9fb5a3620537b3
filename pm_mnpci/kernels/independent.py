"""Choice probabilities under independent errors, from the chosen one's lead over each rival.

Gumbel errors give the logit. Normal ones give `integral of density(x) * product of cdf(x + lead)`,
whose integrand is log-concave: Gauss-Hermite nodes go around its mode (Liu and Pierce, 1994).
"""

import numpy as np
from numpy import ndarray

from pm_mnpci.kernels.compiling import BLOCK, kernel, step
from pm_mnpci.kernels.lanes import add, larger, load, smaller, sqrt, store, where
from pm_mnpci.kernels.special import LOG_DENSITY_AT_ZERO, ROOT_2, exp, log, split_cdf

# How errors are integrated out: any normal ones, independent normal ones, and Gumbel ones.
CORRELATED, INDEPENDENT, LOGIT = range(3)
# Longer leads are cut, so that their squares stay finite in single precision.
LONGEST_LEAD = 1e8
_ABSENT = 10 * LONGEST_LEAD


def hermite_nodes(count: int) -> ndarray:
    """Each node with the logarithm of its weight for a plain integral, from the middle outwards."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return np.c_[nodes, np.log(weights) + nodes**2 / 2][np.argsort(np.abs(nodes), kind="stable")]


@step
def integrate_logit(size: int, lead: ndarray, log_p: ndarray, d_lead: ndarray) -> None:
    least = smaller(0.0, load(lead, 0))
    for k in range(1, size):
        least = smaller(least, load(lead, k))
    summed = exp(least)
    for k in range(size):
        odds = exp(least - load(lead, k))
        store(odds, d_lead, k)
        summed += odds
    store(least - log(summed), log_p, 0)
    inverse = 1.0 / summed
    for k in range(size):
        store(load(d_lead, k) * inverse, d_lead, k)


@step
def integrate_normal(
    size: int, lead: ndarray, nodes: ndarray, log_p: ndarray, d_lead: ndarray, hazards: ndarray
) -> None:
    """The leads are in standard deviations of one error."""
    mode = 0.0 * load(lead, 0)
    for k in range(size):
        mode = larger(mode, -0.5 * load(lead, k))
        store(0.0, d_lead, k)
    # That is below the mode, from where Newton's steps cannot overshoot.
    curvature = 1.0 + 0.0 * mode
    for _ in range(2 + (size > 4) + (size > 15) + (size > 60)):
        slope, curvature = 0.0 - mode, 1.0 + 0.0 * mode
        for k in range(size):
            bound = mode + load(lead, k)
            hazard = split_cdf(bound)[2]
            slope += hazard
            curvature += where(bound < -30.0, 1.0, larger(0.0, hazard * (hazard + bound)))
        mode += slope / curvature
    width = 1.0 / sqrt(curvature)
    first, summed = 0.0 * mode, 0.0 * mode
    for node in range(nodes.shape[0]):
        x = mode + width * nodes[node, 0]
        height, product = nodes[node, 1] - 0.5 * x * x, 1.0 + 0.0 * x
        for k in range(size):
            factor, exponent, hazard = split_cdf(x + load(lead, k))
            store(hazard, hazards, k)
            height += exponent
            product *= factor
            if k % 4 == 3 or k == size - 1:
                height, product = height + log(product), 1.0 + 0.0 * x
        if node == 0:
            first = height
        weight = exp(smaller(30.0, height - first))
        summed += weight
        for k in range(size):
            add(weight * load(hazards, k), d_lead, k)
    store(smaller(0.0, first + log(summed * width) + LOG_DENSITY_AT_ZERO), log_p, 0)
    inverse = 1.0 / summed
    for k in range(size):
        store(load(d_lead, k) * inverse, d_lead, k)


@kernel
def log_probabilities(
    utility: ndarray, roles: ndarray, weight: ndarray, family: int, nodes: ndarray, work: ndarray
) -> tuple[ndarray, ndarray]:
    """Log-probabilities, and their weighted slopes in `utility` unless `weight` is empty.

    `roles` is 1 for the chosen alternative, -1 for its rivals, and 0 for the others. The work is
    done in the precision of `work`, which has four layers of a row per alternative.
    """
    blocks, count = utility.shape[0], utility.shape[1]
    log_p, d_utility = np.zeros((blocks, BLOCK)), np.zeros((len(weight), count, BLOCK))
    lead, d_lead, hazards, result = work[0], work[1], work[2], work[3]
    unit = ROOT_2 if family == INDEPENDENT else 1.0  # each normal error has a variance of 1/2
    for b in range(blocks):
        of_chosen, rivals = 0.0 * load(log_p, b), 0.0 * load(log_p, b)
        for j in range(count):
            of_chosen += where(load(roles, b, j) > 0.0, load(utility, b, j), 0.0)
            rivals += where(load(roles, b, j) < 0.0, 1.0, 0.0)
        for j in range(count):
            gap = smaller(
                LONGEST_LEAD, larger(-LONGEST_LEAD, unit * (of_chosen - load(utility, b, j)))
            )
            store(where(load(roles, b, j) < 0.0, gap, _ABSENT), lead, j)
        if family == LOGIT:
            integrate_logit(count, lead, result, d_lead)
        else:
            integrate_normal(count, lead, nodes, result, d_lead, hazards)
        store(where(rivals > 0.0, load(result, 0), 0.0), log_p, b)
        if len(weight):
            summed = 0.0 * of_chosen
            for j in range(count):
                slope = where(
                    load(roles, b, j) < 0.0, unit * load(weight, b) * load(d_lead, j), 0.0
                )
                store(0.0 - slope, d_utility, b, j)
                summed += slope
            for j in range(count):
                add(where(load(roles, b, j) > 0.0, summed, 0.0), d_utility, b, j)
    return log_p, d_utility
