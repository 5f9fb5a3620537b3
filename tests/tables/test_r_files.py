"""Expected values are those typed into fixtures/make.R."""

import numpy as np
import pytest

from pm_mnpci.data import ChoiceData
from pm_mnpci.drafting import draft_model
from pm_mnpci.errors import InputError

NA = np.nan


@pytest.fixture
def typed(fixtures, long_keys):
    return ChoiceData.from_file(fixtures / "typed.rds", **long_keys, respondent="card")


@pytest.mark.parametrize("name", ["typed.rds", "dfidx.rds", "workspace.RData"])
def test_labels_indices_and_other_objects(fixtures, long_keys, assert_is_trips, name):
    data = ChoiceData.from_file(fixtures / name, **long_keys)
    assert_is_trips(data)
    assert data.is_text("region")


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("income", [5, NA, 7, NA, NA, 996, 1, 2]),
        ("wealth", [53250, -7, NA, 0, 2**40, 1, -1, 3]),
        ("countdown", [8, 7, 6, 5, 4, 3, 2, 1]),
        ("spelled", [1, NA, 3, 4, 5, 6, 7, 8]),
        ("scaled", [0.75, 616.75, 1.5, 1.125, 2.5, -0.4375, 3, 2]),
        ("home.x", range(11, 19)),
    ],
)
def test_numbers(typed, column, expected):
    np.testing.assert_array_equal(typed.to_frame()[column], expected)


@pytest.mark.parametrize("column", ["job", "asked"])
def test_missing_text(typed, column):
    assert typed.to_frame()[column].isna().tolist() == [False, True] * 4


def test_identifiers_beyond_a_double_stay_apart(typed):
    assert typed.respondents.tolist() == [0, 1, 2]


def test_factor_keeps_its_order_and_its_labels_as_numbers(typed):
    assert typed.is_text("seats")
    assert typed.text("seats")[1] == ("10", "2", "4")
    assert typed.numeric("seats")[0].tolist() == [4, 2, 10]


@pytest.mark.parametrize(
    ("column", "cause"), [("powers", "matrix of 2"), ("stops", "a list"), ("bytes", "raw bytes")]
)
def test_unusable_column_is_an_error_only_when_used(typed, fixtures, long_keys, column, cause):
    with pytest.raises(InputError, match=f"'{column}'.*cannot be used.*{cause}"):
        typed.numeric(column)
    with pytest.raises(InputError, match=cause):
        ChoiceData.from_file(fixtures / "typed.rds", **long_keys, respondent=column)


def test_units_and_guessed_encoding_are_told(typed, fixtures, long_keys):
    assert "'wait' as mins" in " ".join(typed.notes)
    assert "Genève" in typed.warnings[0]
    stated = ChoiceData.from_file(fixtures / "typed.rds", **long_keys, encoding="cp1250")
    assert (stated.text("town")[1], stated.warnings) == (("Genčve",), ())


def test_draft_finds_the_frame_that_holds_choices(fixtures):
    assert 'sheet = "trips"' in draft_model(fixtures / "workspace.RData")
