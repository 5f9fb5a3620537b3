import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pm_mnpci.errors import InputError
from pm_mnpci.spec.toml_reader import read_toml

TEXT = 'base = "Fähre"\n\n[data]\nchoice = "mode"  # taken\n'
TABLES = {"base": "Fähre", "data": {"choice": "mode"}}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.toml"

    def from_content(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_toml(path)

    return from_content


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_however_an_editor_saved_it(read, encoding, ending):
    assert read(TEXT.replace("\n", ending).encode(encoding)) == TABLES


def test_spaces_pasted_from_a_web_page(read):
    assert read(TEXT.replace(" ", "\u00a0")) == TABLES


@pytest.mark.parametrize(
    ("typed", "path"),
    [
        (r'"C:\Users\ann\trips.csv"', r"C:\Users\ann\trips.csv"),
        (r'"data\trips.csv"', r"data\trips.csv"),
        (r'"C:\\data\\trips.csv"', r"C:\data\trips.csv"),
        (r"'C:\data\trips.csv'", r"C:\data\trips.csv"),
        (r'"\\server\new\trips.csv"', r"\\server\new\trips.csv"),
        (r'"donn\u00e9es.csv"', "données.csv"),
    ],
)
def test_windows_paths(read, typed, path):
    assert read(f"[data]\nfile = {typed}\n")["data"]["file"] == path


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("base = \u201cbus\u201d", "curly quotes"),
        ('data = { file = "C:\\Users\\x.csv" }', "single quotes"),
        ("constants = True", "lower case"),
        ("a = 1\na = 2", "already given"),
        ("scale = 1,5", "decimal point"),
        ("a = 1\nbase = bus", r"(?s)line 2.*base = bus.*in quotes"),
        ('base = "поезд"'.encode("cp1251"), "Save the model file as UTF-8"),
        ("a = " + "1" * 5000, "too large"),
    ],
)
def test_faults_say_what_to_write(read, content, expected):
    with pytest.raises(InputError, match=expected):
        read(content)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="Check the path"):
        read_toml(tmp_path / "nowhere.toml")


@settings(max_examples=200)
@given(st.binary() | st.text() | st.text("[]{}=\"'\\.,#\n file1"))
def test_arbitrary_content(read, content):
    try:
        assert isinstance(read(content), dict)
    except InputError as error:
        assert "model.toml" in str(error)
