import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridpost as gp
from tests.subdaily.stations import covering
from tests.subdaily.weather import days, random_days

# At 30° N on 20 June, daylight lasts 13.93 h, Ra is 476 W m-2 and Rso 357.
FAULTS = [
    ({"tasmax": 61}, {"tasmax"}, "out of range", "removed"),
    ({"tasmin": 31}, {"tasmin", "tasmax"}, "minimum above maximum", "removed"),
    ({"tasmin": 30}, {"tasmin", "tasmax"}, "no daily range", "kept"),
    ({"hursmin": 0}, {"hursmin"}, "out of range", "removed"),
    ({"hursmax": 106}, {"hursmax"}, "out of range", "removed"),
    ({"hursmax": 104}, {"hursmax"}, "just over the limit", "clipped"),
    ({"hursmin": 95}, {"hursmin", "hursmax"}, "minimum above maximum", "removed"),
    ({"tdps": 31}, {"tdps"}, "dew point above maximum", "removed"),
    ({"sfcWind": 51}, {"sfcWind"}, "out of range", "removed"),
    ({"sfcWind": 26}, {"sfcWind"}, "strong wind", "kept"),
    ({"sund": 14.5}, {"sund"}, "more than the sun gives", "removed"),
    ({"sund": 14.3}, {"sund"}, "just over the limit", "clipped"),
    ({"rsds": 485}, {"rsds"}, "more than the sun gives", "removed"),
    ({"rsds": 400}, {"rsds"}, "brighter than clear sky", "kept"),
    ({"rsds": 13}, {"rsds"}, "very dark", "kept"),
    ({"rsds": -1}, {"rsds"}, "out of range", "removed"),
]
SOUND = {"tasmin": 20, "tasmax": 30, "tdps": 25, "hursmin": 40, "hursmax": 90}
SOUND |= {"sfcWind": 3, "rsds": 340, "sund": 10}


@pytest.mark.parametrize(("fault", "names", "finding", "action"), FAULTS)
def test_each_fault_is_found_and_nothing_else(fault, names, finding, action):
    daily = days({name: [fault.get(name, value), value] for name, value in SOUND.items()})
    checked = gp.check_weather(daily)
    rows = checked.findings()
    assert set(rows["variable"]) == names
    assert set(zip(rows["finding"], rows["action"], strict=True)) == {(finding, action)}
    assert set(rows["time"]) == {pd.Timestamp("2021-06-20")}
    for name, value in zip(rows["variable"], rows["value"], strict=True):
        limit = 100 if name == "hursmax" else 13.932
        expected = {"removed": np.nan, "clipped": limit, "kept": value}[action]
        assert value == daily[name][0]
        assert checked.data[name].values == pytest.approx(
            [expected, SOUND[name]], 1e-3, nan_ok=True
        )


def test_findings_of_months_and_runs():
    step = np.arange(8)
    daily = {"tasmin": 20 + step, "tdps": step + np.where(step < 4, 16, 19)}
    daily |= {"rsds": step + np.where(step < 4, 340, 250), "sund": [0] * 8}
    daily |= {"sfcWind": [1, 2, 2, 2, 2, 2, 3, 3]}
    rows = gp.check_weather(days(daily, "2021-06-27")).findings()
    assert rows.groupby(["variable", "finding"])["time"].agg(
        lambda t: t.dt.day.tolist()
    ).to_dict() == {
        ("tdps", "month of dry nights"): [27, 28, 29, 30],
        ("rsds", "month without clear sky"): [1, 2, 3, 4],
        ("sfcWind", "same for five days"): [28, 29, 30, 1, 2],
    }


def test_sub_daily_records_have_their_own_limits():
    records = days({"tas": [39, 1, 31, 14, 13], "sfcWind": [60, 76, 2, 2, 2]}).drop_vars("lat")
    records = covering(records, "instant")
    records["time"] = pd.date_range("2021", periods=5, freq="3h")
    assert gp.check_weather(records).findings()[["value", "finding"]].values.tolist() == [
        [60, "strong wind"],
        [1, "spike"],
        [76, "out of range"],
        [31, "spike"],
    ]


def test_checks_and_filling_are_lazy_and_free_of_chunks(no_compute):
    daily = random_days(800).astype(np.float32).assign(pr=("time", np.ones(800)))
    daily["tasmin"][::9] = 40

    def mended(data):
        checked = gp.check_weather(data)
        return gp.fill_gaps(checked.data), checked.flags

    with no_compute():
        lazy = mended(daily.chunk(time=100, station=1))
    for found, expected in zip(lazy, mended(daily), strict=True):
        xr.testing.assert_identical(found.compute(), expected)
    assert (lazy[0]["tasmin"].dtype, "pr" in lazy[0]) == (np.float32, True)


def brute_force_analogue(table, day):
    known, apart = (
        table.columns[table.loc[day].notna()],
        abs(table.index.day_of_year - day.day_of_year),
    )
    candidates = table[np.minimum(apart, 365 - apart) <= 15].dropna()
    differences = abs(candidates - table.loc[day]) / (table.max() - table.min())
    return table.loc[differences[known].sum(axis=1).idxmin()]


def test_analogues_against_a_search_of_all_days():
    daily = random_days(3 * 365, lat=[30.0])[["tasmin", "hursmin", "sfcWind", "sund"]]
    rng = np.random.default_rng(1)
    daily = daily.map(lambda array: array.where(rng.random(array.shape) > 0.03))
    filled = gp.fill_gaps(daily).squeeze().reset_coords(drop=True).to_dataframe()
    table = daily.squeeze().reset_coords(drop=True).to_dataframe()
    gaps = table.index[table.isna().any(axis=1)]
    assert len(gaps) > 100
    for day in gaps:
        expected = table.loc[day].fillna(brute_force_analogue(table, day))
        assert filled.loc[day, table.columns].tolist() == expected.tolist()
    np.testing.assert_array_equal(filled[table.columns + "_filled"], 2 * table.isna())


def test_ties_go_to_the_smaller_maximum_then_the_nearer_then_the_earlier_day():
    def taken(low, high):
        daily = {"tasmin": low, "tasmax": np.add(high, 20), "sfcWind": [1, 2, np.nan, 4, 5]}
        return gp.fill_gaps(days(daily))["sfcWind"].values[2]

    assert taken([1, 2, 0, 9, 9], [1, 0, 0, 9, 9]) == 1
    assert taken([1, 9, 0, 1, 9], [1, 9, 0, 1, 9]) == 4
    assert taken([9, 1, 0, 1, 9], [9, 1, 0, 1, 9]) == 2


@pytest.mark.parametrize(("calendar", "year"), [("standard", 365), ("360_day", 360)])
def test_lines_and_means_where_there_is_no_analogue(calendar, year):
    daily = days({"tasmin": np.arange(2 * year) / 100}, "2021-01-01", calendar)
    skipped = [10, 100, 101, 200, 201, 200 + year, 201 + year]
    filled = gp.fill_gaps(daily.drop_isel(time=skipped), interpolate=1, window=2)
    assert filled["tasmin_filled"].values[[9, 10, 100, 200]].tolist() == [0, 1, 3, 4]
    window = np.mean([198, 199, 202]) + year / 2
    assert 100 * filled["tasmin"].values[[10, 100, 200]] == pytest.approx([10, 100 + year, window])


def test_a_filled_value_that_cannot_be_stays_missing():
    filled = gp.fill_gaps(days({"tasmin": [10, np.nan], "tasmax": [20, 5]}))
    assert filled.to_dataarray()[:, 1].values == pytest.approx([np.nan, 5, 0, 0], nan_ok=True)
