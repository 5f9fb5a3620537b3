"""A sheet as an Excel workbook, in which numbers are numbers and no text is a formula."""

import io
from functools import cache
from math import isnan
from typing import Any

import xlsxwriter

from pm_mnpci.errors import InputError
from pm_mnpci.report.writers.sheet import Cell, Sheet

_MOST_LETTERS, _WIDEST = 32_767, 60


def xlsx(sheet: Sheet) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        page, first = book.add_worksheet("Table"), 1 + bool(sheet.spans)

        @cache
        def style(**settings: Any) -> Any:
            return book.add_format(settings)

        column = 0
        for text, count in sheet.spans:
            centred = style(bold=True, align="center")
            if count > 1:
                page.merge_range(0, column, 0, column + count - 1, "", centred)
            _write(page, 0, column, Cell(text), centred)
            column += count
        sides = ["right" if right else "left" for right in sheet.numeric]
        for k, (text, width) in enumerate(zip(sheet.header, sheet.widths, strict=True)):
            _write(page, first - 1, k, Cell(text), style(bold=True, bottom=1, align=sides[k]))
            page.set_column(k, k, min(max(width + 2, 11), _WIDEST))
        for r, row in enumerate(sheet.rows):
            for k, cell in enumerate(row):
                cell_style = style(
                    num_format=cell.format, align=sides[k], top=int(r == sheet.footer)
                )
                _write(page, first + r, k, cell, cell_style)
        page.freeze_panes(first, 0)
        page.fit_to_pages(1, 0)
        # On a sheet of their own, notes stay out of the way of sorting and of reading programs.
        if sheet.notes:
            notes = book.add_worksheet("Notes")
            notes.set_column(0, 0, 120)
            for r, note in enumerate(sheet.notes):
                _write(notes, r, 0, Cell(note), style(text_wrap=True))
    return content.getvalue()


def _write(page: Any, row: int, column: int, cell: Cell, style: Any) -> None:
    text, value = cell.text, cell.value
    if isinstance(value, bool):
        page.write_boolean(row, column, value, style)
    elif value is not None and not isnan(value):
        page.write_number(row, column, value, style)
    elif value is not None or not text:
        page.write_blank(row, column, None, style)
    elif len(text) > _MOST_LETTERS:
        raise InputError(
            f"A cell has {len(text):,} letters, and Excel holds {_MOST_LETTERS:,}. Write a .csv."
        )
    elif text.startswith("<r>"):  # in one piece, XlsxWriter would take it for its own XML
        page.write_rich_string(row, column, *text[:2], text[2:], style)
    else:
        page.write_string(row, column, text, style)
