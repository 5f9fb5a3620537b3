"""Puts a category's levels in the order that their words or numbers imply."""

import re
from collections.abc import Sequence

_NOTHING = ("no", "none", "never", "free")
_SCALES = (
    "very low, low, mid, middle, medium, moderate, average, high, very high",
    "very poor, very bad, poor, bad, fair, average, medium, good, very good, excellent",
    "very small, small, medium, large, big, very large",
    "short, medium, long",
    "slow, medium, fast",
    "rarely, sometimes, often, always",
    "some, partial, full",
    "mild, moderate, severe",
    "basic, standard, premium, luxury",
    "bronze, silver, gold, platinum",
)
_AMOUNT = re.compile(r"(?P<before>\D*?)(?P<number>\d+(\.\d+)?)(?P<more>\+?)(\s*(-|to)\s*\d+)?(\D*)")


def implied_order(levels: Sequence[str]) -> list[str] | None:
    """From least to most, as in none, 1-2 years, 3+ years; or None if the levels do not say."""
    first = [level for level in levels if level.casefold() in _NOTHING]
    rest = [level for level in levels if level not in first]
    if len(first) > 1 or len(rest) < 2:
        return None
    for scale in (words.split(", ") for words in _SCALES):
        if all(level.casefold() in scale for level in rest):
            return first + sorted(rest, key=lambda level: scale.index(level.casefold()))
    amounts = [found for level in rest if (found := _AMOUNT.fullmatch(level))]
    # "job1" and "job2" are names, and 30 min cannot be set against 2 hours.
    units = {found[7].strip().casefold().removesuffix("s") for found in amounts}
    is_named = any(re.search(r"[^\W\d]", found["before"]) for found in amounts)
    if len(amounts) < len(rest) or len(units) > 1 or is_named:
        return None
    amounts.sort(key=lambda x: (float(x["number"]), "<" not in x["before"], x["more"], x["before"]))
    return first + [found[0] for found in amounts]
