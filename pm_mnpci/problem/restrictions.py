"""The equations that `fixed`, `equal` and the rest of a specification put on the parameters."""

import numpy as np
from numpy import ndarray

from pm_mnpci.errors import InputError, listing
from pm_mnpci.problem.covariance import Covariance
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.quantities import Quantities, kind_of


def read_restrictions(
    layout: Layout, quantities: Quantities
) -> tuple[ndarray, ndarray, Covariance]:
    """Rows and targets of linear equations, and the covariance, whose equations are not linear."""
    given, identity = layout.spec.parameters, np.eye(layout.size)
    first_element = layout.covariance[0]
    equations: list[tuple[ndarray, float]] = []
    fixed_elements, tied_elements = {}, []
    for name, value in given.fixed.items():
        row = quantities.row(name, "parameters.fixed")
        if row[layout.covariance].any():
            fixed_elements[int(row.argmax() - first_element)] = value
        else:
            equations.append((row, value))
    for names in given.equal:
        tied = [quantities.row(name, "parameters.equal") for name in names]
        families = {_family(quantities, name) for name in names}
        if len(families) > 1:
            raise InputError(
                f"parameters.equal ties {listing(names)}, which are of different kinds. Tie "
                "coefficients, cut-offs, effects, covariances or capacity values among "
                "themselves."
            )
        if families == {"covariance"}:
            tied_elements.append([int(row.argmax() - first_element) for row in tied])
        else:
            equations += [(row - tied[0], 0.0) for row in tied[1:]]
    covariance = Covariance(layout, fixed_elements, tied_elements)
    equations += [(identity[p], 0.0) for p in layout.covariance[~covariance.free]]
    if layout.spec.choquet and layout.spec.choquet.scale != "estimate":
        equations.append((identity[layout.scale], float(layout.spec.choquet.scale)))
    for chain in layout.chains:
        if isinstance(chain.attribute.cutoffs, tuple):
            equations += zip(identity[list(chain.positions)], chain.attribute.cutoffs, strict=True)
    return (
        np.array([row for row, _ in equations]),
        np.array([value for _, value in equations]),
        covariance,
    )


def _family(quantities: Quantities, name: str) -> str:
    kind = kind_of(quantities.names[quantities.index(name, "parameters.equal")])
    families = {"asc": "beta", "shapley": "mobius", "interaction": "mobius", "capacity": "mobius"}
    return families.get(kind, kind)
