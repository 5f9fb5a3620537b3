"""A sheet as a Word document: one editable table with three rules, and its notes."""

import io
from typing import Any

import docx
import numpy as np
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt

from pm_mnpci.report.writers.sheet import Sheet

# In points. No digit and few letters of this font are wider than half its size.
_FONT, _LETTER, _PADDING, _MARGIN = "Times New Roman", 0.5, 12, 72
_A4, _SIZES, _LONGEST, _SHORTEST = (595, 842), (10, 9, 8, 7), 44, 14


def document(sheet: Sheet) -> bytes:
    made = docx.Document()
    made.core_properties.author = made.core_properties.comments = ""
    size, widths = _fit_page(made.sections[0], sheet)
    text, small = _style(made, "Table Text", size), _style(made, "Table Note", min(size, 9))
    table = made.add_table(0, len(widths))
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    if sheet.spans:
        cells, start = _add_row(table, is_header=True, rules=["top"]), 0
        for name, count in sheet.spans:
            cell = cells[start].merge(cells[start + count - 1])
            _fill(cell, name, text, WD_ALIGN_PARAGRAPH.CENTER, bold=True)
            start += count
    sides = [WD_ALIGN_PARAGRAPH.RIGHT if x else WD_ALIGN_PARAGRAPH.LEFT for x in sheet.numeric]
    for k, row in enumerate([sheet.header, *sheet.texts], start=-1):
        top, bottom = (
            k == sheet.footer or (k < 0 and not sheet.spans),
            k in (-1, len(sheet.rows) - 1),
        )
        cells = _add_row(table, k < 0, ["top"] * top + ["bottom"] * bottom)
        for cell, words, side in zip(cells, row, sides, strict=True):
            _fill(cell, words, text, side, bold=k < 0)
    for note in sheet.notes or [""]:  # a document may not end in a table
        made.add_paragraph(note, small)
    content = io.BytesIO()
    made.save(content)
    return content.getvalue()


def _fit_page(section: Any, sheet: Sheet) -> tuple[int, list[float]]:
    """The font's size and the columns' widths: upright if 9 points fit, and else sideways."""
    letters = np.minimum(sheet.widths, _LONGEST) + np.where(sheet.numeric, 1, 3)
    tries = [(_A4, size) for size in _SIZES[:2]] + [(_A4[::-1], size) for size in _SIZES]
    for page, size in tries:
        # Words may go on in another line, and numbers may not.
        full, least = (
            _PADDING + _LETTER * size * count
            for count in (letters, np.where(sheet.numeric, letters, np.minimum(letters, _SHORTEST)))
        )
        if (full + least).sum() / 2 <= (room := page[0] - 2 * _MARGIN):
            break
    section.page_width, section.page_height = map(Pt, page)
    section.orientation = WD_ORIENT.PORTRAIT if page == _A4 else WD_ORIENT.LANDSCAPE
    section.left_margin = section.right_margin = Pt(_MARGIN)
    widths = least + (full - least) * np.clip(
        (room - least.sum()) / ((full - least).sum() or 1), 0, 1
    )
    return size, (widths * min(1.0, room / widths.sum())).tolist()


def _style(made: Any, name: str, size: int) -> Any:
    style = made.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
    style.base_style, style.font.name, style.font.size = made.styles["Normal"], _FONT, Pt(size)
    spacing = style.paragraph_format
    spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(2), Pt(1), 1.0
    return style


def _add_row(table: Any, is_header: bool, rules: list[str]) -> Any:
    """python-docx has no words for borders, or for a row that every page repeats."""
    row = table.add_row()
    if is_header:
        row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    cells = row.cells
    for cell in cells if rules else ():
        borders = OxmlElement("w:tcBorders")
        for side in rules:
            borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}))
        cell._tc.get_or_add_tcPr().append(borders)
    return cells


def _fill(cell: Any, content: str, style: Any, side: Any, bold: bool) -> None:
    paragraph = cell.paragraphs[0]
    paragraph._p.style = style.style_id  # the public setter searches all styles for each cell
    paragraph.alignment = side
    paragraph.add_run(content).bold = bold or None
