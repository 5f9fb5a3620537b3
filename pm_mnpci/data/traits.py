"""Tells a person's traits from the attributes of what they were offered."""

import numpy as np

from pm_mnpci.data.choice_data import ChoiceData
from pm_mnpci.tables.names import code_key


def is_trait(data: ChoiceData, column: str) -> bool:
    """Whether all offers of each situation share its value. An empty cell proves nothing."""
    grid, offers = data._sample.grid, data._sample.offers
    values = grid.values(grid.source(column))
    cells, filled = values.numbers, offers & ~values.missing()
    if values.is_text:
        keys = np.unique([code_key(label) for label in values.labels], return_inverse=True)[1]
        cells = values.per_cell(keys, -1)
    first = np.take_along_axis(cells, filled.argmax(axis=1)[:, None], axis=1)
    everywhere = (filled.any(axis=0) == offers.any(axis=0)).all()
    return bool(everywhere and not (filled & (cells != first)).any())
