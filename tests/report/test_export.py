import csv

import numpy as np
import pandas as pd
import pytest

import pm_mnpci as mnp

NAMES = ["<script>", "=1+1", "a_b & 50%", "$x$", "@cmd", "-1", "\\input{x}|[y]"]
TABLE = pd.DataFrame({"=2+2": [-0.5, 1 / 3, np.nan, 1, 2, 3, 4]}, pd.Index(NAMES, name="name"))


def written(folder, name, table=TABLE):
    mnp.export(table, folder / name)
    return (folder / name).read_text(encoding="utf-8").splitlines()


def test_csv_holds_no_formula_and_every_digit(tmp_path):
    header, *rows = csv.reader(written(tmp_path, "t.csv"))
    assert header == ["name", "'=2+2"]
    assert [row[0] for row in rows[:6]] == ["<script>", "'=1+1", "a_b & 50%", "$x$", "'@cmd", "-1"]
    assert [float(row[1]) for row in rows[:2]] == [-0.5, 1 / 3]
    assert list(TABLE.index) == NAMES


def test_latex_escapes_everything(tmp_path):
    lines = written(tmp_path, "t.tex")
    assert lines[0] == r"\begin{tabular}{lr}"
    assert lines[4:8] == [
        r"\textless{}script\textgreater{} & -0.5 \\",
        r"=1+1 & 0.3333 \\",
        r"a\_b \& 50\% & - \\",
        r"\$x\$ & 1 \\",
    ]
    assert lines[10] == r"\textbackslash{}input\{x\}\textbar{}{[}y{]} & 4 \\"


def test_markdown_renders_as_the_same_text(tmp_path):
    from markdown_it import MarkdownIt  # rich depends on it

    tokens = MarkdownIt("commonmark").enable("table").parse("\n".join(written(tmp_path, "t.md")))
    cells = [token.children for token in tokens if token.type == "inline"][2::2]
    assert {part.type for cell in cells for part in cell} == {"text"}
    assert ["".join(part.content for part in cell) for cell in cells] == NAMES


def test_levels_of_labels_become_columns(tmp_path):
    index = pd.MultiIndex.from_tuples([("a", 10)], names=["alternative", "percentile"])
    table = pd.DataFrame({("fit", "change"): [0.5]}, index)
    assert written(tmp_path, "t.csv", table) == ["alternative,percentile,fit change", "a,10,0.5"]


def test_unknown_endings_and_objects(tmp_path):
    with pytest.raises(mnp.InputError, match=r"'\.csv', '\.md', '\.tex'"):
        mnp.export(TABLE, tmp_path / "t.xlsx")
    with pytest.raises(mnp.InputError, match="Give a table"):
        mnp.export([1], tmp_path / "t.csv")
