"""What a fit claims, and where the outcome of their challenge is kept."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy import ndarray

from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError
from pm_mnpci.parts.capacities.groups import Capacities
from pm_mnpci.parts.memberships.attributes import Memberships
from pm_mnpci.parts.shared.kinds import FIXED, class_of, in_class, without_class
from pm_mnpci.problem.layout import Layout
from pm_mnpci.problem.space import Space
from pm_mnpci.record.record import Record
from pm_mnpci.spec import limits

# The tables of a challenge, in `Record.kept`.
VERDICTS, RIVALS, WINNER = "challenge", "challenge_rivals", "challenge_winner"
SUPPORTED, EXPLAINED, TOO_LITTLE, OUTSIDE = (
    "supported", "explained", "too little data", "outside the data"
)  # fmt: skip


@dataclass(frozen=True)
class Claim:
    """A pair's interaction, or a cut-off beyond which an attribute stops counting."""

    name: str
    estimate: float
    attributes: tuple[str, ...]
    alternatives: tuple[int, ...]
    side: int = 0  # a cut-off is flat below (-1) or above (1)

    @property
    def is_cutoff(self) -> bool:
        return self.side != 0


def _subjects(layout: Layout) -> dict[str, tuple]:
    """By name in the one-class model, the rest of each possible claim."""
    about: dict[str, tuple] = {}
    for group in layout.part(Capacities).groups:
        for pair in (members for members in group.sets if len(members) == 2):
            attributes = tuple(group.attributes[g] for g in pair)
            about[f"interaction[{group.label(pair)}]"] = attributes, group.alternatives
    for cutoffs in layout.part(Memberships).sets:
        for at, side in ((cutoffs.positions[0], -1), (cutoffs.positions[-1], 1)):
            about[layout.single.names[at]] = (cutoffs.name,), tuple(cutoffs.alternatives), side
    return about


def claims_of(record: Record) -> list[Claim]:
    """Those that were estimated. A given value is the user's assumption, not a finding."""
    table, about = record.estimate.table, _subjects(record.layout)
    return [
        Claim(name, float(table.at[name, "estimate"]), *about[without_class(name)])
        for name in table.index[table["status"] != FIXED]
        if without_class(name) in about
    ]


def kinds_in_words(claims: list[Claim]) -> list[str]:
    return sorted({"cut-offs" if x.is_cutoff else "interactions" for x in claims}, reverse=True)


def claims_in(space: Space) -> list[str]:
    """The names of those that a fit will make."""
    about = _subjects(space.layout)
    return [x for x in compress(space.quantities.names, space.varying) if without_class(x) in about]


def check_count(count: int) -> None:
    if not count:
        raise InputError(
            "This model has nothing to challenge: it estimates no interaction and no cut-off. "
            'Those take two Choquet attributes, or cutoffs = "estimate".'
        )
    if count > limits.MAX_FINDINGS:
        raise InputError(
            f"This model has {count} interactions and cut-offs, and a challenge takes at most "
            f"{limits.MAX_FINDINGS}, as each costs several fits. Fix some in [parameters], or use "
            "fewer attributes, groups or classes."
        )


def shares_beyond(layout: Layout, values: ndarray, data: ChoiceData) -> dict[str, float]:
    """By cut-off, the share of the values on offer that lie on its flat side."""
    if not (part := layout.part(Memberships)).sets:
        return {}
    design, shares = layout.design(data), {}
    for c, at in enumerate(layout.class_positions):
        for point in part.thresholds(values[at], lambda: design):
            where = point.alternatives
            x, copies = design.offered(
                design.columns.attributes[:, :, part.index(point.column)], where
            )
            place = np.broadcast_to(point.place, design.available.shape)[:, where]
            beyond = point.flat_side * (x - place[design.available[:, where]]) > 1e-6 * np.ptp(x)
            name = point.name if point.name in layout.names else in_class(point.name, c)
            shares[name] = float(np.average(beyond, weights=copies))
    return shares


def like(claim: Claim, name: str) -> str:
    """Another parameter's name, in the claim's own class if it has one."""
    return name if (c := class_of(claim.name)) is None else in_class(name, c)
