"""Synthetic daily weather, and direct transcriptions of the equations to test against."""

import numpy as np
import xarray as xr

from tests.subdaily.stations import UNITS


def days(values, start="2021-06-20", calendar="standard", **place):
    """A daily Dataset of lists, or of arrays along (time, station)."""
    arrays = {name: np.asarray(v, float) for name, v in values.items()}
    size = len(next(iter(arrays.values())))
    time = xr.date_range(start, periods=size, calendar=calendar, use_cftime=calendar != "standard")
    variables = {
        name: (("time", "station")[: v.ndim], v, {"units": UNITS[name[:3]], "interval": "1 day"})
        for name, v in arrays.items()
    }
    place = {"lat": 30.0, "lon": 0.0, "elevation": 0.0} | place
    coords = {name: ("station", v) if np.ndim(v) else v for name, v in place.items()}
    return xr.Dataset(variables, {"time": time, **coords})


def random_days(count=60, lat=(30.0, -45.0), lon=0.0, seed=0, start="2021-01-01", **options):
    """Weather that is possible wherever the sun rises, with all that gives every variable."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return rng.uniform(low, high, (count, len(lat)))

    low = between(5, 12)
    values = {"tasmin": low, "tasmax": low + between(4, 14), "tdps": low - between(1, 4)}
    values |= {"hursmin": between(25, 55), "hursmax": between(65, 98), "sfcWind": between(0.5, 8)}
    values |= {"rsds": between(20, 90), "sund": between(0, 6)}
    daily = days(values, start, lat=list(lat), lon=lon, **options)
    return daily.assign_coords(station=[f"s{number}" for number in range(len(lat))])


def by_day(values, steps=24):
    """As (day, step, ...)."""
    return values.values.reshape(-1, steps, *values.shape[1:])


def equation_of_time(day):
    b = 2 * np.pi * (day - 81) / 364
    return 0.1645 * np.sin(2 * b) - 0.1255 * np.cos(b) - 0.025 * np.sin(b)


def sine_of_height(lat, day, solar_time):
    declination, lat = 0.409 * np.sin(2 * np.pi * day / 365 - 1.39), np.radians(lat)
    turn = np.cos(np.pi * (solar_time - 12) / 12)
    return np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * turn


def yang(sine, day, water, ozone, turbidity, elevation=0.0):
    """Clear-sky radiation and the beam, in W m-2."""
    height = np.degrees(np.arcsin(np.maximum(sine, 0)))
    m = 1 / (np.maximum(sine, 0) + 0.15 * (height + 3.885) ** -1.253)
    p, q = m * np.exp(-elevation / 8430), np.minimum(m * turbidity, 20)
    rayleigh = np.exp(-0.008735 * p * (0.547 + 0.014 * p - 0.00038 * p**2 + 4.6e-6 * p**3) ** -4.08)
    aerosol = np.exp(-q * (0.6777 + 0.1464 * q - 0.00626 * q**2) ** -1.3)
    kept = np.exp(-0.0117 * p**0.3139 - 0.0365 * (m * ozone) ** 0.7136)
    kept *= np.minimum(1, 0.909 - 0.036 * np.log(m * water))
    beam = np.maximum(0, kept * rayleigh * aerosol - 0.013)
    diffuse = 0.5 * (kept * (1 - aerosol * rayleigh) + 0.013)
    top = 1367 * (1 + 0.033 * np.cos(2 * np.pi * day / 365)) * (sine > 0)
    return top * sine * (beam + diffuse), top * beam
