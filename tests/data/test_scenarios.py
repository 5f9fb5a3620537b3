import pickle

import numpy as np
import pytest
import xarray as xr

from pm_mnpci.data import ChoiceData, fingerprint, read_like, spec_of
from pm_mnpci.data.storage import from_dataset, to_dataset
from pm_mnpci.errors import InputError


@pytest.fixture
def wide(commutes, wide_keys):
    return ChoiceData.from_wide(commutes, **wide_keys)


@pytest.fixture
def long(trips, long_keys):
    return ChoiceData.from_long(trips, **long_keys, weight="w", respondent="person")


def test_data_cannot_be_changed(trips, long_keys, assert_is_trips):
    data = ChoiceData.from_long(trips, **long_keys)
    trips.loc[:, "cost"] = 0.0
    data.numeric("cost")[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        data.available[0, 0] = False
    assert_is_trips(pickle.loads(pickle.dumps(data)))


@pytest.mark.parametrize(("column", "places"), [("CO", [0]), ("BUS_CO", None), ("BUS_CO", [0])])
def test_a_wide_column_is_one_number_under_both_names(wide, column, places):
    changed = wide.changed(column, places, factor=2, amount=1)
    assert changed.numeric("cost").tolist() == [[5, 0], [0, 20], [11, 40]]
    assert changed.numeric("BUS_CO").tolist() == [[5, 0], [7, 7], [11, 11]]
    assert wide.numeric("cost")[0, 0] == 2


def test_changes_to_raw_and_derived_columns_compose(wide):
    changed = wide.changed("cost", [0], amount=1).changed("CO", None, 10).changed("cost", [0], 2)
    assert changed.numeric("cost").tolist() == [[42, 0], [2, 200], [102, 400]]


def test_keep_is_not_applied_again(trips, long_keys):
    data = ChoiceData.from_long(trips, **long_keys, keep="cost < 2000").changed("cost", [1], 1000)
    assert data.numeric("cost")[:, 1].tolist() == [1234500, 6000, 7000]


def test_take_resamples(long):
    sample = long.take([2, 2, 0])
    assert sample.situations.tolist() == ["3", "3#2", "1"]
    assert sample.numeric("cost")[:, 0].tolist() == [0.125, 0.125, 2.5]
    assert long.take([False, False, True]).respondents.tolist() == [0]


def test_withdrawal_and_new_choices(long):
    rest = long.without(["CAR"])
    assert (rest.chosen, rest.numeric("cost")[:, 1].tolist()) == (None, [0, 0, 0])
    assert rest.with_choices([2, 0, 0]).chosen.tolist() == [2, 0, 0]
    with pytest.raises(InputError, match="not available in situations '1'"):
        rest.with_choices([1, 0, 0])
    with pytest.raises(InputError, match="situations '2'"):
        rest.without(["bus"])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"columns": {"x": np.ones((2, 3))}}, r"shape \(2, 3\)"),
        ({"columns": {}, "chosen": [0, 2]}, "0 to 1"),
        ({"columns": {}, "weights": [1, -1]}, "negative"),
        ({"columns": {}, "available": [[1, 1], [0, 0]]}, "situations '2'"),
    ],
)
def test_bad_arrays(arguments, expected):
    with pytest.raises(InputError, match=expected):
        ChoiceData.from_arrays(["a", "b"], **arguments)


def test_new_data_needs_no_choice_weight_or_respondent(wide, commutes):
    spec = spec_of(wide).replace(
        weight="W", derive={**spec_of(wide).derive, "unused": "nowhere + 1"}
    )
    new = read_like(spec, ("CAR", "BUS"), commutes.drop(columns=["CHOICE", "ID"]))
    assert (new.chosen, new.weights, new.respondents) == (None, None, None)
    assert new.numeric("cost").tolist() == [[0, 2], [20, 0], [30, 4], [40, 5]]
    assert any("Skipped 'CHOICE != 0'" in note for note in new.notes)


