"""RMSE on held-back records at three stations, against MELODIST. Prints the tables of the manual.

Usage: python -m benchmarks.skill_subdaily FOLDER, with the folder of the stations' CSV files.
"""

import sys
from pathlib import Path

import melodist
import numpy as np
import pandas as pd
import xarray as xr

from tests.subdaily.stations import OFFSETS, PLACES, saturation, station

KELVIN = 273.15
NAMES = {"tasmin": "tmin", "tasmax": "tmax", "tas": "temp", "hursmin": "hum_min"}
NAMES |= {"hursmax": "hum_max", "sfcWind": "wind", "rsds": "glob", "sund": "ssd"}


class Peer:
    """MELODIST with the same daily values and training records. Its clock has whole hours."""

    def __init__(self, own):
        self.own, self.zone = own, int(OFFSETS[own.name])
        self.place = PLACES[own.name]["lon"], PLACES[own.name]["lat"], self.zone
        self.daily = own.daily.reset_coords(drop=True).to_dataframe().rename(columns=NAMES)
        self.daily[["tmin", "tmax", "temp"]] += KELVIN
        self.hours = pd.date_range(self.daily.index[0], periods=24 * len(self.daily), freq="h")
        self.sun = melodist.util.get_sun_times(self.daily.index, *self.place)

    def shift(self, name):
        """From UTC to its stamps, which are at the start of an hour that a value covers."""
        return pd.Timedelta(hours=self.zone - (self.own.training[name].attrs["interval"] == "1h"))

    def training(self, name):
        records = self.own.training[name].to_series().shift(freq=self.shift(name)).asfreq("h")
        if self.own.name == "abadan":
            known = records.notna()
            is_between = known.rolling(3).max().astype(bool) & known[::-1].rolling(3).max().astype(
                bool
            )
            records = records.interpolate().where(is_between)
        return records

    def as_ours(self, name, values):
        time = values.index - self.shift(name)
        return xr.DataArray(values.to_numpy(float), {"time": time.to_numpy()}, name=name)

    def kelvin(self, method, **options):
        if method.startswith("mean_course"):
            course = melodist.util.calculate_mean_daily_course_by_month(self.training("tas"), True)
            course = course.reindex(columns=range(1, 13))
            between = (np.roll(course, 1, axis=1) + np.roll(course, -1, axis=1)) / 2
            options["mean_course"] = course.where(course.notna(), between)
        return melodist.disaggregate_temperature(self.daily, method, sun_times=self.sun, **options)

    def temperature(self, method, **options):
        return self.as_ours("tas", self.kelvin(method, **options) - KELVIN)

    def humidity(self):
        kelvin = self.kelvin("mean_course_min_max")
        humidity = melodist.disaggregate_humidity(self.daily, "min_max", temp=kelvin)
        logarithm = np.log(saturation(kelvin - KELVIN) * humidity.astype(float) / 61.08)
        dew_point = 237.3 * logarithm / (17.27 - logarithm)
        return [self.as_ours("hurs", humidity), self.as_ours("tdps", dew_point)]

    def wind(self, method):
        fitted = (
            melodist.fit_cosine_function(self.training("sfcWind")) if method == "cosine" else ()
        )
        values = melodist.disaggregate_wind(self.daily["wind"], method, *fitted)
        return self.as_ours("sfcWind", pd.Series(np.asarray(values), self.hours))

    def radiation(self, method, fit=False):
        middles = self.hours + pd.Timedelta(minutes=30 * (self.own.name == "debilt"))
        potential = melodist.potential_radiation(middles, *self.place).set_axis(self.hours)
        options = {}
        if fit:
            measured = self.training("rsds").resample("D").mean().reindex(self.daily.index)
            known = (
                self.daily["ssd"],
                self.sun["daylength"],
                potential.resample("D").mean(),
                measured,
            )
            fitted = melodist.fit_angstroem_params(*(column[measured.notna()] for column in known))
            options = dict(zip(("angstr_a", "angstr_b"), fitted, strict=True))
        values = melodist.disaggregate_radiation(self.daily, self.sun, potential, method, **options)
        return self.as_ours("rsds", values)


