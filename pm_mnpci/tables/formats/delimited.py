"""Reads delimited text as spreadsheets, statistics programs and survey platforms save it."""

import csv
import warnings
from dataclasses import dataclass, field, replace
from io import BytesIO

import numpy as np
import pandas as pd

from pm_mnpci.errors import InputError
from pm_mnpci.tables.formats import dialect, headers
from pm_mnpci.tables.formats.decoding import as_utf8
from pm_mnpci.tables.formats.guards import check_shape
from pm_mnpci.tables.formats.reading import Reading
from pm_mnpci.tables.names import counted, fold
from pm_mnpci.tables.numerals import NumberStyle, evident_decimal
from pm_mnpci.tables.table import SHOWN, Table
from pm_mnpci.tables.values import MISSING

# Above this size speed comes first, and older pandas can miss a number's seventeenth digit.
_EXACT_BYTES = 10_000_000
_PIECE = 1 << 17  # bytes that stay in the cache
_NO_DECIMAL_MARK = "\x7f"  # leaves a column with points or commas as text, to be read later


@dataclass
class _Text:
    """The rows below the header, and what is known about them."""

    body: bytes
    origin: str
    separator: str
    names: list[str]
    first_row: int  # the file's own number for the first row of the body
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_text(content: bytes, origin: str, reading: Reading) -> Table:
    content, encoding, doubts = as_utf8(content, origin, reading.encoding, reading.words)
    found = dialect.detect(content, origin, reading)
    header = headers.check_header(found.rows, found.header, origin, reading)
    if found.aligned:
        content = dialect.single_spaced(content)
    notes: list[str] = []
    start = headers.first_data_row(found.rows, header, notes)
    lines_above = sum(1 + "".join(row).count("\n") for row in found.rows[:start])
    body = b"".join(content.split(b"\n", lines_above)[lines_above:])
    del content
    text = _Text(body, origin, found.separator, list(found.rows[header]), start + 1, notes, doubts)
    sample = [row for row in found.rows[start:] if headers.filled(row)]
    _allow_for_row_names(text, sample)

    style = reading.style
    if style.stated is None:
        guessed = evident_decimal(cell.strip() for row in sample for cell in row)
        style = replace(style, guessed=guessed, doubt_points=found.separator != ",")
    frame = _checked_frame(text, style, reading, sample)
    frame.index += text.first_row
    frame = headers.without_blank_rows(frame, notes)
    frame.columns = text.names + [""] * (frame.shape[1] - len(text.names))

    mark = {".": ", with decimal points", ",": ", with decimal commas", None: ""}
    spelled = dialect.SEPARATORS.get(found.separator, repr(found.separator))
    how = f"Read {counted(len(frame), 'row')} of {encoding} text, separated by {spelled}"
    return Table.of(
        frame,
        origin,
        style=style,
        missing=reading.missing,
        notes=(f"{how}{mark[style.stated or style.guessed]}.", *notes),
        warnings=tuple(text.warnings),
        advice=f" If {origin} was misread, set `header_row`, `separator` or `encoding`.",
    )


def _allow_for_row_names(text: _Text, sample: list[list[str]]) -> None:
    """R's `write.table` starts each row with its name, and gives that column no heading."""
    longer = all(len(row) == len(text.names) + 1 for row in sample)
    if not longer or not any(row[-1].strip() for row in sample):
        return
    if len({row[0] for row in sample}) == len(sample):
        text.names.insert(0, "")
        note = "Each row has one cell more than the header, so its first was taken as R's row name."
        sure = text.body.startswith(b'"') or text.separator != ","
        (text.notes if sure else text.warnings).append(note)


def _checked_frame(
    text: _Text, style: NumberStyle, reading: Reading, sample: list[list[str]]
) -> pd.DataFrame:
    width, lines = len(text.names), text.body.count(b"\n") + (not text.body.endswith(b"\n"))
    check_shape(lines, width, text.origin)
    frame = None
    if all(len(row) <= width for row in sample):
        frame = _parsed(text, width, style, reading)
    if frame is not None and len(frame) == lines:
        # pandas pads short rows, which then lack their last cell.
        padded = frame[width - 1].isna().any()
        if not padded or text.body.count(text.separator.encode()) == lines * (width - 1):
            return frame
    widest = _check_rows(text)
    if frame is None:
        check_shape(lines, widest, text.origin)
        frame = _parsed(text, widest, style, reading)
    if frame is None:
        raise dialect.unclosed_quote(text.origin)
    return frame


