"""Reads numbers written with decimal commas and thousands separators, and never on a toss-up."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

_OTHER = {".": ",", ",": "."}
_PLAIN_MARKS = str.maketrans({"\u2212": "-", "\u2019": "'", "\u00a0": " ", "\u202f": " "})
_CURRENCY = re.compile("[$\u20ac\u00a3\u00a5\u20b9\u20a9]")
_TOSS_UP = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


def _number_pattern(decimal: str) -> re.Pattern[str]:
    # The groups of two are India's: 12,34,567.
    middle = r"(?:\d{3}(?P=group))*" + (r"|(?:\d{2}(?P=group))+" if decimal == "." else "")
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{_OTHER[decimal]} '])(?:{middle})\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {decimal: _number_pattern(decimal) for decimal in _OTHER}


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return any(pattern.fullmatch(text.translate(_PLAIN_MARKS)) for pattern in _NUMBER.values())


def evident_decimal(texts: Iterable[str]) -> str | None:
    """The decimal mark of most numbers that can be read only one way, if there are any."""
    lead = 0
    for text in texts:
        if "." in text or "," in text:
            plain = text.translate(_PLAIN_MARKS)
            lead += bool(_NUMBER["."].fullmatch(plain)) - bool(_NUMBER[","].fullmatch(plain))
    return None if lead == 0 else "." if lead > 0 else ","


@dataclass(frozen=True)
class NumberStyle:
    """What is known about how a table writes its numbers."""

    stated: str | None = None
    guessed: str | None = None
    thousands: str | None = None
    doubt_points: bool = False  # whether 1.234 could be a thousand and more

    def read(self, texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """One column's numbers, NaN for other text, and which texts could be read two ways."""
        signs = set(_CURRENCY.findall("".join(texts)))
        if len(signs) == 1:  # a spreadsheet's currency format; two currencies are not one scale
            texts = [_CURRENCY.sub("", text, count=1).strip() for text in texts]
        decimal = self.stated or evident_decimal(texts) or self.guessed
        numbers = np.full(len(texts), np.nan)
        doubtful = np.zeros(len(texts), dtype=bool)
        for place, typed in enumerate(texts):
            text = typed if typed.isascii() else typed.translate(_PLAIN_MARKS)
            toss_up = None if decimal else _TOSS_UP.fullmatch(text)
            if toss_up and (toss_up[1] == "," or self.doubt_points):
                doubtful[place] = True
            else:
                numbers[place] = self._read_one(text, decimal or ".")
        return numbers, doubtful

    def _read_one(self, text: str, decimal: str) -> float:
        match = _NUMBER[decimal].fullmatch(text)
        if match is None:
            return np.nan
        if group := match["group"]:
            if self.thousands not in (None, group):
                return np.nan
            text = text.replace(group, "")
        return float(text.replace(decimal, "."))


def stated_style(decimal: str | None, thousands: str | None) -> NumberStyle:
    """The style that the user's keys give; either mark implies the other."""
    return NumberStyle(stated=decimal or _OTHER.get(thousands or ""), thousands=thousands)