def temperature(model, fit=True, drop=("tas",)):
    return lambda peer: peer.own.run(fit and ["tas"], drop, temperature=model)["tas"]


def humidity(model, base="tm", fit=True, **settings):
    def run(peer):
        result = peer.own.run(fit and ["tas", "tdps"], temperature=base, humidity=model, **settings)
        return [result["hurs"], result["tdps"]]

    return run


def wind(fit=False, **settings):
    return lambda peer: peer.own.run(fit and ["sfcWind"], **settings)["sfcWind"]


def needing(name, run):
    return lambda peer: run(peer) if name in peer.own.held_back else None


def radiation(model, source):
    return needing(source, lambda peer: peer.own.radiation(radiation=model))


CURVES = ("wave1", "wave2", "wcalc", "erbs", "esra", "tm")
TABLES = {
    "Temperature, °C": {
        "Default, no fit": temperature("auto", fit=False),
        "MELODIST sine, its default": lambda peer: peer.temperature("sine_min_max"),
        "MELODIST sine, sun times, `mod_nighttime`": lambda peer: peer.temperature(
            "sine_min_max", min_max_time="sun_loc", mod_nighttime=True
        ),
        **{
            f"`{m}`, textbook / fitted": lambda p, m=m: [
                temperature(m, f)(p) for f in (False, True)
            ]
            for m in CURVES
        },
        "`learned`": temperature("learned"),
        "MELODIST `mean_course_min_max`, fitted": lambda p: p.temperature("mean_course_min_max"),
        "With the daily mean: `tm`, fitted": temperature("tm", drop=()),
        "With the daily mean: `learned`": temperature("learned", drop=()),
        "With the daily mean: MELODIST `mean_course_mean`, fitted": lambda peer: peer.temperature(
            "mean_course_mean"
        ),
    },
    "Humidity, % / dew point, °C": {
        "Default, no fit": humidity("auto", "auto", fit=False),
        "`hum1`": humidity("hum1"),
        "`hum1_noon`": humidity("hum1_noon"),
        "`hum2`, extremes only": humidity("hum2", keep_means=False),
        "`hum2`, with the mean dew point": humidity("hum2"),
        "`hum3`, fitted": humidity("hum3"),
        "`learned`": humidity("learned"),
        "`learned`, on `learned` temperature": humidity("learned", "learned"),
        "The same, extremes only": humidity("learned", "learned", drop=("tas", "tdps")),
        "MELODIST `min_max`, on its mean course": Peer.humidity,
    },
    "Wind, m/s": {
        "Default, no fit": wind(),
        "`green_kozek`, textbook": wind(parameters="textbook"),
        "MELODIST `equal`, its default": lambda peer: peer.wind("equal"),
        "`green_kozek`, fitted": wind(fit=True),
        "MELODIST `cosine`, fitted": lambda peer: peer.wind("cosine"),
    },
    "Radiation, W/m²": {
        "From the total: `clear_sky`": radiation("clear_sky", "rsds"),
        "From the total: `extraterrestrial`": radiation("extraterrestrial", "rsds"),
        "From the total: MELODIST `pot_rad`": needing("rsds", lambda p: p.radiation("pot_rad")),
        **{
            f"From sunshine: `{m}`": radiation(m, "sund")
            for m in ("yang", "yang_hourly", "yang_monthly", "angstrom")
        },
        "From sunshine: MELODIST, default / fitted": needing(
            "sund", lambda p: [p.radiation("pot_rad_via_ssd", fit) for fit in (False, True)]
        ),
    },
}


def cell(peer, results):
    if results is None:
        return "-"
    scores = (peer.own.rmse(r) for r in (results if isinstance(results, list) else [results]))
    return " / ".join(f"{score:.{1 if score > 30 else 2}f}" for score in scores)


def main():
    peers = [Peer(station(Path(sys.argv[1]), name)) for name in PLACES]
    for title, rows in TABLES.items():
        print(f"| {title} | Abadan | De Bilt | Fallon |\n|---|---|---|---|")
        for label, run in rows.items():
            print(f"| {label} | {' | '.join(cell(peer, run(peer)) for peer in peers)} |")
        print()


if __name__ == "__main__":
    main()