def _has_leading_zero(body: bytes) -> bool:
    """Whether a zero that follows neither a digit nor a point is itself followed by a digit."""
    marks = np.frombuffer(body, np.uint8)
    for first in range(0, len(marks), _PIECE):
        piece = marks[first : first + _PIECE + 2]
        digit = piece - ord("0") < 10
        inside = digit[:-2] | (piece[:-2] == ord("."))
        if ((piece[1:-1] == ord("0")) & digit[2:] & ~inside).any():
            return True
    return body[:1] == b"0" and body[1:2].isdigit()


def _parsed(text: _Text, width: int, style: NumberStyle, reading: Reading) -> pd.DataFrame | None:
    """The rows, or None if they are uneven or a quote is open."""
    exact = len(text.body) <= _EXACT_BYTES
    decimal = style.stated or style.guessed or (None if style.doubt_points else ".")
    if decimal is None or (decimal == "," and (exact or text.separator == ",")):
        decimal = _NO_DECIMAL_MARK
    wanted = set(map(fold, reading.identifiers))
    identifiers = [i for i, name in enumerate(text.names) if fold(name) in wanted]

    def read(as_text: list[int]) -> pd.DataFrame:
        # The columns that pandas would warn of are found, and read again, below.
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                BytesIO(text.body),
                sep=text.separator,
                header=None,
                names=range(width),
                dtype=dict.fromkeys(as_text, object),
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=text.separator != " ",
                **(_exact_conversion() if exact and decimal == "." else {}),
            )

    try:
        # Identifiers are text, but whole numbers with no leading zero are read twice as fast.
        frame = None if exact or not identifiers or _has_leading_zero(text.body) else read([])
        if frame is None or any(frame[i].dtype != np.int64 for i in identifiers):
            frame = read(identifiers)
        if mixed := [i for i in frame if _is_typed_in_part(frame[i], reading, decimal)]:
            frame = read(identifiers + mixed)
    except (ValueError, OverflowError):
        return None
    return frame if isinstance(frame.index, pd.RangeIndex) else None


def _is_typed_in_part(cells: pd.Series, reading: Reading, decimal: str) -> bool:
    """pandas types a large file chunk by chunk, which makes 1.1 of some of a text's "1.10"."""
    if cells.dtype != object or pd.api.types.infer_dtype(cells) in ("string", "boolean", "empty"):
        return False
    if reading.missing is not None or decimal == ",":
        return True
    # Numbers with an NA here and there are common, and mean the same however they were typed.
    texts = pd.Series([cell for cell in cells.unique() if type(cell) is str], dtype=object)
    words = texts[pd.to_numeric(texts, errors="coerce").isna()]
    return not MISSING.issuperset(map(fold, words))


def _exact_conversion() -> dict[str, str]:
    """pandas converts exactly from version 3.1, and deprecates the option that asks for it."""
    version = tuple(int(part) for part in pd.__version__.split(".")[:2])
    return {"float_precision": "round_trip"} if version < (3, 1) else {}


def _check_rows(text: _Text) -> int:
    """Refuse rows whose cells may have shifted, and return the greatest length."""
    width = widest = len(text.names)
    named = max(place + 1 for place, name in enumerate(text.names) if name.strip())
    long, short, swallowing = [], [], []
    try:
        for number, row in enumerate(dialect.records(text.body, text.separator), text.first_row):
            widest = max(widest, len(row))
            if len(row) > width and headers.filled(row[width:]):
                long.append((number, len(row)))
            elif 1 < len(row) < named and headers.filled(row):
                short.append((number, len(row)))
            if any("\n" in cell and cell.count(text.separator) >= named - 1 for cell in row):
                swallowing.append(number)
    except csv.Error:
        raise dialect.unclosed_quote(text.origin) from None
    if swallowing:
        text.warnings.append(
            f"A quoted cell in row {swallowing[0]} of {text.origin} runs over several lines that "
            'look like rows. If they are, remove the stray quote (").'
        )
    remedy = (
        "Put quotes around cells that hold the separator, such as numbers with a decimal comma, "
        "and leave no cell out. If the file was misread, set `separator` or `header_row`."
    )
    if long or (short and text.separator == " "):
        raise InputError(f"{_uneven(text, long or short)}\n{remedy}")
    if short:
        text.warnings.append(f"{_uneven(text, short)}\nTheir last cells were taken as empty.")
    return widest


def _uneven(text: _Text, rows: list[tuple[int, int]]) -> str:
    lines = [f"In {text.origin}, the header has {counted(len(text.names), 'cell')}, but:"]
    lines += [f"  row {number} has {length}" for number, length in rows[:SHOWN]]
    if len(rows) > SHOWN:
        lines.append(f"  and {len(rows) - SHOWN:,} more")
    return "\n".join(lines)
