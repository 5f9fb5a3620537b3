import sys
import zipfile
from types import SimpleNamespace

import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata

from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError


def for_r(frame):
    plain = frame.astype(dict.fromkeys(("person", "region"), object))
    plain.columns = plain.columns.astype(object)
    return plain.assign(mode=pd.Categorical(frame["mode"].astype(object)))


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, path),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path),
    "xpt5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "parquet": lambda frame, path: frame.set_index("case").to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"trips": for_r(frame)}, compression="xz"),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_arrays(trips, long_keys, assert_is_trips, tmp_path, suffix):
    WRITERS[suffix](trips, tmp_path / f"trips.{suffix}")
    path = (tmp_path / f"trips.{suffix}").rename(tmp_path / "misnamed.csv")
    data = ChoiceData.from_file(path, **long_keys, respondent="person")
    assert_is_trips(data)
    assert data.respondents.tolist() == [0, 0, 1]


@pytest.mark.parametrize("suffix", WRITERS)
def test_files_cut_short(trips, long_keys, tmp_path, suffix):
    path = tmp_path / f"trips.{suffix}"
    WRITERS[suffix](trips, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 - 1])
    with pytest.raises(InputError, match="cut short"):
        ChoiceData.from_file(path, **long_keys)


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [
        ("xlsx", "python_calamine", "excel"),
        ("dta", "pyreadstat", "stata"),
        ("sav", "pyreadstat", "spss"),
        ("xpt", "pyreadstat", "sas"),
        ("parquet", "pyarrow.parquet", "parquet"),
        ("rds", "rdata", "r"),
    ],
)
def test_missing_extra_is_named(trips, long_keys, tmp_path, monkeypatch, suffix, module, extra):
    WRITERS[suffix](trips, path := tmp_path / f"trips.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        ChoiceData.from_file(path, **long_keys)


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: pl.DataFrame(frame.to_dict("list")),
        lambda frame: pl.LazyFrame(frame.to_dict("list")).cast({"mode": pl.Categorical}),
        pa.table,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(str),
    ],
)
def test_tables_in_memory(trips, long_keys, assert_is_trips, convert):
    assert_is_trips(ChoiceData.from_long(convert(trips), **long_keys))


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels(trips, long_keys, assert_is_trips, tmp_path, write):
    labels = {
        "mode": {1: "bus", 2: "car", 3: "rail"},
        "region": {10: "Zürich", 20: "Bern"},
        "chosen": {1: "Yes", 2: "No"},
    }
    coded = trips.assign(chosen=trips.chosen.map({1: "Yes", 0: "No"}))
    for name, names in labels.items():
        coded[name] = coded[name].map({label: code for code, label in names.items()})
    write(coded, path := tmp_path / "trips.bin", variable_value_labels=labels)
    assert_is_trips(ChoiceData.from_file(path, **long_keys))
    by_code = ChoiceData.from_file(
        path,
        **long_keys,
        alternatives={"B": 1, "C": 2, "R": 3},
        keep="region == 10 and region == 'Zürich'",
    )
    assert (by_code.chosen.tolist(), by_code.is_text("region")) == ([1, 2], True)


def test_missing_codes(trips, long_keys, tmp_path):
    spss, stata = tmp_path / "trips.sav", tmp_path / "trips.dta"
    pyreadstat.write_sav(trips.replace(7.0, -9.0), spss, missing_ranges={"cost": [-9]})
    tagged = trips.assign(cost=[*trips.cost[:6], "a", 5.0])
    pyreadstat.write_dta(tagged, stata, missing_user_values={"cost": ["a"]})
    for path in (spss, stata):
        with pytest.raises(InputError, match="row 7, column 'cost': found an empty cell"):
            ChoiceData.from_file(path, **long_keys).numeric("cost")


