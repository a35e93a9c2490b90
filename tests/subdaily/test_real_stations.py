"""RMSE on held-back records, against the figures of an independent implementation."""

import numpy as np
import pytest
import xarray as xr

import gridpost as gp
from tests.subdaily.stations import OFFSETS, PLACES, WIND_HEIGHTS, Station, covering, station

# Abadan, De Bilt and Fallon. Temperature is textbook, with Abadan's values, and fitted.
TEMPERATURE = {
    "wave1": [(1.94, 1.92, 1.92), (1.72, 1.78, 1.66), (2.64, 2.72, 2.63)],
    "wave2": [(1.85, 1.69, 1.67), (1.82, 1.70, 1.56), (3.05, 2.75, 2.48)],
    "wcalc": [(1.86, 1.87, 1.86), (1.80, 1.82, 1.78), (3.37, 3.39, 3.38)],
    "erbs": [(1.58, 1.51, 1.48), (1.83, 1.78, 1.54), (2.78, 2.68, 2.33)],
    "esra": [(2.27, 1.70), (2.09, 1.65), (3.59, 2.59)],
    "tm": [(1.91, 1.35, 1.32), (1.51, 1.61, 1.45), (2.54, 2.42, 2.03)],
}
HUMIDITY = [
    ({"humidity": "hum1"}, [(9.68, 3.43), (9.42, 1.65), (10.70, 2.85)]),
    ({"humidity": "hum2", "keep_means": False}, [(8.22, 2.90), (8.65, 1.46), (10.88, 2.83)]),
    ({"humidity": "hum2"}, [(7.49, 2.28), (8.51, 1.26), (9.99, 2.32)]),
    ({"humidity": "hum3"}, [(8.94, 3.10), (9.36, 1.42), (10.17, 2.54)]),
    ({"humidity": "hum3", "parameters": "abadan"}, [(8.19, 2.58), (9.71, 1.46), (10.57, 2.32)]),
    ({"humidity": "hum3", "fit": ["tdps"]}, [(8.20, 2.57), (9.30, 1.41), (10.22, 2.24)]),
]
WIND = [
    ({"wind": "green_kozek_unscaled", "parameters": "textbook"}, [1.99, 1.85, 1.36]),
    ({"parameters": "textbook"}, [1.88, 1.96, 1.29]),
    ({}, [1.48, 1.16, 1.12]),
    ({"fit": ["sfcWind"]}, [1.48, 0.99, 1.12]),
    ({"wind": "flat"}, [1.83, 1.12, 1.31]),
]
# Of MELODIST's mean course: temperature without and with the daily mean, humidity and dew point.
MEAN_COURSE = [(1.40, 1.20, 7.59, 2.74), (1.63, 1.43, 8.11, 1.55), (2.19, 1.99, 11.17, 2.89)]


@pytest.fixture(scope="module")
def stations(shared):
    return [station(shared / "data/hourly", name) for name in PLACES]


@pytest.fixture(scope="module")
def with_fitted_tm(stations):
    """Runs a station with TM as fitted there, without fitting it again."""
    fitted = {}
    for own in stations:
        method = gp.Disaggregation(utc_offset=OFFSETS[own.name])
        params = method.fit(own.daily, own.training[["tas"]]).params
        fitted[own.name] = {n[3:]: params[n].item() for n in params if n.startswith("tm_")}

    def run(own, parameters="auto", **settings):
        given = {"temperature": fitted[own.name], "humidity": parameters}
        return own.run(parameters=given, **settings)

    return run


def assert_near(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0.02)


@pytest.mark.parametrize("model", TEMPERATURE)
def test_temperature(stations, model):
    variants = [{}, *[{"parameters": "abadan"}] * (model != "esra"), {"fit": ["tas"]}]
    found = [[s.rmse(s.run(temperature=model, **v)["tas"]) for v in variants] for s in stations]
    assert_near(found, TEMPERATURE[model])


@pytest.mark.parametrize(("settings", "expected"), HUMIDITY)
def test_humidity(stations, with_fitted_tm, settings, expected):
    results = [with_fitted_tm(s, **settings) for s in stations]
    found = [[s.rmse(r["hurs"]), s.rmse(r["tdps"])] for s, r in zip(stations, results, strict=True)]
    assert_near(found, expected)


