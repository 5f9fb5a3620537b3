"""Building blocks for your own PyMC models. `examples/custom_model.py` uses them all.

>>> import pymc as pm
>>> with pm.Model() as own:
...     slope = pm.Normal("slope")
...     log_p = mnp.blocks.probit_logp(slope * data.numeric("invt") / 100, data.chosen)
...     _ = pm.Potential("likelihood", log_p.sum())
>>> [potential.name for potential in own.potentials]
['likelihood']
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from pm_mnpci.capacity import rows, subsets
from pm_mnpci.errors import InputError
from pm_mnpci.graph.ops import Differentiable
from pm_mnpci.graph.probit_op import Probit
from pm_mnpci.kernels.integration import Plan, Rule
from pm_mnpci.parts.capacities.capacity_maps import capacity_map
from pm_mnpci.spec.priors import Priors
from pm_mnpci.spec.shapes import Attribute

__all__ = ["capacity_prior", "choquet_integral", "membership", "probit_logp"]
_MOST_ATTRIBUTES = 10


def probit_logp(
    utility: Any,
    chosen: ArrayLike,
    covariance: Any = None,
    *,
    available: ArrayLike | None = None,
    points: int = 64,
) -> Any:
    """Each situation's log-probability of its chosen alternative under a multinomial probit.

    `utility` is a tensor of situations by J alternatives, and `chosen` holds positions.
    `covariance` is that of the J errors, or of their J - 1 differences against the first
    alternative; by default they are independent, with differences of variance 1. The result is
    exact up to three available alternatives, and by GHK on `points` lattice points above. GHK takes
    the rivals in the order that suits the utilities, so the value has steps no larger than the
    integration error.

    >>> round(float(np.exp(probit_logp(np.zeros((1, 3)), [0]).eval()[0])), 6)
    0.333333
    """
    utility, picks = pt.as_tensor(utility), np.asarray(chosen)
    if utility.ndim != 2 or picks.ndim != 1 or picks.dtype.kind not in "iu" or picks.size == 0:
        raise InputError(
            "Give `utility` as situations by alternatives, and `chosen` as whole numbers."
        )
    count = utility.type.shape[1] or int(pm.draw(utility.shape[1], mode="FAST_COMPILE"))
    offered = (
        np.ones((len(picks), count), bool) if available is None else np.asarray(available, bool)
    )
    if offered.shape != (len(picks), count) or count < 2 or points < 1:
        raise InputError(
            "Give two or more alternatives, positive `points`, and `available` of shape "
            f"{(len(picks), count)}."
        )
    possible = (picks >= 0) & (picks < count) & offered[np.arange(len(picks)), picks % count]
    if not possible.all():
        row = int(possible.argmin())
        raise InputError(
            f"chosen[{row}] is {picks[row]}, which is not available there. Count from 0."
        )
    matrix = pt.as_tensor(0.5 * np.eye(count) if covariance is None else covariance)
    size = matrix.type.shape[0] or int(pm.draw(matrix.shape[0], mode="FAST_COMPILE"))
    if size == count - 1:
        matrix = pt.zeros((count, count))[1:, 1:].set(matrix)
    return Probit(Plan.of(picks, offered), Rule(points))(utility, matrix)[0]


def membership(
    x: Any,
    shape: str,
    cutoffs: Sequence[Any],
    *,
    curve: str = "straight",
    power: Any = None,
    origin: float = 0.0,
    knots: Sequence[float] | None = None,
    heights: Any = None,
    direction: Any = None,
    flat: bool = True,
) -> Any:
    """The membership of `x`. Each point is a number or a tensor that broadcasts against it.

    A "power" `curve` takes its `power`, of `x - origin`. A "spline" takes `knots`, and its
    `heights` there. With `flat=False` the membership goes on beyond its two points. The shape
    "monotone" takes a `direction` of 1 or -1. For "ordered", `x` holds codes from 0, and `cutoffs`
    each level's membership.

    >>> membership([2.0, 4.0, 9.0], "decreasing", [3, 7]).eval().tolist()
    [1.0, 0.75, 0.0]
    >>> membership([2.0, 8.0], "increasing", [1, 4], curve="power", power=0, flat=False).eval()
    array([0.5, 1.5])
    """
    # The model file's rules say which of these go together.
    attribute = Attribute(shape=shape, curve=curve, **({} if flat else {"cutoffs": "none"}))
    needed = {
        "power": curve == "power",
        "knots": curve == "spline",
        "heights": curve == "spline",
        "direction": shape == "monotone",
    }
    for name, given in zip(needed, (power, knots, heights, direction), strict=True):
        if needed[name] != (given is not None):
            verb = "needs" if needed[name] else "takes no"
            raise InputError(f"A {curve} curve of {shape} shape {verb} `{name}`. Change the call.")
    if shape == "ordered":
        return pt.as_tensor(cutoffs).astype("float64")[pt.as_tensor(x).astype("int64")]
    points, count = (
        [pt.as_tensor(point).astype("float64") for point in cutoffs],
        len(attribute.ramps.points),
    )
    if len(points) != count:
        raise InputError(
            f"Found {len(points)} cut-offs, and a {shape} shape has {count}. Give them all."
        )

    def bent(values: Any) -> Any:
        if curve == "power":
            return _box_cox(values - origin, pt.as_tensor(power).astype("float64"))
        return values if knots is None else _line_through(values, np.asarray(knots, float), heights)

    def ramp(low: Any, high: Any) -> Any:
        height = (bent(pt.as_tensor(x).astype("float64")) - bent(low)) / (bent(high) - bent(low))
        height = pt.clip(height, 0, 1) if flat else height
        return (1 - pt.cos(np.pi * height)) / 2 if curve == "sine" else height

    rising = attribute.ramps.formula(ramp, *points)
    return rising if direction is None else 0.5 + direction * (rising - 0.5)


def _box_cox(x: Any, power: Any) -> Any:
    """Near a power of 0 its series stands in, so that the gradient holds there too."""
    log_x = pt.log(pt.maximum(x, 1e-12))
    near, exponent = pt.abs(power) < 1e-5, power * log_x
    series = log_x * (1 + exponent / 2 + exponent**2 / 6)
    return pt.switch(near, series, pt.expm1(exponent) / pt.switch(near, 1.0, power))


def _line_through(x: Any, knots: np.ndarray, heights: Any) -> Any:
    """Straight from knot to knot, and on beyond the outer ones."""
    if knots.ndim != 1 or len(knots) < 2 or (np.diff(knots) <= 0).any():
        raise InputError("Give two or more `knots`, from low to high.")
    heights = pt.as_tensor(heights).astype("float64")
    stretch = pt.gt(x[..., None], knots[1:-1]).sum(axis=-1)
    start, width = pt.as_tensor(knots)[stretch], pt.as_tensor(np.diff(knots))[stretch]
    return heights[stretch] + (heights[stretch + 1] - heights[stretch]) * (x - start) / width


def choquet_integral(memberships: Any, capacity: Any) -> Any:
    """The integral over the last axis, for a capacity laid out as in `pm_mnpci.capacity`.

    >>> choquet_integral([[1.0, 0.5]], [0, 0.25, 0.25, 1]).eval().tolist()
    [0.625]
    """
    values = pt.as_tensor(memberships)
    ranking = pt.argsort(-values, axis=-1)
    reached = pt.as_tensor(capacity)[pt.cumsum(2**ranking, axis=-1)]
    ordered = pt.take_along_axis(values, ranking, axis=-1)
    return (ordered * reached).sum(axis=-1) - (ordered[..., 1:] * reached[..., :-1]).sum(axis=-1)


def capacity_prior(
    name: str, attributes: int, *, order: int | None = None, prior: str = "wide"
) -> Any:
    """Add a capacity with the prior "wide" or "uniform" to the current model, and return it.

    It also records the Shapley values, as `{name}_shapley`.

    >>> import pymc as pm
    >>> with pm.Model():
    ...     capacity_prior("capacity", 3).type.shape
    (8,)
    """
    if not 2 <= attributes <= _MOST_ATTRIBUTES or (order is not None and order < 1):
        raise InputError(f"Give 2 to {_MOST_ATTRIBUTES} attributes, and an order of 1 or more.")
    sets = subsets(attributes, order)
    mapping = capacity_map(attributes, len(sets[-1]), Priors(capacity=prior).capacity)
    position = pm.Flat(f"{name}_unconstrained", shape=mapping.size)
    masses, log_density = Differentiable(mapping, (len(sets),), ())(position)[:2]
    pm.Potential(f"{name}_prior", log_density)
    pm.Deterministic(
        f"{name}_shapley", pt.dot(rows.interaction_rows(sets[:attributes], sets), masses)
    )
    contains = rows.masks(sets) & ~np.arange(1 << attributes)[:, None] == 0
    return pm.Deterministic(name, pt.specify_shape(pt.dot(contains * 1.0, masses), 1 << attributes))
