import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pm_mnpci.data import ChoiceData, fingerprint
from pm_mnpci.drafting import draft_model
from pm_mnpci.errors import InputError

KEYS = {"situation": "case", "alternative": "mode", "choice": "chosen"}
CLEAN = b"case,mode,chosen,cost\n1,bus,1,2.5\n1,car,0,4\n2,bus,0,3\n2,car,1,1\n"
SIGNATURES = [
    *(b"", b"", b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15", b"ARROW1\0"),
    *(b"$FL2", b"<stata_dta>", b"X\n\0\0\0", b"\xd0\xcf\x11\xe0", b"sep=;\n"),
]
PIECES = [
    *("x", "t", "alternative", "`x`", "'a'", "'b'", "1", "0", "1e999", ".5", "+", "-", "*", "/"),
    *("**", "%", "(", ")", "[", "]", ",", "==", "<", "in", "not", "and", "or", "log(", "min("),
    "missing(",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bytes") / "survey.csv"


@given(st.integers(0, 2**32), st.integers(2, 5), st.integers(2, 12), st.booleans())
def test_layout_and_order_never_matter(seed, n_alternatives, count, text_ids):
    random = np.random.default_rng(seed)
    names = list("abcde"[:n_alternatives])
    ids = np.array([f"s{n:02}" for n in range(count)]) if text_ids else np.arange(count) * 7
    x = random.normal(size=(count, n_alternatives))
    chosen = random.integers(n_alternatives, size=count)
    available = random.random(x.shape) < 0.7
    available[0] = available[np.arange(count), chosen] = True

    wide = pd.DataFrame({"case": ids, "chosen": np.array(names)[chosen]})
    for j, name in enumerate(names):
        wide[f"{name}_x"], wide[f"{name}_av"] = x[:, j], available[:, j]
    n, j = np.nonzero(available)
    long = pd.DataFrame(
        {"case": ids[n], "mode": np.array(names)[j], "chosen": chosen[n] == j, "x": x[n, j]}
    )
    wide, long = (
        frame.sample(frac=1, random_state=random).sample(frac=1, axis=1, random_state=random)
        for frame in (wide, long)
    )
    both = (
        ChoiceData.from_long(long, **KEYS),
        ChoiceData.from_wide(
            wide, choice="chosen", alternatives=names, situation="case", available="av"
        ),
    )
    for data in both:
        assert data.situations.tolist() == ids.tolist()
        np.testing.assert_array_equal(data.chosen, chosen)
        np.testing.assert_array_equal(data.available, available)
        np.testing.assert_array_equal(data.numeric("x"), x * available)
    assert fingerprint(both[0]) == fingerprint(both[1])


def assert_result_or_refusal(path, content):
    path.write_bytes(content)
    try:
        data = ChoiceData.from_file(path, **KEYS)
        assert np.isfinite(data.numeric("cost")).all()
        assert data.available[np.arange(data.n_situations), data.chosen].all()
    except InputError as error:
        assert len(str(error)) > 20
    try:
        assert "[data]" in draft_model(path)
    except InputError as error:
        assert len(str(error)) > 20


@settings(max_examples=100)
@given(st.sampled_from(SIGNATURES), st.binary(max_size=200))
def test_arbitrary_bytes(path, signature, content):
    assert_result_or_refusal(path, signature + content)


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 4),
            st.binary(max_size=2) | st.text(',;"\t \r\n.-0e1', max_size=4).map(str.encode),
        ),
        max_size=4,
    )
)
def test_damaged_text(path, edits):
    content = CLEAN
    for start, length, insert in edits:
        content = content[:start] + insert + content[start + length :]
    assert_result_or_refusal(path, content)


@settings(max_examples=100)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=7).map(" ".join))
def test_arbitrary_expressions(text):
    frame = {"c": ["a", "b"], "x": [0, None], "t": ["a", "z"]}
    for keys in ({"derive": {"y": text}}, {"keep": text, "derive": {"y": "1"}}):
        try:
            data = ChoiceData.from_wide(frame, choice="c", alternatives=["a", "b"], **keys)
            assert np.isfinite(data.numeric("y")).all()
        except InputError as error:
            assert len(str(error)) > 20