@pytest.mark.parametrize(("settings", "expected"), WIND)
def test_wind(stations, settings, expected):
    assert_near([s.rmse(s.run(**settings)["sfcWind"]) for s in stations], expected)


def test_radiation_and_sunshine(stations):
    for model, expected in {"clear_sky": [52.1, 59.8], "extraterrestrial": [54.1, 63.4]}.items():
        assert_near([s.rmse(s.radiation(radiation=model)) for s in stations[1:]], expected)
    own = stations[1]
    results = [own.run(radiation=model) for model in ("yang_hourly", "yang", "angstrom")]
    results.append(own.run(radiation="yang_hourly", sunshine="bell"))
    assert_near([own.rmse(result["rsds"]) for result in results], [61.2, 58.1, 61.0, 61.1])
    assert_near([own.rmse(results[at]["sund"]) for at in (0, 3)], [0.170, 0.169])
    errors = (result["rsds"] - own.held_back["rsds"] for result in results[1:3])
    by_day = [
        0.0864 * gp.aggregate(e.assign_attrs(interval="1h"), "1 day", start_hour=-1) for e in errors
    ]
    assert_near([np.sqrt((error**2).mean()) for error in by_day], [1.27, 1.46])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"temperature": "wave2", "wind": "flat"}, [0.0316, 0.0516]),
        ({"temperature": "wave2"}, [0.0325, 0.0489]),
        ({"temperature": "erbs"}, [0.0332, 0.0485]),
        ({"fit": ["tdps", "sfcWind"], "humidity": "hum3"}, [0.0310, 0.0455]),
        ({"fit": ["sfcWind"]}, [0.0309, 0.0460]),
    ],
)
def test_evapotranspiration_from_disaggregated_weather(
    stations, with_fitted_tm, settings, expected
):
    def eto(own, weather):
        if own.name == "fallon":  # its values stand for the hour around the stamp
            weather = weather.assign_coords(time=weather["time"] + np.timedelta64(30, "m"))
            weather = covering(weather, "1h")
        return gp.reference_et(weather, wind_height=WIND_HEIGHTS[own.name])

    found = []
    for own in stations[1:]:
        run = with_fitted_tm if "fit" in settings else Station.run
        result = run(own, keep_means=False, **settings)
        result["rsds"] = own.radiation().assign_attrs(result["rsds"].attrs)
        found.append(np.sqrt(((eto(own, result) - eto(own, own.held_back)) ** 2).mean()))
    assert_near(found, expected)


def test_the_learned_shape_beats_fitted_tm_and_the_mean_course(stations, with_fitted_tm):
    def scores(own, plain, with_mean):
        return [own.rmse(v) for v in (plain["tas"], with_mean["tas"], plain["hurs"], plain["tdps"])]

    fitted = np.array([scores(s, with_fitted_tm(s), with_fitted_tm(s, drop=[])) for s in stations])
    assert_near(fitted[:, 1], [1.17, 1.29, 1.85])
    for own, best in zip(stations, np.minimum(fitted, MEAN_COURSE), strict=True):
        plain = own.run(["tas", "tdps"], temperature="learned", humidity="learned")
        with_mean = own.run(["tas"], drop=[], temperature="learned")
        np.testing.assert_array_less(scores(own, plain, with_mean), 0.92 * best)


def test_the_faults_of_abadans_reports_are_found(shared):
    rows = gp.check_weather(gp.open_series(shared / "data/hourly/abadan_3h.csv")).findings()
    counts = rows.groupby(["variable", "finding"]).size()
    assert (counts["hurs", "out of range"], counts["sfcWind", "strong wind"]) == (11, 5)
    assert 1.3 in rows.query("finding == 'spike'")["value"].values


def test_analogues_for_values_that_are_left_out_one_at_a_time(stations):
    daily = stations[1].daily[["tasmin", "tasmax", "tdps", "sfcWind", "sund"]]
    is_left_out = xr.DataArray(np.eye(daily.sizes["time"], dtype=bool), dims=("time", "case"))
    filled = gp.fill_gaps(daily.assign(tasmin=daily["tasmin"].where(~is_left_out)))["tasmin"]
    assert_near(np.sqrt(((filled - daily["tasmin"]).where(is_left_out) ** 2).mean()), 2.27)
