"""Open a synthetic GRIB 2 archive and extract 400 stations, against cfgrib with `interp`."""

import argparse
import tempfile
from datetime import date, timedelta
from pathlib import Path

from measure import best_seconds, report  # isort: skip

import eccodes
import numpy as np
import xarray as xr

import gridpost as gp

MEMBERS, STATIONS, SIDE = 50, 400, 41
HEADER = {
    "productDefinitionTemplateNumber": 1,
    "typeOfProcessedData": 4,  # perturbed members only, as cfgrib cannot add the control
    "shortName": "2t",
    "dataTime": 0,
    "Ni": SIDE,
    "Nj": SIDE,
    "latitudeOfFirstGridPointInDegrees": 60,
    "latitudeOfLastGridPointInDegrees": 40,
    "longitudeOfFirstGridPointInDegrees": 0,
    "longitudeOfLastGridPointInDegrees": 20,
    "iDirectionIncrementInDegrees": 0.5,
    "jDirectionIncrementInDegrees": 0.5,
    "bitsPerValue": 16,
}


def write_archive(path, starts, leads):
    random = np.random.default_rng(0)
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    eccodes.codes_set_key_vals(handle, HEADER)
    with path.open("wb") as stream:
        for start, lead, member in np.ndindex(starts, leads, MEMBERS):
            day = date(2024, 1, 1) + timedelta(start)
            eccodes.codes_set(handle, "dataDate", int(f"{day:%Y%m%d}"))
            eccodes.codes_set(handle, "forecastTime", 6 * lead)
            eccodes.codes_set(handle, "perturbationNumber", member + 1)
            eccodes.codes_set_values(handle, random.normal(280, 5, SIDE * SIDE))
            eccodes.codes_write(handle, stream)
    eccodes.codes_release(handle)
    return path


def with_gridpost(path, stations):
    return gp.to_stations(gp.open_forecast(path)["tas"], stations, method="bilinear").values


def with_cfgrib(path, stations):
    with xr.open_dataset(path, engine="cfgrib", indexpath="", squeeze=False) as data:
        field = data["t2m"].squeeze("heightAboveGround").transpose("time", "step", "number", ...)
        places = {"latitude": stations["lat"].variable, "longitude": stations["lon"].variable}
        return field.interp(places).values - 273.15


def compare(job, path, stations):
    results = []
    ours = best_seconds(lambda: results.append(with_gridpost(path, stations)), repeats=2)
    peer = best_seconds(lambda: results.append(with_cfgrib(path, stations)), repeats=1)
    np.testing.assert_allclose(results[0], results[-1], atol=1e-3)
    report(
        job, f"{ours:.1f} s", f"cfgrib and interp: {peer:.1f} s", f"{peer / ours:.1f} times faster"
    )
    return ours


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=100, help="each has 500 messages")
    starts = parser.parse_args().starts
    lat, lon = np.random.default_rng(1).uniform([40, 0], [60, 20], (STATIONS, 2)).T
    ids = np.arange(STATIONS).astype(str)
    stations = xr.Dataset(coords={"station": ids, "lat": ("station", lat), "lon": ("station", lon)})
    with tempfile.TemporaryDirectory() as name:
        folder, fewer = Path(name), max(1, starts // 4)
        small = write_archive(folder / "small.grib", fewer, 10)
        quarter = best_seconds(lambda: with_gridpost(small, stations), repeats=3)
        job = f"{500 * starts:,} synthetic GRIB messages to {STATIONS} stations"
        whole = compare(job, write_archive(folder / "whole.grib", starts, 10), stations)
        report(
            "The same, time for each message",
            f"{whole / (500 * starts) * 1e6:.0f} µs",
            f"gridpost on {500 * fewer:,}: {quarter / (500 * fewer) * 1e6:.0f} µs",
            f"{whole / starts / (quarter / fewer):.2f} times the time",
        )
        # With one start no header repeats, which is the reader's slowest case.
        single = write_archive(folder / "single.grib", 1, 60)
        compare("3,000 synthetic GRIB messages of one start", single, stations)


if __name__ == "__main__":
    main()
