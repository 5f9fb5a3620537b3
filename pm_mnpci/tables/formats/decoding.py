"""Turns text in any encoding, with any line ending, into UTF-8 with plain newlines."""

import re
from collections.abc import Sequence

from pm_mnpci.errors import InputError
from pm_mnpci.spec.toml_reader import marked_encoding

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
)
_NOT_TEXT = re.compile(rb"[\x00-\x08\x0e-\x19]")
_PADDING = re.compile(rb'(?<!\0)\0++([,;|" \t\r\n]|\Z)')
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def as_utf8(
    content: bytes, origin: str, stated: str | None, names: Sequence[str]
) -> tuple[bytes, str, list[str]]:
    """The text, its encoding's name, and warnings. `names` from the model can tell code pages."""
    encoding, warnings = marked_encoding(content) or stated or "utf-8", []
    if not (encoding == "utf-8" and content.isascii()):
        try:
            content = content.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError as error:
            if stated or marked_encoding(content):
                row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(
                    f"Row {row} of {origin} is not valid {encoding}. Set `encoding` in [data] to "
                    "the file's own, or save the file as UTF-8."
                ) from None
            if mended := _mended_utf8(content):
                content = mended
                warnings = [f"{origin} is UTF-8 but for a few bytes, which were read as cp1252."]
            else:
                encoding, warnings = _code_page(content, origin, names)
                content = content.decode(encoding, errors="replace").encode()
    content = content.rstrip(b"\x1a")
    if b"\0" in content:  # fixed-width exports pad a cell's end with zero bytes
        content = _PADDING.sub(rb"\1", content)
    if b"\0" in content or len(_NOT_TEXT.findall(content[:2000])) > 20:
        raise InputError(
            f"{origin} is not text, nor a workbook, nor a Stata, SPSS, SAS, Parquet, Feather or R "
            "file. Save the table in one of those formats, such as CSV."
        )
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, encoding, warnings


def _mended_utf8(content: bytes) -> bytes | None:
    """UTF-8 into which a little Windows text was pasted, if that is what it is."""
    text = content.decode(errors="surrogateescape")
    readable = content.decode(errors="ignore")
    strays = len(text) - len(readable)
    if len(readable) - len(readable.encode("ascii", errors="ignore")) < 3 * strays:
        return None
    return _STRAY_BYTE.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    ).encode()


def _code_page(content: bytes, origin: str, names: Sequence[str]) -> tuple[str, list[str]]:
    """The bytes cannot tell code pages apart. A wrong one changes labels, but no number."""
    telling = [name for name in names if not name.isascii()]
    start = content[:1_000_000]
    hits = {
        page: sum(name.casefold() in text for name in telling)
        for page in (_CODE_PAGES if telling else ())
        for text in [start.decode(page, errors="replace").casefold()]
    }
    if any(hits.values()):
        return max(hits, key=hits.__getitem__), []
    first = re.search(rb"[\x80-\xff]", content)
    assert first is not None
    nearby = content[max(first.start() - 12, 0) : first.end() + 12].decode("cp1252", "replace")
    return "cp1252", [
        f"{origin} is not UTF-8, and was read as Western European text: {nearby!r}. If that looks "
        'wrong, set `encoding` in [data], such as "cp1250" or "cp1251"; "cp1252" confirms it.'
    ]
