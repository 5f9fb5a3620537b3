import bz2
import csv
import gzip
import lzma
import zipfile

import pytest

from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError
from pm_mnpci.tables.formats import delimited


def plain(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def german(frame):
    return plain(frame, sep=";", decimal=",")


FORMS = {
    "plain": lambda f: plain(f).encode(),
    "byte-order mark": lambda f: plain(f).encode("utf-8-sig"),
    "utf-16": lambda f: plain(f, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda f: plain(f).encode("utf-16-be"),
    "utf-32": lambda f: plain(f).encode("utf-32"),
    "windows": lambda f: plain(f, lineterminator="\r\n").encode("cp1252") + b"\x1a",
    "one pasted byte": lambda f: plain(f).encode().replace("ü".encode(), b"\xfc", 1),
    "old mac": lambda f: plain(f, lineterminator="\r").encode(),
    "doubled returns": lambda f: plain(f, lineterminator="\r\r\n").encode(),
    "decimal commas": lambda f: german(f).encode(),
    "quoted decimal commas": lambda f: plain(f, decimal=",").encode(),
    "thousands points": lambda f: german(f).replace("1234", "1.234").encode(),
    "thousands spaces": lambda f: german(f).replace("1234", "1\u202f234").encode(),
    "thousands commas": lambda f: plain(f).replace("1234.5", '"1,234.5"').encode(),
    "swiss": lambda f: plain(f, sep=";").replace("1234", "1'234").encode(),
    "currency": lambda f: plain(f.assign(cost=f.cost.map("${:,}".format))).encode(),
    "bars": lambda f: plain(f, sep="|").encode(),
    "spaces": lambda f: plain(f, sep=" ").encode(),
    "aligned": lambda f: f.to_string(index=False).encode(),
    "padded": lambda f: plain(f).replace(",", " , ").encode(),
    "all quoted": lambda f: plain(f, quoting=csv.QUOTE_ALL).encode(),
    "sep line": lambda f: ("sep=;\n" + german(f)).encode(),
    "titles": lambda f: ('Survey, 2024\n"Wave\n2",,,,,,\n\n' + plain(f)).encode(),
    "footnote": lambda f: (plain(f) + "\nSource: our own survey\n").encode(),
    "empty rows": lambda f: plain(f).replace("\n2,", "\n\n,,,,,,\n  \n2,").encode(),
    "empty columns": lambda f: ("," + plain(f).replace("\n", ",,\n,")).encode(),
    "trailing commas": lambda f: plain(f).replace("5\n", "5,\n").replace("0\n", "0,\n").encode(),
    "write.csv": lambda f: plain(f, index=True, quoting=csv.QUOTE_NONNUMERIC).encode(),
    "write.table": lambda f: plain(f, index=True, index_label=False, sep=" ").encode(),
    "qualtrics": lambda f: (
        plain(f).replace("\n", '\nWhich?,Who?\n"{""ImportId"":1}"\n', 1).encode()
    ),
    "gzip": lambda f: gzip.compress(plain(f).encode()),
    "bzip2": lambda f: bz2.compress(plain(f).encode()),
    "xz": lambda f: lzma.compress(plain(f).encode()),
}


@pytest.fixture
def read(tmp_path, long_keys):
    def from_content(content, **keys):
        path = tmp_path / "survey.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ChoiceData.from_file(path, **long_keys | keys)

    return from_content


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("large", [False, True])
def test_every_form_gives_the_same_arrays(trips, read, assert_is_trips, monkeypatch, form, large):
    if large:
        monkeypatch.setattr(delimited, "_EXACT_BYTES", 0)
    data = read(FORMS[form](trips), respondent="person")
    assert_is_trips(data)
    assert data.respondents.tolist() == [0, 0, 1]


def test_guesses_are_reported(trips, read):
    data = read(("Title\n" + german(trips)).encode("cp1252"))
    assert (
        data.notes[0] == "Read 8 rows of cp1252 text, separated by semicolons, with decimal commas."
    )
    assert "row 2 as the header" in data.notes[1]
    assert "Zürich" in data.warnings[0]
    assert read(german(trips).encode("cp1252"), encoding="cp1252").warnings == ()


def test_code_page_is_told_by_the_models_names(trips, read):
    names = ["автобус", "машина", "поезд"]
    frame = trips.drop(columns="region").replace(["bus", "car", "rail"], names)
    assert read(plain(frame).encode("cp1251"), alternatives=names).chosen.tolist() == [1, 0, 2]


def test_wrong_stated_encoding(trips, read):
    with pytest.raises(InputError, match=r"Row 2 .* not valid utf-8"):
        read(plain(trips).encode("cp1252"), encoding="utf-8")


@pytest.mark.parametrize("number", ["1.234", "1,234"])
def test_a_toss_up_is_not_guessed(read, number):
    text = f"case;mode;chosen;cost\n1;a;1;{number}\n1;b;0;12\n"
    with pytest.raises(InputError, match=r"(?s)row 2, column 'cost'.*Set decimal"):
        read(text).numeric("cost")
    assert read(text, decimal=number[1]).numeric("cost")[0, 0] == 1.234
    assert read(text, thousands=number[1]).numeric("cost")[0, 0] == 1234


def test_decimals_that_start_far_down(read):
    rows = [f"{n};{mode};{int(mode == 'a')};3" for n in range(200) for mode in "ab"]
    text = "case;mode;chosen;cost\n" + "\n".join(rows) + ",5\n"
    assert read(text).numeric("cost")[-1].tolist() == [3, 3.5]


def test_all_seventeen_digits_are_kept(read):
    text = "case,mode,chosen,x\n1,a,1,0.30000000000000004\n1,b,0,59.310089111328125\n"
    assert read(text).numeric("x").tolist() == [[0.1 + 0.2, 59.310089111328125]]


def test_alternatives_called_na_and_none(trips, read):
    data = read(plain(trips.replace({"bus": "NA", "car": "None"})))
    assert (data.alternatives, data.chosen.tolist()) == (("NA", "None", "rail"), [1, 0, 2])


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", ".", "NaN", "NULL", "#N/A", "-", "None"])
def test_spellings_of_missing(trips, read, spelling):
    data = read(plain(trips).replace("7.0", spelling), keep="not missing(cost)")
    assert data.available[2].tolist() == [True, False, True]


def test_own_missing_codes_replace_the_usual_ones(trips, read):
    text = plain(trips.replace({7.0: -99.0, "Bern": "NA"}))
    data = read(text, missing=[-99], keep="not missing(cost)")
    assert data.available[2].tolist() == [True, False, True]
    assert data.text("region")[1] == ("NA", "Zürich")


def test_uneven_rows(trips, read):
    with pytest.raises(InputError, match="row 5 has 8"):
        read(plain(trips).replace("3.25", "3,25"))
    with pytest.raises(InputError, match="row 5 has 6"):
        read(plain(trips, sep=" ").replace(" 3.25", ""))
    assert "row 5 has 6" in read(plain(trips).replace(",3.25", "")).warnings[0]


def test_stray_quotes(trips, read):
    with pytest.raises(InputError, match="never closed"):
        read(plain(trips).replace("Bern", '"Bern', 1))
    swallowed = plain(trips).replace("Bern", '"Bern', 1).replace("6.0,Bern", '6.0,Bern"')
    assert "runs over several lines" in read(swallowed).warnings[0]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "is empty"),
        (b"case,mode,chosen\n", "no rows"),
        (b"1,2,3\n4,5,6\n", "where column names are expected"),
        (bytes(range(256)), "is not text"),
        (gzip.compress(b"case,mode\n" * 99)[:-9], "cut short"),
    ],
    # An id made from the gzip bytes would hold the time, and differ between parallel workers.
    ids=["empty", "header only", "no header", "binary", "truncated gzip"],
)
def test_files_that_hold_no_table(read, content, expected):
    with pytest.raises(InputError, match=expected):
        read(content)


