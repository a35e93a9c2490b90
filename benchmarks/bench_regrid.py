"""Bilinear regridding of a synthetic field from 1 to 0.25 degrees, against xarray.interp."""

import measure  # isort: skip

import numpy as np
import xarray as xr

from gridpost.space.interpolate import regrid, regular_grid

STEPS = 3650
BOX = {"lat": (20, 60), "lon": (0, 40)}


def main():
    coarse, fine = regular_grid(**BOX, step=1), regular_grid(**BOX, step=0.25)
    values = np.random.default_rng(0).standard_normal((STEPS, 41, 41), dtype=np.float32)
    field = xr.DataArray(values, coarse.coords, ("time", "lat", "lon"))

    def ours(data=field):
        return regrid(data, fine)

    def peer(data=field):
        return data.interp(lat=fine.lat, lon=fine.lon)

    np.testing.assert_allclose(ours(field[:20]), peer(field[:20]), atol=1e-5)
    job = f"Bilinear, 1° to 0.25°, 40° box, {STEPS:,} synthetic float32 steps"
    mine, theirs = measure.best_seconds(ours), measure.best_seconds(peer)
    measure.report(
        job, f"{mine:.2f} s", f"xarray.interp {theirs:.2f} s", f"{theirs / mine:.1f} times faster"
    )
    mine, theirs = measure.peak_megabytes(ours), measure.peak_megabytes(peer)
    measure.report(
        "The same, peak memory",
        f"{mine:.0f} MB",
        f"xarray.interp {theirs:.0f} MB",
        f"{mine / theirs:.2f} of the memory",
    )


if __name__ == "__main__":
    main()
