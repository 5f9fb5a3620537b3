"""The algebra of capacities (fuzzy measures). It needs only NumPy, and is usable alone.

A set function on G attributes is an array whose last axis has 2^G entries. Entry `A` belongs to the
set whose members are the bits of `A`: for attributes x, y, z, entry 5 is {x, z}. Leading axes hold
several set functions, such as posterior draws.

>>> from pm_mnpci import capacity
>>> mu = capacity.from_sets(["x", "y"], {"x": 0.2, "y": 0.4})
>>> capacity.shapley_values(mu).round(2).tolist()
[0.4, 0.6]
"""

from pm_mnpci.capacity.algebra import (
    choquet_integral,
    from_mobius,
    from_sets,
    interaction_indices,
    is_capacity,
    monotonicity_rows,
    shapley_values,
    subsets,
    to_mobius,
)

__all__ = [
    "choquet_integral",
    "from_mobius",
    "from_sets",
    "interaction_indices",
    "is_capacity",
    "monotonicity_rows",
    "shapley_values",
    "subsets",
    "to_mobius",
]
