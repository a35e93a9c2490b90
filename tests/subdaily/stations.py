"""The three sample stations, prepared and split as for the skill tables of docs/subdaily.md."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import gridpost as gp

PLACES = {
    "abadan": {"lat": 30.3772, "lon": 48.2147, "elevation": 6.6},
    "debilt": {"lat": 52.099, "lon": 5.177, "elevation": 1.9},
    "fallon": {"lat": 39.4575, "lon": -118.77388, "elevation": 1208.5},
}
OFFSETS = {"abadan": 3.5, "debilt": 1.0, "fallon": -8.0}
WIND_HEIGHTS = {"abadan": 10, "debilt": 10, "fallon": 3}
COLUMNS = {"temp_c": "tas", "dewpoint_c": "tdps", "rh_pct": "hurs", "wind_ms": "sfcWind"}
COLUMNS |= {"rs_wm2": "rsds", "sunshine_h": "sund", "tmin_c": "tasmin", "tmax_c": "tasmax"}
UNITS = {"tas": "degC", "tdp": "degC", "hur": "%", "sfc": "m s-1", "rsd": "W m-2", "sun": "h"}
ESSENTIAL = ["tasmin", "tasmax", "tdps", "hursmin", "hursmax", "sfcWind"]


def saturation(temperature):
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def covering(data, interval):
    """With this interval recorded for all variables, or with none."""
    data = data.copy()
    for array in data.values():
        array.attrs = {"units": array.attrs["units"]} | ({"interval": interval} if interval else {})
    return data


class Station(NamedTuple):
    name: str
    daily: xr.Dataset  # with the daily mean `tas`
    training: xr.Dataset
    held_back: xr.Dataset

    def run(self, fit=False, drop=("tas",), **settings):
        """Disaggregate to the stamps of the records."""
        usual = {"step": "3h" if self.name == "abadan" else "1h", "utc_offset": OFFSETS[self.name]}
        method = gp.Disaggregation(**usual | {"instant_wind": self.name != "debilt"} | settings)
        daily = self.daily.drop_vars(drop, errors="ignore")
        if not fit:
            return method.apply(daily)
        return method.fit(daily, self.training if fit is True else self.training[fit]).apply(daily)

    def radiation(self, **settings):
        """Fallon's records are for the hour around the stamp."""
        if self.name != "fallon":
            return self.run(**settings)["rsds"]
        halves = self.run(step="30min", **settings)["rsds"]
        return (halves + halves.shift(time=-1)) / 2

    def rmse(self, values):
        return float(np.sqrt(((values - self.held_back[values.name]) ** 2).mean()))

    def scores(self, values):
        return rmse_and_efficiency(values, self.held_back[values.name])


def rmse_and_efficiency(values, observed):
    squares = (values - observed) ** 2
    variance = observed.where(squares.notnull()).var()
    return float(np.sqrt(squares.mean())), float(1 - squares.mean() / variance)


def station(folder, name):
    table = _read(folder / f"{name}_{'3h' if name == 'abadan' else '1h'}.csv", "time")
    if name == "abadan":
        table["hurs"] = table["hurs"].where(table["hurs"].between(1, 100))
        table["sfcWind"] = table["sfcWind"].where(table["sfcWind"] <= 25)
        logarithm = np.log(saturation(table["tas"]) * table["hurs"] / 100 / 0.6108)
        table["tdps"] = 237.3 * logarithm / (17.27 - logarithm)
    else:
        table["tdps"] = np.minimum(table["tdps"], table["tas"])
        table["hurs"] = 100 * saturation(table["tdps"]) / saturation(table["tas"])
    means = ["sfcWind", "rsds", "sund"] if name == "debilt" else []
    local = table.index + pd.Timedelta(hours=OFFSETS[name])
    dates = {c: (local - pd.Timedelta(hours=int(c in means))).floor("D") for c in table}

    def by_day(column, how):
        days = table[column].groupby(dates[column])
        return days.agg(how).where(days.count() == (8 if name == "abadan" else 24))

    daily = {c: by_day(c, "sum" if c == "sund" else "mean") for c in table if c != "hurs"}
    daily |= {c + how: by_day(c, how) for c in ("tas", "hurs") for how in ("min", "max")}
    daily = pd.DataFrame(daily)
    if name == "abadan":
        reported = _read(folder / "abadan_daily.csv", "date")
        daily = daily.assign(**reported.where(reported["tasmax"] > reported["tasmin"]))
    days = daily.index[daily[ESSENTIAL].notna().all(axis=1)]
    is_late = (
        days.month % 2 == 0
        if name == "fallon"
        else days.year >= {"abadan": 2015, "debilt": 2019}[name]
    )
    intervals = {c: "1h" if c in means else "instant" for c in table}
    parts = [
        _dataset(
            pd.DataFrame({c: table[c].where(dates[c].isin(own)) for c in table}), name, intervals
        )
        for own in (days[~is_late], days[is_late])
    ]
    return Station(name, _dataset(daily, name, dict.fromkeys(daily, "1 day")), *parts)


def _read(path, index):
    table = pd.read_csv(path, index_col=index, parse_dates=True).rename(columns=COLUMNS)
    return table[[c for c in table if c in COLUMNS.values()]].tz_localize(None)


def _dataset(table, name, intervals):
    variables = {
        c: ("time", table[c].to_numpy(), {"units": UNITS[c[:3]], "interval": intervals[c]})
        for c in table
    }
    return xr.Dataset(variables, {"time": table.index.to_numpy(), **PLACES[name]})
