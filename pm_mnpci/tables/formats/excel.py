"""Reads a sheet of an Excel or OpenDocument workbook."""

import zipfile
from dataclasses import replace
from datetime import date, time
from io import BytesIO
from typing import Any

import pandas as pd

from pm_mnpci.errors import InputError, SeveralTablesError, listing, unknown
from pm_mnpci.spec.data_keys import as_label
from pm_mnpci.tables.formats import headers, sheet_sizes
from pm_mnpci.tables.formats.guards import faults_reported, library
from pm_mnpci.tables.formats.packing import ZIP
from pm_mnpci.tables.formats.reading import Reading
from pm_mnpci.tables.names import counted, fold
from pm_mnpci.tables.numerals import evident_decimal
from pm_mnpci.tables.table import Table

_KIND = "a workbook"
_OLD_FORMAT = b"\xd0\xcf\x11\xe0"
_MANIFEST = "META-INF/manifest.xml"


def is_workbook(content: bytes) -> bool:
    return content.startswith((*ZIP, _OLD_FORMAT))


def read_workbook(content: bytes, origin: str, reading: Reading) -> Table:
    calamine = library("python_calamine", "excel", origin, _KIND)
    with faults_reported(origin, _KIND) as doubts:
        _refuse_other_documents(content, origin)
        if content.startswith(ZIP):
            sheet_sizes.check(zipfile.ZipFile(BytesIO(content)), origin)
        book = calamine.CalamineWorkbook.from_filelike(BytesIO(content))
        name = _sheet_name(book, calamine, origin, reading)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    origin = f"{origin}, sheet {name!r}"
    top = _as_text(rows[: (reading.header_row or 0) + headers.SAMPLE_ROWS])
    header = headers.check_header(top, headers.find_header(top, reading), origin, reading)
    notes: list[str] = []
    start = headers.first_data_row(top, header, notes)
    frame = pd.DataFrame(
        [[None if cell == "" else cell for cell in row] for row in rows[start:]],
        index=pd.RangeIndex(start + 1, len(rows) + 1),
        columns=range(len(top[header])),
    )
    for place in frame:
        frame[place] = _with_long_times(frame[place])
    frame = headers.without_blank_rows(frame, notes)
    frame.columns = top[header]
    sample = rows[start : start + headers.SAMPLE_ROWS]
    guessed = evident_decimal(cell.strip() for row in sample for cell in row if type(cell) is str)
    return Table.of(
        frame,
        origin,
        style=replace(reading.style, guessed=guessed, doubt_points=True),
        missing=reading.missing,
        notes=(f"Read {counted(len(frame), 'row')} of sheet {name!r}.", *notes),
        warnings=tuple(doubts),
        advice=" If the workbook was misread, set `sheet` or `header_row`.",
    )


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[as_label(cell) for cell in row] for row in rows]


def _refuse_other_documents(content: bytes, origin: str) -> None:
    """Word and others use the same two containers, and so does a workbook with a password."""
    if content.startswith(ZIP):
        archive = zipfile.ZipFile(BytesIO(content))
        names = archive.namelist()
        locked = _MANIFEST in names and b"encryption-data" in archive.open(_MANIFEST).read(10**6)
        other = any(name.startswith(("word/", "ppt/", "visio/")) for name in names)
        if "mimetype" in names:
            other = b"spreadsheet" not in archive.open("mimetype").read(200)
    else:
        locked, sheets, word, slides = (
            name.encode("utf-16-le") in content
            for name in ("EncryptedPackage", "Workbook\0", "WordDocument", "PowerPoint Document")
        )
        other = (word or slides) and not sheets
    if locked:
        raise InputError(f"{origin} is protected by a password. Save a copy without one.")
    if other:
        raise InputError(f"{origin} is a document, not a workbook. Save its table as CSV or .xlsx.")


def _with_long_times(cells: pd.Series) -> pd.Series:
    """In a column of h:mm cells, 24 hours or more arrive as a date in the calendar's first days."""
    if cells.dtype != object or time not in set(map(type, cells)):
        return cells

    def length(cell: Any) -> Any:
        early = isinstance(cell, date) and cell.timetuple()[:2] == (1900, 1)
        return pd.Timestamp(cell) - pd.Timestamp(1899, 12, 31) if early else cell

    return cells.map(length)


def _sheet_name(book: Any, calamine: Any, origin: str, reading: Reading) -> str:
    names: list[str] = book.sheet_names
    if reading.sheet is not None:
        by_name = {fold(name): name for name in names}
        if isinstance(reading.sheet, int) and reading.sheet <= len(names):
            return names[reading.sheet - 1]
        if fold(reading.sheet) not in by_name:
            raise InputError("data.sheet: " + unknown("sheet", reading.sheet, names))
        return by_name[fold(reading.sheet)]
    shown = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        and sheet.visible == calamine.SheetVisibleEnum.Visible
    ]
    if len(shown) == 1:
        return shown[0]
    merits = {name: _merit(book.get_sheet_by_name(name), reading) for name in shown}
    best = [name for name in shown if merits[name] == max(merits.values())]
    if len(best) != 1:
        raise SeveralTablesError(
            f"{origin} has several sheets that could be the data: {listing(best or names)}. "
            "Name one with `sheet` in [data].",
            best or names,
        )
    return best[0]


def _merit(sheet: Any, reading: Reading) -> tuple[int, bool, bool]:
    """A sheet with the model's columns outranks one with numbers, and that one a page of notes."""
    top = _as_text(sheet.to_python(nrows=headers.SAMPLE_ROWS))
    hits = max((headers.expected_names(row, reading) for row in top), default=0)
    numeric_rows = sum(sum(cell[-1:].isdigit() for cell in row) > 1 for row in top)
    return hits, numeric_rows > 1, bool(top)