def test_new_data_may_lack_alternatives_but_not_add_any(long, trips):
    new = read_like(spec_of(long), long.alternatives, trips.iloc[3:5])
    assert (new.available.tolist(), new.chosen.tolist()) == ([[True, True, False]], [0])
    with pytest.raises(InputError, match="Unknown alternative 'tram'"):
        read_like(spec_of(long), long.alternatives, trips.replace("rail", "tram"))
    with pytest.raises(InputError, match="Unknown alternative 'rail'"):
        read_like(spec_of(long), ("bus", "car"), long)


def test_unavailable_alternative_needs_no_columns(wide):
    frame = {"GA": [0], "BUS_CO": [3], "BUS_AV": [1], "CAR_AV": [0]}
    new = read_like(spec_of(wide), wide.alternatives, frame)
    assert (new.available.tolist(), new.numeric("cost").tolist()) == ([[True, False]], [[3, 0]])


def test_unknown_level_is_named(long):
    assert long.text("region", levels=["Zürich", "Bern"])[0][:, 0].tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="Unknown level 'Bern'"):
        long.text("region", levels=["Zürich", "Basel"])


def test_choice_data_is_put_in_the_fits_order():
    data = ChoiceData.from_arrays(["a", "b"], {"x": [[1, 2]]}, chosen=[0]).changed("x", [0], 10)
    new = read_like(spec_of(data), ("c", "b", "a"), data)
    assert (new.numeric("x").tolist(), new.chosen.tolist()) == ([[0, 2, 10]], [2])


def test_frames_read_back(wide, long, assert_is_trips):
    assert_is_trips(read_like(spec_of(long), long.alternatives, long.to_frame()))
    again = read_like(spec_of(wide), wide.alternatives, wide.to_frame())
    assert again.numeric("cost").tolist() == [[2, 0], [0, 20], [5, 40]]
    arrays = ChoiceData.from_arrays(["a", "b"], {"x": [[1, 2]]}, chosen=[1], weights=[3])
    assert arrays.to_frame().to_dict("list") == {
        "situation": [1, 1],
        "alternative": ["a", "b"],
        "choice": [0, 1],
        "x": [1, 2],
        "weight": [3, 3],
    }


def saved(data, columns, folder):
    to_dataset(data, columns).to_netcdf(folder / "data.nc", engine="h5netcdf")
    return from_dataset(xr.load_dataset(folder / "data.nc", engine="h5netcdf"), spec_of(data))


def test_saved_data_still_derives(wide, tmp_path):
    loaded = saved(wide.changed("CO", [1], amount=1), ["cost"], tmp_path)
    assert set(loaded.columns) == {"cost", "CO", "GA", "BUS_CO", "CAR_CO"}
    assert loaded.changed("CO", [0], 2).numeric("cost").tolist() == [[4, 0], [0, 21], [10, 41]]
    assert loaded.respondents.tolist() == [0, 0, 1]


def test_saved_data_with_awkward_names(trips, long_keys, assert_is_trips, tmp_path):
    data = ChoiceData.from_long(trips.assign(**{"a/b <\0>": 1}), **long_keys, weight="w")
    loaded = saved(data, ["cost", "region", "a/b <\0>"], tmp_path)
    assert_is_trips(loaded)
    assert (loaded.weights.tolist(), loaded.numeric("a/b <\0>").sum()) == ([1.5, 2, 0.5], 8)


def test_rows_left_out_are_not_saved(trips, long_keys):
    data = ChoiceData.from_long(trips, **long_keys, keep="case != 2")
    dataset = to_dataset(data, ["region"])
    assert "Bern" not in dataset.attrs["layout"]
    assert dataset["column_0_codes"].dims == ("situation",)


def test_damaged_dataset(wide):
    with pytest.raises(InputError, match="damaged"):
        from_dataset(to_dataset(wide, ["cost"]).drop_vars("column_0"), spec_of(wide))


def test_fingerprint(long, trips, long_keys):
    reordered = ChoiceData.from_long(
        trips, **long_keys, weight="w", alternatives=["rail", "bus", "car"]
    )
    assert fingerprint(reordered.take([2, 0, 1])) == fingerprint(long)
    others = [
        long.take([0, 1]),
        long.with_choices([0, 0, 2]),
        ChoiceData.from_long(trips, **long_keys),
    ]
    assert len({fingerprint(data) for data in [long, *others]}) == 4
