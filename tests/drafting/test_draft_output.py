import io
import sys
import tomllib

import pytest

from pm_mnpci.cli import main
from pm_mnpci.data import ChoiceData
from pm_mnpci.drafting import escaped_for
from pm_mnpci.spec.toml_reader import read_toml

NAMES = ("Łódź", "поезд", "電車🚃")


@pytest.fixture
def survey(tmp_path):
    rows = [
        f"{case},{name},{int(place == case % 3)},{(case * 7 + place * 5) % 11}"
        for case in range(60)
        for place, name in enumerate(NAMES)
    ]
    path = tmp_path / "данные podróże\u00a0nowe.csv"
    path.write_text("\n".join(["případ,mode,gewählt,цена", *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize("page", ["cp1250", "cp1251", "cp437", "cp932", "ascii", "utf-8"])
def test_redirected_draft_loads(survey, tmp_path, monkeypatch, page):
    monkeypatch.setattr(
        sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), page, newline="\r\n")
    )
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["init", str(survey)])
    stream.flush()
    printed = stream.buffer.getvalue()
    # PowerShell decodes with the console's code page, whatever Python used, and writes UTF-16.
    for content in (printed, printed.decode("cp850").encode("utf-16")):
        (model := tmp_path / "model.toml").write_bytes(content)
        tables = read_toml(model)
        data = ChoiceData.from_file(tables["data"].pop("file"), **tables["data"])
        assert data.alternatives == NAMES
        assert "цена" in repr(tables)


def test_terminal_shows_the_letters_that_it_can():
    class Terminal(io.TextIOWrapper):
        def isatty(self):
            return True

    draft = 'name = "Łódź"'
    assert escaped_for(Terminal(io.BytesIO(), "cp1250"), draft) == draft
    escaped = escaped_for(Terminal(io.BytesIO(), "cp437"), draft)
    assert escaped.isascii()
    assert tomllib.loads(escaped) == {"name": "Łódź"}