def test_labelled_code_among_measurements_is_pointed_out(tmp_path):
    frame = pd.DataFrame({"c": ["a", "b"] * 10, "age": [-9, *range(20, 39)]})
    path = tmp_path / "people.dta"
    pyreadstat.write_dta(frame, path, variable_value_labels={"age": {-9: "Refused"}})
    keys = {"choice": "c", "alternatives": ["a", "b"]}
    assert "age = -9 (Refused)" in ChoiceData.from_file(path, **keys).notes[1]
    data = ChoiceData.from_file(path, **keys, missing=[-9], keep="not missing(age)")
    assert data.numeric("age")[:, 0].tolist() == list(range(20, 39))


def test_choice_of_sheet(trips, long_keys, assert_is_trips, tmp_path):
    def workbook(**sheets):
        with pd.ExcelWriter(path := tmp_path / "book.xlsx") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name, index=False)
        return path

    notes = pd.DataFrame({"About": ["A survey of trips"]})
    assert_is_trips(ChoiceData.from_file(workbook(Notes=notes, Trips=trips), **long_keys))
    path = workbook(Pilot=trips.head(3), Main=trips)
    assert_is_trips(ChoiceData.from_file(path, **long_keys, sheet="main"))
    assert_is_trips(ChoiceData.from_file(path, **long_keys, sheet=2))
    with pytest.raises(InputError, match=r"'Pilot', 'Main'.*`sheet`"):
        ChoiceData.from_file(path, **long_keys)
    with pytest.raises(InputError, match="Did you mean 'Main'"):
        ChoiceData.from_file(path, **long_keys, sheet="Mian")


def test_excel_cells_typed_as_text(trips, long_keys, assert_is_trips, tmp_path):
    trips["cost"] = ["2,5", 1234.5, 4, 3.25, 6, 0.125, 7, 5]
    trips["w"] = [1, 1, "one", 1, 1, 1, 1, 1]
    WRITERS["xlsx"](trips, path := tmp_path / "trips.xlsx")
    data = ChoiceData.from_file(path, **long_keys)
    assert_is_trips(data)
    with pytest.raises(InputError, match="row 6, column 'w': found 'one'"):
        data.numeric("w")


@pytest.mark.parametrize("name", ["trips.ods", "trips.xlsb"])
def test_other_workbooks(fixtures, long_keys, assert_is_trips, name):
    assert_is_trips(ChoiceData.from_file(fixtures / name, **long_keys))


def test_far_cell_in_ods_is_refused_but_padding_is_not(fixtures, long_keys, tmp_path):
    def with_last_row(cell):
        row = (
            '<table:table-row table:number-rows-repeated="1000000">'
            f'<table:table-cell table:number-columns-repeated="1000"{cell}/></table:table-row>'
        )
        path = tmp_path / "padded.ods"
        with zipfile.ZipFile(fixtures / "trips.ods") as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                end = b"</table:table>"
                new.writestr(name, old.read(name).replace(end, row.encode() + end))
        return path

    assert ChoiceData.from_file(with_last_row(""), **long_keys).n_situations == 3
    filled = with_last_row(' office:value-type="float" office:value="1"')
    with pytest.raises(InputError, match="the limit is 50,000,000 cells"):
        ChoiceData.from_file(filled, **long_keys)


def test_sas_file_and_its_catalogue(fixtures, long_keys, assert_is_trips, tmp_path, monkeypatch):
    path = tmp_path / "coded.sas7bdat.gz"
    path.write_bytes((fixtures / path.name).read_bytes())
    data = ChoiceData.from_file(path, **long_keys)
    assert data.numeric("region")[:, 0].tolist() == [10, 20, 10]
    assert data.numeric("wait")[0, 0] == 150
    assert "'wait' as seconds" in data.notes[1]

    (tmp_path / "formats.sas7bcat").write_bytes(b"not a catalogue")
    assert "without their value labels" in ChoiceData.from_file(path, **long_keys).warnings[0]
    # pyreadstat cannot write a catalogue, so this stands in for its reading of one.
    about = SimpleNamespace(value_labels={"REGION": {10.0: "Zürich", 20.0: "Bern"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, about))
    assert_is_trips(ChoiceData.from_file(path, **long_keys))
