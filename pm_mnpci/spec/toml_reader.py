"""Reads a model file's text, however an editor saved it, into a plain dictionary."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pm_mnpci.errors import InputError
from pm_mnpci.spec import limits

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_QUOTED_PATH = re.compile(r'^([ \t]*(?:data\.)?file[ \t]*=[ \t]*)"([^"\n]*)"', re.MULTILINE)
_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")
_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""")
_INDENT = re.compile(r"^[^\S\n]+", re.MULTILINE)


def marked_encoding(start: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark, or the pattern of zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 10:
        return "utf-16-be"
    return None


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a model file. Every fault is an `InputError`."""
    text = _decode(_read(Path(path)), path)
    text = _INDENT.sub("", re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a"))
    text = _QUOTED_PATH.sub(_literal_path, text)
    _refuse_deep_nesting(text, path)
    try:
        return tomllib.loads(_plain_spaces(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} holds a value that is too large to read. Shorten it.") from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limits.MAX_MODEL_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the model file {path}: {reason}. Check the path.") from None
    if len(content) > limits.MAX_MODEL_FILE_BYTES:
        raise InputError(
            f"{path} is larger than {limits.MAX_MODEL_FILE_BYTES:,} bytes, the limit for a model "
            "file. If it is the data, `mnpci init` drafts a model file for it."
        )
    return content


def _decode(content: bytes, path: object) -> str:
    encoding = marked_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Western text has its accents one at a time. Runs of them mean some other code page.
        settings = re.sub(rb"#[^\"'\n]*", b"", content)
        if encoding is None and not re.search(rb"\0|[\x80-\xff]{2}", settings):
            return content.decode("cp1252", errors="replace")
        raise InputError(f"{path} is not UTF-8 text. Save the model file as UTF-8.") from None


def _literal_path(match: re.Match[str]) -> str:
    r"""Keep the backslashes of "data\trips.csv", where TOML would see a tab."""
    key, path = match.groups()
    if "\\" not in _ESCAPE.sub("", path):
        return match[0]
    return key + '"' + path.replace("\\", "\\\\") + '"'


def _plain_spaces(text: str) -> str:
    """Text pasted from a web page has no-break spaces, which TOML refuses between its tokens."""
    return text.replace("\u00a0", " ").replace("\u200b", "")


def _refuse_deep_nesting(text: str, path: object) -> None:
    """The parser recurses on brackets, and takes quadratic time on a key with many dots."""
    bare = _TEXT_OR_COMMENT.sub("_", text)
    depth = deepest = 0
    for bracket in re.findall(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        deepest = max(deepest, depth)
    dots = max(piece.count(".") for piece in re.split(r"[\n,=]", bare))
    if max(deepest, dots) > limits.MAX_MODEL_FILE_DEPTH:
        raise InputError(
            f"{path} nests tables or lists more than {limits.MAX_MODEL_FILE_DEPTH} deep, which is "
            "the limit. Check its brackets, and that it is the model file."
        )


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1][:200]
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        remedy = 'Replace the curly quotes with straight ones (").'
    elif "\\" in line:
        remedy = r"Write a path with forward slashes, or in single quotes: 'C:\data\trips.csv'."
    elif re.search(r"=\s*(True|TRUE|False|FALSE)\b", line):
        remedy = "Write true and false in lower case."
    elif re.search("twice|overwrite", str(error)):
        remedy = "This key or table is already given above. Keep one."
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write numbers with a decimal point."
    else:
        remedy = 'A line is a [table] or key = value, with text in quotes: choice = "mode".'
    return f"\n    {line if line.isprintable() else repr(line)}\n{remedy}"
