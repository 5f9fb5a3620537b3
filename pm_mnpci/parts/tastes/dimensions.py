"""What can differ between people, and what the names in `[random.parameters]` refer to."""

from collections.abc import Mapping
from typing import NamedTuple

from pm_mnpci.errors import InputError, listing, unknown
from pm_mnpci.parts.capacities.groups import Capacities
from pm_mnpci.parts.linear.terms import LinearTerms
from pm_mnpci.parts.memberships.attributes import Memberships
from pm_mnpci.parts.shared.kinds import kind_of, label_of, tight
from pm_mnpci.spec import limits

_CONTEXT = "random.parameters"
COEFFICIENTS = ("asc", "beta")


class Dimension(NamedTuple):
    """One normal variable of a person. `targets` are positions, or for a taste its attribute's."""

    name: str
    targets: tuple[int, ...]
    normal: bool = False

    @property
    def kind(self) -> str:
        return kind_of(self.name)

    @property
    def label(self) -> str:
        """As in `spread[beta:time]`."""
        return ":".join(filter(None, (self.kind, label_of(self.name))))


def candidates(
    linear: LinearTerms, capacities: Capacities, memberships: Memberships
) -> list[Dimension]:
    cutoffs = [at for x in memberships.sets for at in x.positions]
    positions = [*linear.positions, *dict.fromkeys(capacities.scales.values()), *cutoffs]
    tastes = [Dimension(f"taste[{x}]", (g,)) for g, x in enumerate(memberships.attributes)]
    return [Dimension(linear.names[at], (at,)) for at in positions] + tastes


def named(wanted: Mapping[str, str], known: list[Dimension]) -> list[Dimension]:
    found = [
        dimension._replace(normal=_is_normal(dimension, law))
        for name, law in wanted.items()
        for dimension in _matches(name, known)
    ]
    targets = [(x.kind, at) for x in found for at in x.targets]
    if twice := [x.name for x in found if any(targets.count((x.kind, t)) > 1 for t in x.targets)]:
        raise InputError(f"{_CONTEXT}: {listing(twice)} name the same parameter. Keep one.")
    if len(found) > limits.MAX_RANDOM:
        raise InputError(
            f"{_CONTEXT}: with their levels and alternatives, these are {len(found)} random "
            f"parameters, and the limit is {limits.MAX_RANDOM}. Name fewer."
        )
    return found


def _matches(name: str, known: list[Dimension]) -> list[Dimension]:
    """A name without its levels or alternatives means them all."""
    for same in (str, tight):
        if exact := [x for x in known if same(x.name) == same(name)]:
            return exact[:1]
    stem = tight(name).removesuffix("]")
    beginnings = (f"{stem}=", f"{stem}:") if "[" in stem else (f"{stem}[",)
    family = [x for x in known if tight(x.name).startswith(beginnings)]
    if not family:
        taste = f"taste[{label_of(name)}]"
        hint = f' For a Choquet attribute, write "{taste}".' * any(x.name == taste for x in known)
        raise InputError(
            f"{_CONTEXT}: {unknown('parameter that can be random', name, [x.name for x in known])}"
            + hint
        )
    # One factor moves every group's scale, or every alternative's version of one cut-off.
    if stem == "scale" or (family[0].kind == "cutoff" and ":" in stem):
        joint = "scale" if stem == "scale" else f"{family[0].name.rpartition(':')[0]}]"
        return [Dimension(joint, tuple(at for x in family for at in x.targets))]
    return family


def _is_normal(dimension: Dimension, law: str) -> bool:
    if law == "normal" and dimension.kind not in COEFFICIENTS:
        raise InputError(
            f"{_CONTEXT}: a normal {dimension.name} would be negative for some people, and their "
            'utility would not be monotone. Write "lognormal".'
        )
    return law == "normal"
