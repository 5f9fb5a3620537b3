"""The comparisons behind the pins let additions through, and nothing else."""

import pandas as pd
import pytest

from tests.release.interface import parameters
from tests.release.matching import broken_calls, losses
from tests.release.observing import table

FRAME = pd.DataFrame({"x": [1.0, 2.0], "status": ["", "fixed"]}, pd.Index(["a", "b"], name="row"))


def test_a_table_may_gain_rows_and_columns():
    larger = FRAME.reindex(["new", "a", "b"]).assign(y=0.0)[["x", "y", "status"]]
    assert losses(table(FRAME), table(larger)) == []


@pytest.mark.parametrize(
    "changed",
    [
        FRAME[:1],
        FRAME[::-1],
        FRAME[["x"]],
        FRAME[["status", "x"]],
        FRAME.rename_axis("name"),
        FRAME.assign(x=[1.0, 2.001]),
        FRAME.assign(x=[1.0, float("nan")]),
        FRAME.assign(status=["fixed", ""]),
    ],
)
def test_a_table_may_lose_nothing(changed):
    assert losses(table(FRAME), table(changed))


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, False),
        (lambda a=None, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda z, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_a_function_may_gain_only_optional_parameters(new, broken):
    old = parameters(lambda a, b=1, *, c=2: 0)
    assert bool(broken_calls(old, parameters(new))) == broken
