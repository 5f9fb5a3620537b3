"""The error that bad input raises, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data, the model or an argument is at fault; the message says where, and what to do.

    >>> import pm_mnpci as mnp
    >>> try:
    ...     mnp.Decreasing(cutoffs=[30, 10])
    ... except mnp.InputError as error:
    ...     print("out of order" in str(error))
    True
    """


class SeveralTablesError(InputError):
    """A workbook or a workspace holds these tables, and nothing says which one is meant."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote the first few names and count the others."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that a name is unknown, with the nearest valid name and the others."""
    by_folded = {str(option).casefold(): option for option in valid}
    nearest = get_close_matches(str(name)[:200].casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    options = listing(by_folded.values(), most=30) or "none"
    return f"Unknown {kind} {str(name)[:200]!r}.{hint} Valid here: {options}."


def printable(text: str) -> str:
    """Users' names must not reach a terminal as control codes."""
    kept = "\n\u200c\u200d"  # Persian and Indic words are spelled with the two joiners
    return "".join(c if c.isprintable() or c in kept else repr(c)[1:-1] for c in text)
