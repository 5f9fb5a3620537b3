"""Reads a sheet of an Excel workbook."""

import re
import zipfile
from dataclasses import replace
from io import BytesIO
from typing import Any

import pandas as pd

from pm_mnpci.data.formats import headers
from pm_mnpci.data.formats.guards import check_bytes, check_shape, damage_reported, library
from pm_mnpci.data.formats.packing import ZIP
from pm_mnpci.data.formats.reading import Reading
from pm_mnpci.data.names import counted, fold
from pm_mnpci.data.numerals import evident_decimal
from pm_mnpci.data.table import Table
from pm_mnpci.errors import InputError, listing, unknown
from pm_mnpci.spec import limits
from pm_mnpci.spec.data import as_label

_KIND = "an Excel workbook"
_OLD_FORMAT = b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")


def is_workbook(content: bytes) -> bool:
    return content.startswith((*ZIP, _OLD_FORMAT))


def read_workbook(content: bytes, origin: str, reading: Reading) -> Table:
    calamine = library("python_calamine", "excel", origin, _KIND)
    with damage_reported(origin, _KIND):
        if content.startswith(ZIP):
            _check_size(zipfile.ZipFile(BytesIO(content)), origin)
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
        advice=" If the workbook was misread, set `sheet` or `header_row`.",
    )


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[as_label(cell) for cell in row] for row in rows]


def _check_size(archive: zipfile.ZipFile, origin: str) -> None:
    """The reader makes room for every cell up to the farthest one, however few are filled."""
    if "mimetype" in archive.namelist() or "xl/workbook.bin" in archive.namelist():
        raise InputError(f"{origin} is an .ods or .xlsb workbook. Save it as .xlsx or as CSV.")
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, limits.MAX_WORKBOOK_BYTES, origin, unpacked=True)
    for member in archive.infolist():
        if "worksheets/" not in member.filename:
            continue
        last_row, last_column = 0, b""
        for cell in _CELL.finditer(archive.read(member)):
            last_row = max(last_row, int(cell[2]))
            if (len(cell[1]), cell[1]) > (len(last_column), last_column):
                last_column = cell[1]
        columns = sum(26**power * (x - 64) for power, x in enumerate(last_column.upper()[::-1]))
        check_shape(last_row, columns, origin, limits.MAX_SHEET_CELLS)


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
        raise InputError(
            f"{origin} has several sheets that could be the data: {listing(best or names)}. "
            "Name one with `sheet` in [data]."
        )
    return best[0]


def _merit(sheet: Any, reading: Reading) -> tuple[int, bool, bool]:
    """A sheet with the model's columns outranks one with numbers, and that one a page of notes."""
    top = _as_text(sheet.to_python(nrows=headers.SAMPLE_ROWS))
    hits = max((headers.expected_names(row, reading) for row in top), default=0)
    numeric_rows = sum(sum(cell[-1:].isdigit() for cell in row) > 1 for row in top)
    return hits, numeric_rows > 1, bool(top)
