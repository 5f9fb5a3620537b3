import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import pm_mnpci as mnp
from pm_mnpci.data import ChoiceData, as_dataset
from pm_mnpci.data.choice_data import spec_of
from pm_mnpci.drafting import draft_model

SEATS = ["4", "2", "10", "4", "2", "10", "10", "4"]
ORDER = ("10", "2", "4")


@pytest.fixture
def seated(trips):
    return trips.assign(seats=pd.Categorical(SEATS, ["10", "2", "7", "4"]))


def saved(path, write):
    write(path)
    return path


SOURCES = {
    "pandas": lambda frame, path: frame,
    "arrow": lambda frame, path: pa.table(frame),
    "backed by arrow": lambda frame, path: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda frame, path: pl.DataFrame(frame.to_dict("list")).cast(
        {"seats": pl.Enum(ORDER)}
    ),
    "parquet": lambda frame, path: saved(path, frame.to_parquet),
    "feather": lambda frame, path: saved(path, frame.to_feather),
}


def read(source, keys):
    from_file = hasattr(source, "suffix")
    return (ChoiceData.from_file if from_file else ChoiceData.from_long)(source, **keys)


@pytest.mark.parametrize("source", SOURCES)
def test_numeric_labels_are_levels_in_the_factors_order(seated, long_keys, tmp_path, source):
    data = read(SOURCES[source](seated, tmp_path / "trips"), long_keys)
    codes, levels = data.text("seats")
    assert (data.is_text("seats"), levels) == (True, ORDER)
    assert codes.tolist() == [[2, 1, 0], [2, 1, -1], [0, 0, 2]]
    assert "Took 'seats' as categories" in data.notes[-1]


def test_parquet_tells_categories_from_text_and_numbers(trips, long_keys, tmp_path):
    frame = trips.assign(text=SEATS, whole=pd.Categorical(list(map(int, SEATS))))
    frame.to_parquet(tmp_path / "pandas")
    pyarrow.parquet.write_table(pa.table(frame).replace_schema_metadata(), tmp_path / "arrow")
    for name in ("pandas", "arrow"):
        data = ChoiceData.from_file(tmp_path / name, **long_keys)
        assert (data.is_text("text"), data.is_text("whole")) == (False, True)
        assert data.text("whole")[1] == ("2", "4", "10")


def test_polars_categories_are_sorted(trips, long_keys, tmp_path):
    frame = pl.DataFrame(trips.assign(seats=SEATS).to_dict("list")).cast({"seats": pl.Categorical})
    files = saved(tmp_path / "a", frame.write_parquet), saved(tmp_path / "b", frame.write_ipc)
    for source in (frame, *files):
        data = read(source, long_keys)
        assert (data.is_text("seats"), data.text("seats")[1]) == (True, ("2", "4", "10"))


def test_draft_takes_a_factor_of_choices_as_codes(tmp_path):
    random = np.random.default_rng(0)
    costs = random.normal(size=(200, 3))
    frame = pd.DataFrame(costs, columns=["cost.1", "cost.2", "cost.3"])
    frame["choice"] = pd.Categorical((random.normal(size=costs.shape) - costs).argmax(axis=1) + 1)
    assert '"{attribute}.{alternative}"' in draft_model(saved(tmp_path / "a", frame.to_feather))


def test_factor_serves_wherever_a_number_is_needed(commutes, wide_keys):
    frame = commutes.assign(W=[2, 2, 3, 5]).astype("category")
    data = ChoiceData.from_wide(frame, **wide_keys, weight="W")
    assert data.chosen.tolist() == [0, 1, 1]
    assert data.available.tolist() == [[1, 0], [1, 1], [1, 1]]
    assert (data.weights.tolist(), data.respondents.tolist()) == ([2, 2, 5], [0, 0, 1])
    assert data.numeric("cost").tolist() == [[2, 0], [0, 20], [5, 40]]
    assert data.changed("CO", [0], amount=1).numeric("CO")[:, 0].tolist() == [3, 4, 6]
    assert [data.is_text(name) for name in ("CO", "cost", "GA")] == [True, False, False]


def test_wide_factors_that_lack_some_levels():
    columns = {"c": ["a", "b"], "a_k": pd.Categorical([2, 3]), "b_k": pd.Categorical([1, 2])}
    data = ChoiceData.from_wide(columns, choice="c", alternatives=["a", "b"])
    assert data.text("k")[1] == ("1", "2", "3")


@pytest.mark.parametrize("levels", [("None", "1", "2"), ("3+", "2", "1")])
def test_words_among_numeric_levels(trips, long_keys, levels):
    trips["bags"] = pd.Categorical.from_codes([0, 1, 2, 1, 2, 1, 2, 1], levels)
    assert ChoiceData.from_long(trips, **long_keys).text("bags")[1] == levels


def test_frame_and_new_data_keep_the_levels(seated, long_keys):
    frame = ChoiceData.from_long(seated, **long_keys).to_frame()
    keys = {"situation": "situation", "alternative": "alternative", "choice": "choice"}
    again = ChoiceData.from_long(frame, **keys)
    assert (again.is_text("seats"), again.text("seats")[1]) == (True, ORDER)
    plain = ChoiceData.from_long(seated.assign(seats=[1.5, 2] * 4), **long_keys)
    assert plain.text("seats", levels=("2.00", "1.50"))[0][0].tolist() == [1, 0, 1]


def test_too_many_categories_stay_numbers():
    columns = {"c": ["a", "b"] * 150, "x": pd.Categorical(np.arange(300))}
    data = ChoiceData.from_wide(columns, choice="c", alternatives=["a", "b"])
    assert not data.is_text("x")
    assert "too many categories" in data.notes[-1]


def test_saved_data_keeps_the_order(seated, long_keys):
    data = ChoiceData.from_long(seated, **long_keys)
    restored = as_dataset.from_dataset(as_dataset.to_dataset(data, ["seats"]), spec_of(data))
    assert restored.text("seats")[1] == ORDER


def test_fit_equals_that_of_dummies_and_a_slope_stays_a_slope(long_keys):
    random = np.random.default_rng(0)
    k = random.integers(1, 4, (150, 2))
    best = ((k == 2) + random.normal(size=k.shape)).argmax(axis=1)
    numbers = pd.DataFrame(
        {"case": np.arange(300) // 2, "mode": ["a", "b"] * 150, "k": k.ravel()}
    ).assign(chosen=np.eye(2)[best].ravel(), one=lambda x: x.k == 1, two=lambda x: x.k == 2)
    factor = numbers.assign(k=pd.Categorical(numbers.k, [3, 1, 2]))

    def fit(frame, *terms):
        data = ChoiceData.from_long(frame, **long_keys)
        return mnp.Model(data, linear=mnp.Linear(generic=terms, constants=False)).fit()

    found, expected = fit(factor, "k").summary(), fit(numbers, "one", "two").summary()
    assert ["k=1" in found.index[0], "k=2" in found.index[1]] == [True, True]
    np.testing.assert_allclose(found.estimate, expected.estimate, atol=1e-5)
    # As for a result that was saved when such a column was read as numbers.
    slope = fit(numbers, "k")
    pd.testing.assert_frame_equal(slope.predict(factor), slope.predict(numbers))
    pd.testing.assert_frame_equal(slope.elasticities(data=factor), slope.elasticities(data=numbers))
