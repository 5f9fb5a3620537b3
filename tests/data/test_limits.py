"""Each limit at its real value, in a process whose memory and processor time are capped."""

import gzip
import json
import os
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from pm_mnpci.spec import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")

CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from pm_mnpci.data import ChoiceData
from pm_mnpci.errors import InputError
from pm_mnpci.spec.toml_reader import read_toml

messages = {}
for name, (path, keys) in json.load(sys.stdin).items():
    try:
        read_toml(path) if keys is None else ChoiceData.from_file(path, **keys).text("x")
        messages[name] = "accepted"
    except InputError as error:
        messages[name] = str(error)
print(json.dumps(messages))
"""
WIDE = {"choice": "c", "alternatives": ["a", "b"]}
LONG = {"situation": "s", "alternative": "a"}
EXPECTED = {
    "file size": limits.MAX_FILE_BYTES,
    "unpacked size": limits.MAX_FILE_BYTES,
    "workbook size": limits.MAX_WORKBOOK_BYTES,
    "far cell": limits.MAX_SHEET_CELLS,
    "columns": limits.MAX_COLUMNS,
    "text cells": limits.MAX_CELLS,
    "parquet cells": limits.MAX_CELLS,
    "feather cells": limits.MAX_CELLS,
    "situations by alternatives": limits.MAX_CELLS,
    "alternatives in the data": limits.MAX_ALTERNATIVES,
    "alternatives in the model": limits.MAX_ALTERNATIVES,
    "levels": limits.MAX_LEVELS,
    "derived columns": limits.MAX_DERIVED,
    "expression length": limits.MAX_EXPRESSION_LENGTH,
    "brackets": limits.MAX_EXPRESSION_DEPTH,
    "signs": limits.MAX_EXPRESSION_DEPTH,
    "model size": limits.MAX_MODEL_FILE_BYTES,
    "model brackets": limits.MAX_MODEL_FILE_DEPTH,
    "model dots": limits.MAX_MODEL_FILE_DEPTH,
}


def oversized_files(folder):
    def saved(name, content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    os.truncate(sparse := saved("sparse", ""), limits.MAX_FILE_BYTES + 1)
    with zipfile.ZipFile(folder / "workbook", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.infolist()[0].file_size = limits.MAX_WORKBOOK_BYTES + 1
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZZ1000000"] = "c"
    book.save(folder / "far")
    nulls = pa.table({f"x{n}": pa.nulls(1_000_000) for n in range(251)})
    pyarrow.parquet.write_table(nulls, folder / "parquet")
    pyarrow.feather.write_feather(nulls, folder / "feather")
    header = ",".join(f"x{n}" for n in range(10_000))
    labels = saved("labels", "s,a,c,x\n" + "".join(f"1,n{n},a,n{n}\n" for n in range(5000)))
    many = [f"n{n}" for n in range(limits.MAX_ALTERNATIVES)]
    return {
        "file size": (sparse, WIDE),
        "unpacked size": (saved("gz", gzip.compress(b"0" * 10**7) * 201), WIDE),
        "workbook size": (folder / "workbook", WIDE),
        "far cell": (folder / "far", WIDE),
        "columns": (saved("columns", f"c,{header},{header}\na\n"), WIDE),
        "text cells": (saved("cells", f"c,{header}\n" + "a\n" * 30_000), WIDE),
        "parquet cells": (folder / "parquet", WIDE),
        "feather cells": (folder / "feather", WIDE),
        "situations by alternatives": (
            saved("n", "c\n" + "a\n" * 1_300_000),
            {"alternatives": many},
        ),
        "alternatives in the data": (labels, LONG),
        "alternatives in the model": (labels, {"alternatives": [*many, "more"]}),
        "levels": (labels, WIDE),
        "derived columns": (labels, WIDE | {"derive": {f"d{n}": "1" for n in range(5000)}}),
        "expression length": (labels, WIDE | {"keep": "s + " * 10**6 + "s"}),
        "brackets": (labels, WIDE | {"keep": "(" * 4000 + "s" + ")" * 4000}),
        "signs": (labels, WIDE | {"keep": "-" * 9000 + "s"}),
        "model size": (sparse, None),
        "model brackets": (saved("brackets", "a = " + "[" * 500_000), None),
        "model dots": (saved("dots", "a." * 400_000 + "a = 1"), None),
    }


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    cases = oversized_files(tmp_path_factory.mktemp("limits"))
    run = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input=json.dumps(cases, default=str),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("case", EXPECTED)
@pytest.mark.slow
def test_refusal_names_the_limit(messages, case):
    assert "limit" in messages[case]
    assert f"{EXPECTED[case]:,}" in messages[case]
