"""A quick conditional logit, to learn which way attributes point and which ones matter."""

from dataclasses import dataclass

import numpy as np

_RIDGE = 1e-3  # on standardised columns; keeps separated or collinear data finite


@dataclass(frozen=True)
class Logit:
    log_likelihood: float
    slopes: np.ndarray
    z: np.ndarray  # each coefficient over its standard error
    errors: np.ndarray  # infinite for a column that never differs between alternatives
    probabilities: np.ndarray


def centred(columns: np.ndarray, available: np.ndarray) -> np.ndarray:
    """(N, J, K) deviations from each situation's mean: all that a choice can depend on."""
    return _standardised(columns, available)[0]


def _standardised(columns: np.ndarray, available: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Also what each column was divided by."""
    offered = available[:, :, None]
    largest = np.abs(columns).max(axis=(0, 1), initial=1e-300)
    columns = np.where(offered, columns / largest, 0.0)
    deviations = (columns - columns.sum(axis=1, keepdims=True) / offered.sum(1)[:, None]) * offered
    spread = np.sqrt((deviations**2).sum(axis=(0, 1)) / available.sum())
    spread = np.where(spread > 1e-12, spread, np.inf)
    return deviations / spread, spread * largest


def constants(available: np.ndarray) -> np.ndarray:
    count = available.shape[1]
    return np.broadcast_to(np.eye(count)[:, 1:], (*available.shape, count - 1))


def fit_logit(
    columns: np.ndarray,
    available: np.ndarray,
    chosen: np.ndarray,
    weights: np.ndarray | None = None,
) -> Logit:
    """Newton's method with step halving, on (N, J, K) columns."""
    x, divisors = _standardised(columns, available)
    weights = np.ones(len(chosen)) if weights is None else weights
    picked = np.arange(len(chosen)), chosen
    size = x.shape[2]

    def evaluate(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        utility = np.where(available, x @ slopes, -np.inf)
        utility -= utility.max(axis=1, keepdims=True)
        log_p = utility - np.log(np.exp(utility).sum(axis=1, keepdims=True))
        return weights @ log_p[picked] - _RIDGE * slopes @ slopes / 2, np.exp(log_p)

    slopes, information = np.zeros(size), np.eye(size)
    value, p = evaluate(slopes)
    for _ in range(30 if size else 0):
        deviations = x - np.einsum("nj,njk->nk", p, x)[:, None]
        weighted = (deviations * np.sqrt(p * weights[:, None])[:, :, None]).reshape(-1, size)
        information = weighted.T @ weighted + _RIDGE * np.eye(size)
        gradient = weights @ deviations[picked] - _RIDGE * slopes
        step = np.linalg.solve(information, gradient)
        if gradient @ step < 1e-4:
            break
        while (trial := evaluate(slopes + step))[0] < value and np.abs(step).max() > 1e-8:
            step /= 2
        slopes, (value, p) = slopes + step, trial
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    unscaled_errors = np.where(np.isinf(divisors), np.inf, errors / divisors)
    return Logit(float(value), slopes / divisors, slopes / errors, unscaled_errors, p)


def spread_sample(count: int, most: int) -> np.ndarray:
    """At most `most` positions, the same every time."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
