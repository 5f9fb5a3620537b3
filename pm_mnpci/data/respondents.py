"""Who made each choice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pm_mnpci.data.choice_data import ChoiceData
from pm_mnpci.data.sample import renumbered


def people_of(data: ChoiceData) -> tuple[np.ndarray, pd.Index]:
    """Each situation's person, and their labels. Without respondents, each is its own person."""
    if data.respondents is None:
        return np.arange(data.n_situations), pd.Index(data.situations, name="situation")
    labels = data._sample.respondent_labels
    if labels is None:
        labels = np.arange(data.respondents.max() + 1)
    return data.respondents, pd.Index(labels, name="respondent")


def with_respondents(data: ChoiceData, numbers: np.ndarray) -> ChoiceData:
    """The same situations, of other people, who are labelled 1, 2 and so on."""
    people = renumbered(numbers)
    labels = np.arange(1, people.max() + 2)
    return ChoiceData(replace(data._sample, respondents=people, respondent_labels=labels))
