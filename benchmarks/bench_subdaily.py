"""Hourly temperature, humidity, wind and radiation from synthetic days, against MELODIST."""

from measure import best_seconds, peak_megabytes, report  # isort: skip

import dask
import melodist
import numpy as np
import pandas as pd
import xarray as xr

import gridpost as gp

CELLS, PEER_CELLS, CHUNK_CELLS = 1000, 20, 50


def synthetic_year(cells):
    rng, time = np.random.default_rng(0), pd.date_range("2021-01-01", periods=365)
    summer = -np.cos(np.arange(365) / 58)[:, None]

    def noise(low, high):
        return rng.uniform(low, high, (time.size, cells))

    low = 8 + 8 * summer + noise(-3, 3)
    values = {
        "tasmin": (low, "degC"),
        "tasmax": (low + noise(3, 15), "degC"),
        "hursmin": (noise(20, 60), "%"),
        "hursmax": (noise(65, 100), "%"),
        "sfcWind": (noise(0.5, 8), "m s-1"),
        "rsds": ((180 + 120 * summer) * noise(0.3, 1), "W m-2"),
    }
    places = {"lat": (30, 50), "lon": (-7, 7), "elevation": (0, 1500)}
    return xr.Dataset(
        {n: (("time", "cell"), v.astype("f4"), {"units": u}) for n, (v, u) in values.items()},
        {"time": time} | {n: ("cell", rng.uniform(*span, cells)) for n, span in places.items()},
    )


def peer_tables(daily):
    """In MELODIST's names, made before the clock starts."""
    names = {"tasmin": "tmin", "tasmax": "tmax", "hursmin": "hum_min", "hursmax": "hum_max"}
    names |= {"sfcWind": "wind", "rsds": "glob"}
    for cell in range(PEER_CELLS):
        one = daily.isel(cell=cell)
        table = one.reset_coords(drop=True).to_dataframe().rename(columns=names).astype(float)
        table[["tmin", "tmax"]] += 273.15
        yield table.assign(temp=(table.tmin + table.tmax) / 2), float(one.lat), float(one.lon)


def by_melodist(table, lat, lon):
    """Its unfitted methods. The sun's path is timed too, as it is for gridpost."""
    sun = melodist.util.get_sun_times(table.index, lon, lat, 0)
    temperature = melodist.disaggregate_temperature(table, "sine_min_max", "fix", sun_times=sun)
    potential = melodist.potential_radiation(temperature.index, lon, lat, 0)
    return (
        temperature,
        melodist.disaggregate_humidity(table, "min_max", temp=temperature),
        melodist.disaggregate_wind(table["wind"], "cosine", a=0.3, b=1.0, t_shift=14),
        melodist.disaggregate_radiation(table, pot_rad=potential, method="pot_rad"),
    )


def streamed_megabytes(cells):
    """The peak while the result is made chunk by chunk and reduced, as a write would."""
    hourly = gp.Disaggregation().apply(synthetic_year(cells).chunk(cell=CHUNK_CELLS))
    return peak_megabytes(lambda: dask.compute(hourly.max())), hourly.nbytes / 1e6


def main():
    daily = synthetic_year(CELLS)
    tables = list(peer_tables(daily))
    ours = best_seconds(lambda: gp.Disaggregation().apply(daily)) / CELLS
    peer = best_seconds(lambda: [by_melodist(*table) for table in tables]) / PEER_CELLS
    report(
        f"Hourly temperature, humidity, wind and radiation, {CELLS:,} cell-years",
        f"{ours * 1e3:.2f} ms a cell-year",
        f"MELODIST: {peer * 1e3:.1f} ms",
        f"{peer / ours:.0f} times faster",
    )
    (small, size), (large, larger) = streamed_megabytes(CELLS), streamed_megabytes(4 * CELLS)
    report(
        f"Peak memory of the same, in chunks of {CHUNK_CELLS} cells",
        f"{small:.0f} MB for a result of {size:.0f} MB",
        "-",
        f"{large:.0f} MB for one of {larger:.0f} MB",
    )


if __name__ == "__main__":
    main()
