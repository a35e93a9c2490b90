"""Fits to synthetic records whose true curves are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridpost as gp
from tests.subdaily.weather import random_days

TRUTH = {
    "temperature": {"min_lag": 0.4, "max_lead": 2.5, "sunset_drop": 0.3},
    "humidity": {"amp": -0.1, "phase": 13.0, "scale": 0.95},
    "wind": {"t_peak": 15.0, "base": 1.0, "amp_day": 0.5},
}


def records_of(daily, step="3h", offset=0.0, truth=TRUTH):
    return gp.Disaggregation(step, offset, "tm", "hum3", parameters=truth).apply(daily)


def rmse(values, records):
    return float(np.sqrt(((values - records) ** 2).mean()))


@pytest.fixture(scope="module")
def daily():
    return random_days(50, lon=50.0).drop_vars(["hursmin", "hursmax"])


@pytest.fixture(scope="module")
def fitted(daily):
    records = records_of(daily, offset=3.5).drop_vars("tdps")
    return gp.Disaggregation("3h", 3.5).fit(daily, records.isel(station=[1, 0]))


def test_the_swarm_finds_the_true_parameters(fitted):
    for curve, element in {"tm": "temperature", "hum3": "humidity"}.items():
        for name, value in TRUTH[element].items():
            np.testing.assert_allclose(fitted.params[f"{curve}_{name}"], value, rtol=0.03)
    np.testing.assert_allclose(fitted.params["green_kozek_t_peak"], 15, atol=0.1)
    assert (fitted.params["status"] == gp.Status.OK).all()
    assert (fitted.params["sample_count"] >= 399).all()


def test_the_fit_is_seeded_lazy_and_free_of_chunks(daily, no_compute):
    records = records_of(daily)[["tas"]]
    eager = gp.Disaggregation().fit(daily, records)
    with no_compute():
        lazy = gp.Disaggregation().fit(daily.chunk(station=1, time=7), records.chunk(time=99))
        result = lazy.apply(daily)
    xr.testing.assert_equal(lazy.params.compute(), eager.params)
    xr.testing.assert_equal(result.compute(), eager.apply(daily))
    assert not gp.Disaggregation(seed=1).fit(daily, records).params.equals(eager.params)


def test_stations_are_matched_and_a_lone_fit_holds_anywhere(daily, fitted):
    renamed = daily.assign_coords(station=["s1", "new"])
    with pytest.warns(gp.GridpostWarning, match="no fit for station new"):
        found = fitted.apply(renamed)["tas"]
    unfitted = fitted.method.apply(renamed)["tas"]
    np.testing.assert_array_equal(found[:, 1], unfitted[:, 1])
    assert rmse(found[:, 0], records_of(renamed, offset=3.5)["tas"][:, 0]) < 0.03

    lone, far = fitted.params.isel(station=[0]), renamed.assign_coords(lon=-120.0)
    with pytest.warns(gp.GridpostWarning, match="utc_offset=3.5, far from"):
        gp.Fitted(fitted.method, lone).apply(far)
    moved = gp.Fitted(gp.Disaggregation("3h", -8), lone).apply(far)
    assert rmse(moved["tas"], records_of(far, offset=-8)["tas"]) < 0.03


def test_a_place_with_few_records_keeps_the_unfitted_curve(daily):
    records = records_of(daily)[["tas"]]
    records["tas"][20:, 1] = np.nan
    result, status = (
        gp.Disaggregation(temperature="learned").fit(daily, records).apply(daily, with_status=True)
    )
    assert status.values.tolist() == [[gp.Status.OK, gp.Status.SHORT_WINDOW]]
    np.testing.assert_array_equal(
        result["tas"][:, 1], gp.Disaggregation().apply(daily)["tas"][:, 1]
    )


def test_a_learned_shape_finds_a_seasonal_bump_and_survives_saving(tmp_path):
    daily = random_days(730, lat=[35.0])
    records = records_of(daily, "2h")[["tas", "tdps"]]
    time = records["time"].dt
    bump = 2 * np.cos(2 * np.pi * time.dayofyear / 365) * np.cos(np.pi * (time.hour - 3) / 6)
    records = records.map(
        lambda array: (array + bump - 2 * (array.name == "tdps")).assign_attrs(array.attrs)
    )
    first, second = records.sel(time="2021"), records.sel(time="2022")
    plain = gp.Disaggregation("2h", humidity="hum3").fit(daily, first).apply(daily)
    fitted = gp.Disaggregation("2h", 0, "learned", "learned", keep_means=False).fit(daily, first)
    result = fitted.apply(daily)
    for name in ("tas", "tdps"):
        assert rmse(result[name], second[name]) < 0.65 * rmse(plain[name], second[name])
    gp.save(fitted, tmp_path / "fit.zarr")
    loaded = gp.load(tmp_path / "fit.zarr")
    assert loaded.method == fitted.method
    xr.testing.assert_equal(loaded.apply(daily.chunk(time=100)).compute(), result)
    fine = gp.Fitted(gp.Disaggregation("10min"), fitted.params).apply(daily)["tas"]
    at_midnight = abs(fine.diff("time")).sel(time=fine["time"].dt.strftime("%H%M")[1:] == "0000")
    assert at_midnight.max() < 0.6
    with pytest.raises(gp.GridpostError, match="only one of the two has hursmax, hursmin"):
        fitted.apply(daily.drop_vars(["hursmin", "hursmax"]))


def test_a_backtest_never_sees_the_year_that_it_makes():
    daily = random_days(60, lat=[35.0], start="2020-12-02")[["tasmin", "tasmax"]]
    years = [
        gp.Disaggregation(temperature="wave1", parameters={"temperature": {"t_max": hour}}).apply(
            daily
        )
        for hour in (13, 17)
    ]
    is_first = xr.DataArray(np.arange(60 * 24) < 30 * 24, dims="time")
    records, method = years[0].where(is_first, years[1]), gp.Disaggregation(temperature="wave1")
    crossed = gp.backtest(method, daily, records, gp.LeaveYearOut())
    assert rmse(crossed["tas"], years[1].where(is_first, years[0])["tas"]) < 0.02
    split = gp.backtest(method, daily, records, gp.Split(0.5))["tas"]
    assert split[: 30 * 24].isnull().all()
    np.testing.assert_array_equal(split[30 * 24 :], crossed["tas"][30 * 24 :])
    with pytest.raises(gp.GridpostError, match=r"gp\.Split or"):
        gp.backtest(method, daily, records, gp.Rolling(9))


BAD_RECORDS = {
    "several values a day": lambda r: r.isel(time=slice(None, None, 8)),
    "no day in common": lambda r: r.assign_coords(time=r["time"] + pd.Timedelta(days=99)),
    "nothing to fit": lambda r: r[["rsds"]],
    "no station in common": lambda r: r.assign_coords(station=["a", "b"]),
    "irregular": lambda r: r.assign_coords(time=r["time"] + (np.arange(400) % 7).astype("m8[s]")),
}


@pytest.mark.parametrize("message", BAD_RECORDS)
def test_bad_records(daily, message):
    with pytest.raises(gp.GridpostError, match=message):
        gp.Disaggregation().fit(daily, BAD_RECORDS[message](records_of(daily)))
