"""A table to checked choice situations."""

from pm_mnpci.data.choice_data import (
    ChoiceData,
    fingerprint,
    read,
    spec_of,
    weights_of,
    with_weights,
)
from pm_mnpci.data.new_data import read_like

__all__ = [
    "ChoiceData",
    "fingerprint",
    "read",
    "read_like",
    "spec_of",
    "weights_of",
    "with_weights",
]
