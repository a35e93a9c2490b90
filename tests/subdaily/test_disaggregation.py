"""Clocks, calendars, poles, chunks and bad input."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridpost as gp
from tests.subdaily.stations import covering
from tests.subdaily.weather import by_day, days, random_days

MODELS = ["wave1", "wave2", "wcalc", "erbs", "esra", "tm"]


@pytest.mark.parametrize("step", ["10min", "45min", "1h", "3h", "8h", "12h"])
@pytest.mark.parametrize("offset", [0, 3.5, -8, 5.75, 13])
def test_totals_are_kept_over_the_steps_whose_middle_is_in_the_day(step, offset):
    daily, length = random_days(9, lon=15.0 * offset), pd.Timedelta(step)
    result = gp.Disaggregation(step, offset).apply(daily)
    time = result.indexes["time"]
    assert (time == time.floor(length)).all()
    assert set(np.diff(time)) == {length.to_timedelta64()}
    date = xr.DataArray(
        (time - length / 2 + pd.Timedelta(hours=offset)).floor("D").values, dims="time"
    )
    groups = result.groupby(date.rename("date"))
    for name, found in {
        "rsds": groups.mean(),
        "sfcWind": groups.mean(),
        "sund": groups.sum(),
    }.items():
        np.testing.assert_allclose(found[name], daily[name], rtol=1e-12)
    assert not result.to_dataarray().isnull().any()
    assert (result["tdps"] <= result["tas"]).all()


@pytest.mark.parametrize("lon", [-170.0, -100.0, 120.0, 180.0, 260.0])
def test_utc_days_far_from_greenwich(lon):
    """Daylight straddles two dates, yet the hours add up over the day that was given."""
    daily = random_days(20, lat=[20.0], lon=lon)
    result = gp.Disaggregation().apply(daily)
    np.testing.assert_allclose(gp.aggregate(result["rsds"], "1 day"), daily["rsds"])
    solar = (np.arange(1, 25) + lon / 15) % 24
    mean_day = {name: by_day(result[name]).mean(axis=0)[:, 0] for name in ("rsds", "tas")}
    assert abs(solar[mean_day["rsds"].argmax()] - 12.5) < 0.8
    assert abs(solar[mean_day["tas"].argmax()] - 14.5) < 1
    assert (mean_day["rsds"][(solar < 6) | (solar > 19.5)] == 0).all()
    fine = gp.Disaggregation("5min").apply(daily)["tas"]
    assert abs(fine.diff("time")).max() < 1
    assert (by_day(fine, 288).max(axis=1) > daily["tasmax"] - 0.02).all()


def test_radiation_is_a_mean_over_24_hours_in_any_unit():
    daily = days({"rsds": [300]}, lat=0.0)
    energy = daily.assign(rsds=(0.0864 * daily["rsds"]).assign_attrs(units="MJ m-2"))
    found = gp.Disaggregation(radiation="extraterrestrial").apply(energy)["rsds"]
    assert found.mean() == pytest.approx(300)
    assert found.max() == pytest.approx(np.pi * 300, rel=0.015)  # a mean over daylight gives half


@pytest.mark.parametrize("model", MODELS)
def test_polar_day_and_night(model):
    lat = [0.0, 60.0, 70.0, 90.0, -80.0]
    daily = days({"tasmin": np.zeros((365, 5)), "tasmax": np.full((365, 5), 10)}, lat=lat)
    found = gp.Disaggregation("5min", temperature=model).apply(daily)["tas"]
    assert -0.01 < found.min(skipna=False) < found.max() < 10.3
    change = abs(found.diff("time"))
    if model == "esra":  # it knows one day only, and at the pole the next may be all dark
        change = change.where((change["time"].dt.hour > 0) | (change["lat"] < 90))
    assert change.max() < 1.1


def test_no_light_in_polar_night_and_no_dark_in_polar_day():
    daily = days({"sund": [[0, 12]], "rsds": [[0, 300]]}, "2021-12-21", lat=[80.0, -80.0])
    for given in (daily, daily[["sund"]]):
        result = gp.Disaggregation().apply(given)
        assert (result.isel(station=0).to_dataarray() == 0).all()
        assert (result.isel(station=1).to_dataarray() > 0).all()
    twilight = gp.Disaggregation().apply(days({"rsds": [0.5]}, "2021-12-21", lat=70.0))
    np.testing.assert_allclose(twilight["rsds"], 0.5)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap"])
def test_model_calendars_keep_their_dates_and_seasons(calendar):
    def sunrise(calendar):
        daily = days({"rsds": [100] * 200}, "2021-03-01", calendar, lat=55.0)
        result = gp.Disaggregation("10min").apply(daily)["rsds"]
        assert result["time"].dt.calendar == daily["time"].dt.calendar
        return int((result.sel(time="2021-09-15") > 0).argmax("time"))

    assert abs(sunrise(calendar) - sunrise("standard")) <= 1


@pytest.mark.parametrize(
    "models", [{}, {"humidity": "hum1"}, {"humidity": "hum1_noon"}, {"radiation": "yang_monthly"}]
)
def test_chunks_leave_no_seam_and_nothing_is_computed_early(models, no_compute):
    daily = random_days(1100, lon=[100.0, -170.0]).astype(np.float32)
    method = gp.Disaggregation("3h", **models)
    with no_compute():
        lazy = method.apply(daily.chunk(time=50, station=1))
    assert max(lazy.chunksizes["time"]) == 400 * 8
    assert {array.dtype for array in lazy.compute().values()} == {np.dtype(np.float32)}
    xr.testing.assert_identical(lazy.compute(), method.apply(daily))


def test_members_scenarios_and_grids_pass_through():
    one = random_days(5, lat=[40.0]).isel(station=0, drop=True)
    axes = {"member": [0, 1], "scenario": ["low", "high"], "lat": [10.0, 40.0], "lon": [0.0, 9.0]}
    grid = one.drop_vars("lon").expand_dims(axes)
    result = gp.Disaggregation().apply(
        grid.transpose("lon", "time", ...).isel(time=[3, 0, 1, 4, 2])
    )
    assert result["tas"].dims == ("time", "member", "scenario", "lat", "lon")
    expected = gp.Disaggregation().apply(one.assign_coords(lat=40.0, lon=9.0))
    found = result.sel(member=1, scenario="high", lat=40, lon=9)
    np.testing.assert_allclose(found.to_dataarray(), expected.to_dataarray())


def test_a_forecast_gets_hourly_leads():
    series = random_days(3).drop_vars("tdps")
    leads = pd.to_timedelta([1, 2, 3], "D")
    starts = pd.to_datetime(["2021-01-01 00:00", "2021-01-01 12:00"])
    forecast = series.rename(time="lead").assign_coords(lead=leads).expand_dims(init=starts)
    result = gp.Disaggregation().apply(forecast)
    assert list(result.indexes["lead"]) == list(pd.to_timedelta(range(1, 73), "h"))
    for init in starts:
        later = series.assign_coords(time=init + leads - leads[0])
        expected, found = gp.Disaggregation().apply(later), result.sel(init=init)
        np.testing.assert_array_equal(found["valid_time"], expected["time"])
        np.testing.assert_allclose(found.to_dataarray(), expected.to_dataarray())
    with pytest.raises(gp.GridpostError, match="Some days of daily begin at midnight"):
        gp.Disaggregation(utc_offset=2).apply(forecast)
    with pytest.raises(gp.GridpostError, match="not whole steps"):
        gp.Disaggregation("8h").apply(forecast)


def test_days_stamped_in_utc_are_not_shifted_twice():
    local = random_days(4, lon=50.0)
    in_utc = local.assign_coords(time=local["time"] - pd.Timedelta(hours=3.5))
    expected = gp.Disaggregation(utc_offset=3.5).apply(local)
    for offset in (0, 3.5):
        xr.testing.assert_equal(gp.Disaggregation(utc_offset=offset).apply(in_utc), expected)


def test_a_missing_day_is_missing_and_its_neighbours_stand_alone():
    daily = days({"tasmin": [10, np.nan, 14], "tasmax": [20, 25, 28], "sfcWind": [1, 2, np.nan]})
    result = gp.Disaggregation().apply(daily)
    assert np.isnan(by_day(result["tas"])).sum(axis=1).tolist() == [0, 24, 0]
    assert np.isnan(by_day(result["sfcWind"])).sum(axis=1).tolist() == [0, 0, 24]
    skipped = gp.Disaggregation().apply(daily.isel(time=[0, 2]))["tas"]
    alone = [gp.Disaggregation().apply(daily.isel(time=day))["tas"] for day in (0, 2)]
    np.testing.assert_array_equal(skipped, np.concatenate(alone))


def test_one_bad_cell_or_value_stops_nothing():
    daily = random_days(3, lat=[30.0, np.nan])
    daily["tasmax"][1, 0], daily["hursmax"][0, 0] = -20, 130
    with pytest.warns(gp.GridpostWarning, match="impossible values of tasmin, tasmax"):
        result = gp.Disaggregation().apply(daily)
    assert result.isel(station=1).to_dataarray().isnull().all()
    assert np.isnan(by_day(result["hurs"])[..., 0]).sum(axis=1).tolist() == [0, 24, 0]


def test_it_says_what_the_other_variables_need():
    daily = days({"tasmin": [1], "tasmax": [9], "hursmin": [40]}).assign(pr=("time", [2.0]))
    result = gp.Disaggregation().apply(daily)
    assert list(result) == ["tas"]
    for words in ("add daily tdps, or hursmax, or hurs", "rsds, or sund", "no model for pr"):
        assert words in result.attrs["not_produced"]


def stamped(daily, first, spacing):
    return covering(daily, None).assign_coords(time=pd.date_range(first, periods=4, freq=spacing))


BAD_DAILY = {
    "must be an xarray.Dataset": lambda d: d["tasmin"],
    "has no lat": lambda d: d.drop_vars("lat"),
    "lat beyond": lambda d: d.assign_coords(lat=120.0),
    "has no units": lambda d: d.drop_attrs(),
    "none of tas": lambda d: d[["tasmin"]].rename(tasmin="tmin"),
    "Nothing can be made.*add daily tasmin": lambda d: d[["tasmax"]],
    "covers an instant": lambda d: d.assign(tasmin=d["tasmin"].assign_attrs(interval="instant")),
    "6 hours apart": lambda d: stamped(d, "2020", "6h"),
    "one value a month": lambda d: stamped(d, "2020", "MS"),
    "start or the middle": lambda d: stamped(d, "2020-01-01 12:00", "D"),
    "repeats time": lambda d: d.isel(time=[0, 0]),
    "empty": lambda d: d.isel(time=[]),
}


@pytest.mark.parametrize("message", BAD_DAILY)
def test_bad_daily_data(message):
    with pytest.raises(gp.GridpostError, match=message):
        gp.Disaggregation().apply(BAD_DAILY[message](random_days(4)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"step": "5h"}, "must divide a day"),
        ({"step": "1 day"}, "must divide a day"),
        ({"step": "hourly"}, "step: .* not a length"),
        ({"utc_offset": 210}, "in hours"),
        ({"temperature": "sine"}, "Choose from"),
        ({"temperature": "esra", "parameters": "abadan"}, "no Abadan values"),
        ({"parameters": {"temperature": {"t_max": 14}}}, "It has min_lag"),
        ({"parameters": {"wind": {"t_peak": 30}}}, "from 10 to 18"),
        ({"parameters": {"tas": "abadan"}}, "not tas"),
        ({"humidity": "hum2"}, "needs hursmin and hursmax"),
        ({"temperature": "learned"}, "needs a fit"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(gp.GridpostError, match=message):
        gp.Disaggregation(**settings).apply(days({"tasmin": [1], "tasmax": [9]}))
