"""What a library reads in part, warns of, or refuses must reach the user with its real cause."""

import warnings
import zipfile
from io import BytesIO

import pyreadstat
import pytest

from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError

KEYS = {"choice": "c", "alternatives": ["a", "b"]}
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504)


@pytest.fixture
def wide_file(tmp_path):
    """With 1,000 columns, pandas types 1,024 rows at a time."""

    def read(cells):
        header = "c,x" + "".join(f",n{n}" for n in range(998))
        path = tmp_path / "wide.csv"
        path.write_text("\n".join([header, *(f"a,{cell}" + ",0" * 998 for cell in cells)]))
        return ChoiceData.from_file(path, **KEYS)

    return read


@pytest.mark.parametrize("first", ["1.10", "1e3", "true"])
def test_levels_do_not_depend_on_chunks(wide_file, first):
    data = wide_file([first] * 1100 + ["beta"] * 1200)
    codes, levels = data.text("x")
    assert [levels[code] for code in codes[:, 0]] == [first] * 1100 + ["beta"] * 1200


def test_levels_do_not_depend_on_an_alternatives_column(tmp_path):
    (path := tmp_path / "wide.csv").write_text("c,a_x,b_x\na,1.10,beta\nb,2,1.10\na,2,beta\n")
    codes, levels = ChoiceData.from_file(path, **KEYS).text("x")
    assert (levels, codes.tolist()) == (("1.10", "2", "beta"), [[0, 2], [1, 0], [1, 2]])


def test_numbers_with_a_late_gap(wide_file):
    frame = wide_file(["1.10"] * 1100 + ["NA"]).to_frame()
    assert (frame.x[:2200] == 1.1).all()
    assert frame.x[2200:].isna().all()


def test_library_warnings_are_passed_on(trips, long_keys, tmp_path, monkeypatch):
    pyreadstat.write_dta(trips, path := tmp_path / "trips.dta")
    read = pyreadstat.read_dta

    def warning(*arguments, **settings):
        warnings.warn("column 'w' is duplicated", stacklevel=1)
        warnings.warn("an old argument", DeprecationWarning, stacklevel=1)
        return read(*arguments, **settings)

    monkeypatch.setattr(pyreadstat, "read_dta", warning)
    (doubt,) = ChoiceData.from_file(path, **long_keys).warnings
    assert "column 'w' is duplicated" in doubt


def zipped(members, **changes):
    with zipfile.ZipFile(content := BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
        for key, value in changes.items():
            setattr(archive.infolist()[0], key, value)
    return content.getvalue()


SOUND_FILES = {
    "locked xlsx": (OLE + "EncryptedPackage".encode("utf-16-le"), "password"),
    "locked ods": (
        zipped({"mimetype": "spreadsheet", "META-INF/manifest.xml": "<encryption-data/>"}),
        "password",
    ),
    "locked zip": (zipped({"a.csv": "c\na\n"}, flag_bits=1), "password"),
    "deflate64": (zipped({"a.csv": "c\na\n"}, compress_type=9), "the reader lacks"),
    "doc": (OLE + "WordDocument".encode("utf-16-le"), "not a workbook"),
    "docx": (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "not a workbook"),
    "odt": (zipped({"mimetype": "application/vnd.oasis.opendocument.text"}), "not a workbook"),
    "cport": (b"**COMPRESSED** " * 5, "PROC CPORT"),
    "7z": (b"7z\xbc\xaf\x27\x1c\x00\x04", "Unpack it"),
}


@pytest.mark.parametrize("case", SOUND_FILES)
def test_sound_files_are_not_called_damaged(tmp_path, case):
    content, cause = SOUND_FILES[case]
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError) as error:
        ChoiceData.from_file(path, **KEYS)
    message = str(error.value).replace(str(path), "")
    assert cause in message
    assert "damaged" not in message


def test_wrong_encoding_is_named(trips, long_keys, assert_is_trips, tmp_path):
    pyreadstat.write_xport(trips, path := tmp_path / "trips.xpt")
    path.write_bytes(path.read_bytes().replace("Zürich".encode(), "Zürich ".encode("cp1252")))
    with pytest.raises(InputError, match=r"Set `encoding`"):
        ChoiceData.from_file(path, **long_keys)
    assert_is_trips(ChoiceData.from_file(path, **long_keys, encoding="cp1252"))


def test_second_data_set_is_not_read_as_rows(trips, long_keys, tmp_path):
    pyreadstat.write_xport(trips, path := tmp_path / "trips.xpt")
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(InputError, match="several SAS data sets"):
        ChoiceData.from_file(path, **long_keys)
