"""The checked arrays behind `ChoiceData`."""

from dataclasses import dataclass, replace

import numpy as np

from pm_mnpci.data.grid import Grid
from pm_mnpci.errors import InputError, unknown
from pm_mnpci.spec.data_keys import DataSpec
from pm_mnpci.tables.names import code_key


@dataclass(frozen=True, eq=False)
class Sample:
    """Situations, with what was on offer and what was chosen."""

    spec: DataSpec
    grid: Grid
    situations: np.ndarray
    available: np.ndarray
    chosen: np.ndarray | None = None
    weights: np.ndarray | None = None
    respondents: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    respondent_labels: np.ndarray | None = None  # by number; early saved results have none

    @property
    def counts(self) -> np.ndarray:
        """The weights, or else ones."""
        return np.ones(len(self.situations)) if self.weights is None else self.weights

    @property
    def offers(self) -> np.ndarray:
        """(N, J): what was available, apart from the opt-out."""
        return self.available & ~self.grid.opts_out

    @property
    def tally(self) -> np.ndarray | None:
        """(N, J): how many choices each cell got, if there are any."""
        if self.chosen is None:
            return None
        are_counts = self.spec.counts is not None or self.spec.weight_kind == "counts"
        picked = self.chosen[:, None] == np.arange(self.available.shape[1])
        return picked * (self.counts[:, None] if are_counts else 1.0)

    def take(self, indices: np.ndarray) -> "Sample":
        people, labels = self.respondents, self.respondent_labels
        if people is not None and labels is not None:
            labels = labels[np.bincount(people[indices], minlength=len(labels)) > 0]
        return replace(
            self,
            grid=replace(self.grid, rows=self.grid.rows[indices]),
            situations=self.situations[indices],
            available=self.available[indices],
            chosen=None if self.chosen is None else self.chosen[indices],
            weights=None if self.weights is None else self.weights[indices],
            respondents=None if people is None else renumbered(people[indices]),
            respondent_labels=labels,
        )

    def with_alternatives(self, alternatives: tuple[str, ...]) -> "Sample":
        """The same situations over another list of alternatives, which holds all those on offer."""
        if alternatives == self.grid.alternatives:
            return self
        present = {code_key(name): place for place, name in enumerate(self.grid.alternatives)}
        places = np.array([present.get(code_key(name), -1) for name in alternatives])
        for place in np.flatnonzero(self.available.any(axis=0)):
            if place not in places:
                message = unknown("alternative", self.grid.alternatives[place], alternatives)
                raise InputError(f"{message} The model knows nothing about it, so leave it out.")
        chosen = self.chosen
        if chosen is not None:
            moved = np.zeros(len(self.grid.alternatives), dtype=np.int64)
            moved[places[places >= 0]] = np.flatnonzero(places >= 0)
            chosen = moved[chosen]
        return replace(
            self,
            grid=self.grid.with_alternatives(alternatives, places),
            available=self.available[:, places] & (places >= 0),
            chosen=chosen,
        )


def renumbered(codes: np.ndarray) -> np.ndarray:
    """Codes from 0 without gaps, in the same order."""
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