def test_missing_file_and_folder(tmp_path, long_keys):
    for path in (tmp_path / "nowhere.csv", tmp_path):
        with pytest.raises(InputError, match="Check the path"):
            ChoiceData.from_file(path, **long_keys)


def test_zip_archives(trips, long_keys, assert_is_trips, tmp_path):
    path = tmp_path / "survey.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("__MACOSX/._trips.csv", "README.txt", "data/trips.csv"):
            archive.writestr(name, plain(trips))
    assert_is_trips(ChoiceData.from_file(path, **long_keys))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("more.csv", "")
    with pytest.raises(InputError, match=r"'data/trips\.csv', 'more\.csv'"):
        ChoiceData.from_file(path, **long_keys)


@pytest.mark.parametrize(
    "ids", [["7", "8", "9"], ["7", "07", "007"], ["07", "7", "8"], ["7", "b", "9"]]
)
def test_identifiers_of_a_large_file_read_as_those_of_a_small_one(tmp_path, monkeypatch, ids):
    path = tmp_path / "survey.csv"
    path.write_text("case,mode,took,x\n" + "".join(f"{i},a,1,1.05\n{i},b,0,200\n" for i in ids))
    monkeypatch.setattr("pm_mnpci.tables.formats.delimited._EXACT_BYTES", 0)
    data = ChoiceData.from_file(path, situation="case", alternative="mode", choice="took")
    assert sorted(map(str, data.situations)) == sorted(ids)
