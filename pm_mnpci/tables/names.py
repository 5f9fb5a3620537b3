"""When two spellings are the same name, or the same code."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # from East Asian keyboards
_PLAIN = _INVISIBLE | _FULL_WIDTH
_PLAIN_NUMBER = re.compile(r"([+-]?)0*(\d+?)(?:[.,]0*)?", re.ASCII)


def tidy(text: str) -> str:
    """Text without stray spaces or invisible marks, and with accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return " ".join(text.split())


def fold(name: object) -> str:
    """What is left of a name when spaces and letter case do not count."""
    return tidy(str(name)).casefold()


def code_key(label: object) -> str:
    """Like `fold`, but `1`, `01` and `1.0` are one code, and so are "bus" and "bus."."""
    folded = fold(label)
    whole = _PLAIN_NUMBER.fullmatch(folded) if len(folded) < 40 else None
    if whole:
        return whole[1].strip("+") + whole[2]
    return folded.removesuffix(".") if folded[-2:-1].isalpha() else folded


def natural_order(label: str) -> tuple[int, float, str, str]:
    """A sort key that puts 2 before 10, numbers before words, and ignores case."""
    if re.fullmatch(r"-?\d{1,30}(\.\d+)?", label, re.ASCII):
        return 0, float(label), "", label
    return 1, 0.0, label.casefold(), label


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 row", "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
