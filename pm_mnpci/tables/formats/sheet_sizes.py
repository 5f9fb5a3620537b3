"""Measures sheets before they are read: the reader makes room up to the farthest cell."""

import re
import struct
import zipfile

from pm_mnpci.spec import limits
from pm_mnpci.tables.formats.guards import check_bytes, check_shape

_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
_DIMENSIONS = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)  # an .xlsb sheet's used range
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^<>]*)?/?>")
_REPEATED = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")


def check(archive: zipfile.ZipFile, origin: str) -> None:
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, limits.MAX_WORKBOOK_BYTES, origin, unpacked=True)
    for name in archive.namelist():
        if name == "content.xml":
            spans = _ods_spans(archive.read(name))
        elif "worksheets/" in name:
            spans = [(_xlsb_span if name.endswith(".bin") else _xlsx_span)(archive.read(name))]
        else:
            continue
        for rows, columns in spans:
            check_shape(rows, columns, origin, limits.MAX_SHEET_CELLS)


def _xlsx_span(sheet: bytes) -> tuple[int, int]:
    last_row, last_column = 0, b""
    for cell in _CELL.finditer(sheet):
        last_row = max(last_row, int(cell[2]))
        if (len(cell[1]), cell[1]) > (len(last_column), last_column):
            last_column = cell[1]
    return last_row, sum(26**power * (x - 64) for power, x in enumerate(last_column.upper()[::-1]))


def _xlsb_span(sheet: bytes) -> tuple[int, int]:
    found = _DIMENSIONS.search(sheet[:1000])
    _, last_row, _, last_column = struct.unpack("<4I", found[1] if found else bytes(16))
    return last_row + 1, last_column + 1


def _ods_spans(sheets: bytes) -> list[tuple[int, int]]:
    """Rows and cells carry a count of repeats, and empty ones pad each sheet to its very end."""
    spans, row, column = [(0, 0)], 0, 0
    for tag in _ODS_TAG.finditer(sheets):
        settings = tag[2] or b""
        count = int(repeated[1]) if (repeated := _REPEATED.search(settings)) else 1
        if tag[1] == b"table":
            spans.append((0, 0))
            row = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in settings:
                spans[-1] = row, max(spans[-1][1], column)
    return spans
