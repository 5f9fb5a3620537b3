import json
import pickle

import numpy as np
import pytest
import xarray as xr

from pm_mnpci.data import ChoiceData, fingerprint, read_like, spec_of
from pm_mnpci.data.as_dataset import from_dataset, to_dataset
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
    # The second traveller has a season ticket, and still rides the bus for nothing.
    assert changed.numeric("cost").tolist() == [[42, 0], [0, 200], [102, 400]]


def offers(**derive):
    """Two people, of whom the second has a season ticket. The first one's bus is truly free."""
    frame = {
        "case": [1, 1, 1, 2, 2, 2],
        "mode": ["bus", "car", "none"] * 2,
        "fare": [0, 8, 5, 4, 300, 5],
        "blank": [0, 8, None, 4, 300, None],
        "filler": [0, 8, -99, 4, 300, -99],
        "small": [0, 0.8, 0.5, 0.4, 0.3, 0.5],
        "toll": [0, 1, 0, 0, 1, 0],
        "season": [0, 0, 0, 1, 1, 1],
        "ticket": [1, 1, 1, 2, 2, 2],
        "discount": [0.5, 0.5, 0.5, 1, 1, 1],
        "riders": [2, 2, 2, 0, 0, 0],
        "seat": ["soft", "hard", None] * 2,
    }
    keys = {"situation": "case", "alternative": "mode", "choice": None}
    return ChoiceData.from_long(frame, **keys, derive=derive)


OPT_OUT, HOLDER, NO_CELL = [[0, 0, 1], [0, 0, 1]], [[0, 0, 0], [1, 1, 1]], [[0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("derive", "set_cells"),
    [
        ({"fare": "fare * (alternative != 'none')"}, OPT_OUT),
        ({"x": "(alternative in ['bus', 'car']) * blank / 100"}, OPT_OUT),
        ({"x": "blank * (not missing(blank))"}, OPT_OUT),
        ({"x": "filler * (filler != -99)"}, OPT_OUT),
        ({"x": "fare * (alternative != 'none') + 99 * (alternative == 'none')"}, OPT_OUT),
        ({"x": "toll * (alternative != 'none')"}, OPT_OUT),
        ({"x": "(seat == 'soft') * (alternative != 'none')"}, OPT_OUT),
        ({"x": "fare * (1 - season)"}, HOLDER),
        ({"x": "small * (1 - season)"}, HOLDER),
        ({"x": "fare - fare * season"}, HOLDER),
        ({"x": "fare * (2 - ticket)"}, HOLDER),
        ({"x": "fare * (1 - discount)"}, HOLDER),
        ({"x": "fare * (1 - season) + 2 * season"}, HOLDER),
        ({"fare": "fare * riders"}, HOLDER),
        ({"x": "log(paid + 1)", "paid": "pays * fare", "pays": "season == 0"}, HOLDER),
        ({"x": "min(fare, 100) * (season == 0)"}, HOLDER),
        ({"x": "max(fare - 10, 0) * (season == 0)"}, HOLDER),
        ({"x": "fare * (season == 0 or alternative == 'car')"}, [[0, 0, 0], [1, 0, 1]]),
        ({"x": "fare * (season == 0) + toll"}, NO_CELL),
        ({"x": "toll + fare * (alternative == 'bus')"}, NO_CELL),
        ({"x": "fare / 60"}, NO_CELL),
        ({"x": "min(fare, 6)"}, NO_CELL),
        ({"x": "fare * riders"}, NO_CELL),
        ({"x": "fare > 6"}, NO_CELL),
        ({"x": "missing(blank)"}, NO_CELL),
        ({"x": "3 * (alternative == 'bus')"}, NO_CELL),
    ],
    ids=str,
)
def test_a_change_leaves_alone_what_the_formula_sets(derive, set_cells):
    data, column = offers(**derive), next(iter(derive))
    rise = data.changed(column, None, amount=5).numeric(column) - data.numeric(column)
    np.testing.assert_allclose(rise, 5 * (1 - np.array(set_cells)))


def test_the_set_cells_follow_their_switch():
    changed = offers(x="fare * (1 - season)").changed("x", None, amount=5)
    assert changed.changed("season", None, 0).numeric("x").tolist() == [[5, 13, 10], [9, 305, 10]]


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


def test_a_saved_change_means_what_it_meant(tmp_path):
    changed = offers(x="fare * (1 - season)").changed("x", None, amount=5)
    assert saved(changed, ["x"], tmp_path).numeric("x").tolist() == [[5, 13, 10], [0, 0, 0]]
    dataset = to_dataset(changed, ["x"])
    layout = json.loads(dataset.attrs["layout"])
    layout["changes"] = [[["derived", "x"], ["bus", "car", "none"], 1, 5]]  # the first release's
    dataset.attrs["layout"] = json.dumps(layout)
    assert from_dataset(dataset, spec_of(changed)).numeric("x").tolist() == [[5, 13, 10], [5, 5, 5]]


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
