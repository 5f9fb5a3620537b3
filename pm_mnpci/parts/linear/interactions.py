"""Terms such as `price:male`: the product of columns, with a dummy for each level of a category."""

from collections.abc import Iterable, Mapping
from math import prod

from pm_mnpci.data import ChoiceData
from pm_mnpci.data.traits import is_trait
from pm_mnpci.errors import InputError
from pm_mnpci.spec import limits
from pm_mnpci.tables.names import fold


def interactions_among(data: ChoiceData, terms: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The columns of each term that is a product. A column's own name may hold a colon too."""
    columns, found = set(map(fold, data.columns)), {}
    for term in terms:
        if ":" not in term or fold(term) in columns:
            continue
        found[term] = factors = tuple(name.strip() for name in term.split(":"))
        try:
            resolved = [data.resolve(name) for name in factors]
        except InputError as error:
            raise InputError(f"In the interaction {term!r}: {error}") from None
        if (
            prod(len(data.text(x).levels) - 1 for x in resolved if data.is_text(x))
            > limits.MAX_LEVELS
        ):
            raise InputError(
                f"The interaction {term!r} has over {limits.MAX_LEVELS} combinations of levels, "
                "which is the limit. Group some levels."
            )
    return found


def traits_in(data: ChoiceData, factors: Mapping[str, tuple[str, ...]]) -> tuple[str, ...]:
    """The columns that describe the person, and that modify an attribute."""
    found: dict[str, None] = {}
    for columns in factors.values():
        traits = [name for name in columns if is_trait(data, name)]
        # Beside a single offer nothing varies within a situation, so the first is the attribute.
        found |= dict.fromkeys(traits if len(traits) < len(columns) else columns[1:])
    return tuple(found)
