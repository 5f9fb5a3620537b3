from datetime import time, timedelta

import openpyxl
import pandas as pd
import pytest

from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError

KEYS = {"choice": "c", "alternatives": ["a", "b"]}


@pytest.fixture
def column(tmp_path):
    def read(cells, **keys):
        path = tmp_path / "data.csv"
        path.write_text("c;x\n" + "".join(f"a;{cell}\n" for cell in cells), encoding="utf-8")
        return ChoiceData.from_file(path, **KEYS, **keys)

    return read


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        (["5%", "1.1%", "-20%", "0"], [0.05, 0.011, -0.2, 0], "5% is 0.05"),
        (["5 %", "2,5\u00a0%", "%40"], [0.05, 0.025, 0.4], "5% is 0.05"),
        (["0:50", "01:15", "26:00", "-0:30"], [50, 75, 1560, -30], "as minutes"),
        (["0:50:30", "1:00:01.5", "0:05"], [50.5, 60.025, 5], "as minutes"),
        (["12:10 AM", "8:30:00 am", "12:00 PM", "1:05 p.m."], [10, 510, 720, 785], "as minutes"),
        (["0 days 00:50:00", "1 day, 2:00:00", "-1 days +23:00:00"], [50, 1560, -60], "as minutes"),
        (["PT1H30M", "PT45S", "P1DT1M"], [90, 0.75, 1441], "as minutes"),
    ],
)
def test_text(column, cells, expected, note):
    data = column(cells)
    assert not data.is_text("x")
    assert data.numeric("x")[:, 0].tolist() == expected
    assert note in data.notes[-1]


def test_workbook_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["c", "clock", "long", "share"])
    for minutes, share in ((50, 0.05), (0, "7%"), (1440, 0.3), (1575, 1)):
        book.active.append(["a", minutes / 1440, minutes / 1440, share])
    for row in book.active.iter_rows(min_row=2, min_col=2):
        for cell, shown in zip(row, ("h:mm", "[h]:mm:ss", "0%"), strict=True):
            cell.number_format = shown
    book.save(tmp_path / "data.xlsx")
    data = ChoiceData.from_file(tmp_path / "data.xlsx", **KEYS)
    for name in ("clock", "long"):
        assert data.numeric(name)[:, 0].tolist() == [50, 0, 1440, 1575]
    assert data.numeric("share")[:, 0].tolist() == [0.05, 0.07, 0.3, 1]


def test_frames():
    columns = {"c": ["a", "b"], "x": [timedelta(hours=30), timedelta(seconds=90)]}
    data = ChoiceData.from_wide(pd.DataFrame(columns).assign(y=[time(8, 5), time(0)]), **KEYS)
    assert data.numeric("x")[:, 0].tolist() == [1800, 1.5]
    assert data.numeric("y")[:, 0].tolist() == [485, 0]


@pytest.mark.parametrize("cells", [["5%", "7", "8%"], ["1:30", "7", "0:20"], ["5%", "0:07", "8%"]])
def test_mixed_scales_are_refused(column, cells):
    with pytest.raises(
        InputError, match=rf"(?s)row 3, column 'x': found '{cells[1]}'.*other cells"
    ):
        column(cells).numeric("x")


def test_labels_and_missing_codes_still_apply(column):
    data = column(["1:39", "99", "2:00"], missing=[99], keep="not missing(x) and x != '2:00'")
    assert data.numeric("x").tolist() == [[99, 99]]
    assert column(["5%", "10%"]).text("x", levels=("10%", "5%"))[0][:, 0].tolist() == [1, 0]
