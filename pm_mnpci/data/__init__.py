"""Files and frames to checked arrays."""

from pm_mnpci.data.choice_data import ChoiceData
from pm_mnpci.data.new_data import read_like

__all__ = ["ChoiceData", "read_like"]
