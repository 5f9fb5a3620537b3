"""The six tables of a study, from which its text and figures are made."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class StudyTables:
    fits: pd.DataFrame
    kinds: pd.DataFrame
    parameters: pd.DataFrame
    replications: pd.DataFrame
    effects: pd.DataFrame
    effect_tests: pd.DataFrame
