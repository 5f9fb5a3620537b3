"""Tables as CSV, Markdown and LaTeX, in which users' names stay text."""

import re
from collections.abc import Callable
from typing import TextIO

import pandas as pd

from pm_mnpci.errors import InputError, printable, unknown
from pm_mnpci.record.safe_writing import PathLike, as_path, replacing
from pm_mnpci.report.text import number

_FORMULA = re.compile(r"(?![-+]\d+(\.\d+)?\Z)(\s*[-+=@]|[\t\r])")
_MARKDOWN = re.compile(r"[\\`*_\[\]|~$!#]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {mark: "{" + mark + "}" for mark in "[]*"}  # after \\ or a rule, these would be arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def export(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table as CSV, Markdown or LaTeX, as the path ends in `.csv`, `.md` or `.tex`.

    Names stay text: none becomes a spreadsheet's formula, markup or a LaTeX command.

    >>> mnp.export(fit.shapley(), folder / "shapley.tex")
    >>> (folder / "shapley.tex").read_text().splitlines()[0]
    '\\\\begin{tabular}{lrrrrl}'
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise InputError(f"Found a {type(table).__name__}. Give a table, such as fit.summary().")
    write = writer_for(path)
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        write(pd.DataFrame(table), file)


def writer_for(path: PathLike) -> Callable[[pd.DataFrame, TextIO], None]:
    suffix = as_path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"Cannot write a table to {path}. {unknown('ending', suffix, WRITERS)}")
    return WRITERS[suffix]


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    """With its labels as columns. Bare row numbers are not labels."""
    numbered = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    flat = table.reset_index(drop=numbered, allow_duplicates=True)
    names = [" ".join(map(str, x)).strip() if isinstance(x, tuple) else str(x) for x in flat]
    return flat.set_axis(names, axis=1)


def _inert(cell: object) -> object:
    """Spreadsheets read a cell that starts with an apostrophe as text."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame, file: TextIO) -> None:
    flat = flattened(table)
    for k, (_, column) in enumerate(flat.items()):
        if not pd.api.types.is_numeric_dtype(column):
            risky = {cell: _inert(cell) for cell in column.unique() if _inert(cell) is not cell}
            if risky:
                flat.isetitem(k, column.astype(object).replace(risky))
    flat.to_csv(file, index=False, header=[_inert(x) for x in flat], lineterminator="\n")


def cells(table: pd.DataFrame) -> tuple[list[list[str]], list[bool]]:
    """The header and the rows as one-line text, and which columns hold numbers."""
    flat = flattened(table)
    rows = [list(flat.columns), *flat.itertuples(index=False)]
    texts = [[printable(number(cell)).replace("\n", " ") for cell in row] for row in rows]
    return texts, [pd.api.types.is_numeric_dtype(kind) for kind in flat.dtypes]


def write_markdown(table: pd.DataFrame, file: TextIO) -> None:
    rows, numeric = cells(table)
    rows = [[_MARKDOWN.sub(r"\\\g<0>", x).translate(_ENTITIES) for x in row] for row in rows]
    rows.insert(1, ["---:" if right else ":---" for right in numeric])
    file.writelines(f"| {' | '.join(row)} |\n" for row in rows)


def write_latex(table: pd.DataFrame, file: TextIO) -> None:
    rows, numeric = cells(table)
    header, *body = (" & ".join(x.translate(_LATEX) for x in row) + r" \\" for row in rows)
    sides = "".join("r" if right else "l" for right in numeric)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    file.write("\n".join([*lines, r"\end{tabular}", ""]))


WRITERS = {".csv": write_csv, ".md": write_markdown, ".tex": write_latex}
