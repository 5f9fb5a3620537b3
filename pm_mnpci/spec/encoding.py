"""What a model learns from its data before any fitting, and needs again to predict."""

from pm_mnpci.spec.frozen import Frozen, Names, Table


class Encoding(Frozen):
    """Alternatives appear under the data's own names, columns as the specification spells them."""

    alternatives: Names
    base: str
    levels: Table[Names]
    specific: Table[Names]
    applies: Table[Names]
    groups: Table[Names]
    ranges: Table[tuple[float, float]]

    def positions(self, names: tuple[str, ...]) -> list[int]:
        return [self.alternatives.index(name) for name in names]

    @property
    def others(self) -> list[int]:
        """The alternatives other than the base."""
        return [j for j, name in enumerate(self.alternatives) if name != self.base]
