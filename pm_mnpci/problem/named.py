"""A layout's values from values given by their reported names."""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray

from pm_mnpci.errors import InputError, listing
from pm_mnpci.problem.space import Space


def values_from_names(space: Space, named: Mapping[str, float], context: str) -> ndarray:
    """Every free parameter must follow from `named`; fixed and tied ones need not be given.

    A capacity may come as `capacity`, `mobius`, or `shapley` and `interaction` values, or any mix.
    """
    layout, start = space.layout, space.values(space.somewhere)
    given = np.array([space.quantities.row(name, context) for name in named]).reshape(
        -1, layout.size
    )
    targets = np.array([_number(name, value, context) for name, value in named.items()])
    # In the layout's values, fixed and tied ones still leave a plane: the tangent of the space's.
    tangent = space.jacobian(space.somewhere) @ space.plane.basis
    sizes = np.abs(given * space.unit).max(axis=1, initial=1e-300)
    system = given @ tangent / sizes[:, None]
    steps = np.linalg.lstsq(system, (targets - given @ start) / sizes)[0]
    values = start + tangent @ steps
    open_directions = np.eye(len(steps)) - np.linalg.pinv(system, rcond=1e-10) @ system
    missing = (
        np.abs(tangent @ open_directions / space.unit[:, None]).max(axis=1, initial=0.0) > 1e-6
    )
    if missing.any():
        raise InputError(
            f"{context}: no value for {listing(np.array(layout.names)[missing])}. Give them all."
        )
    wrong = np.abs(given @ values - targets) > 1e-6 * sizes
    if wrong.any():
        raise InputError(
            f"{context}: the values of {listing(np.array(list(named))[wrong])} contradict each "
            "other, or what the model fixes. Give each quantity one way only."
        )
    _check_valid(space, values, context)
    return values


def _number(name: str, value: float, context: str) -> float:
    try:
        if np.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{context}: {name} is {value!r}. Give a finite number.")


def _check_valid(space: Space, values: ndarray, context: str) -> None:
    """Points may lie outside the data's range, and ramps be narrow: those limit only estimates."""
    try:
        parameters = space.parameters(values)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{context}: the covariance is not positive definite. Change it."
        ) from None
    constraints = space.constraints
    for row, slack in zip(constraints.rows, constraints.slack(parameters), strict=True):
        if row.kind == "gap" and (
            slack + row.limit < -1e-9 or (row.limit and slack + row.limit <= 0)
        ):
            raise InputError(
                f"{context}: {listing(row.involves)} are out of order. List points from low to "
                "high."
            )
        if (row.kind == "monotone" and slack < -1e-7) or (
            row.kind == "scale" and slack + row.limit < 0
        ):
            raise InputError(f"{context}: {row.meaning}. Change it.")
