"""Real files, with CDO as the independent answer."""

import numpy as np
import pytest
import xarray as xr

from gridpost.space.interpolate import regrid, regular_grid
from gridpost.space.regions import region_means

GLOBAL = "cmip6/tas_Amon_ACCESS-ESM1-5_ssp126_r1i1p1f1_gn_201501-202512.nc"
ROTATED = "cmip6/tas_EUR-22_MPI-M-MPI-ESM-LR_rcp85_r1i1p1_GERICS-REMO2015_v1_mon_202101.nc"
RAIN, LAMBERT, REDUCED = "ens/total_precipitation.grib", "wrf/wrf_tip_d1.nc", "ens/O32_global.grib1"
NAMES = {"latitude": "lat", "longitude": "lon", "rlat": "y", "rlon": "x", "values": "cell"}
NAMES |= {"XLAT": "lat", "XLONG": "lon", "south_north": "y", "west_east": "x"}
OPERATORS = {
    "bilinear": "remapbil",
    "nearest": "remapnn",
    "inverse_distance": "remapdis",
    "conservative": "remapcon",
}
# Odd offsets and steps keep targets off the ties, which each program breaks in its own way.
WORLD = regular_grid(lat=(-77.13, 78), lon=(-179.31, 172), step=(3.1013, 4.3007))
EUROPE = regular_grid(lat=(44.03, 56), lon=(-4.07, 16), step=0.3103)
TIBET = regular_grid(lat=(20.03, 40), lon=(70.07, 100), step=0.7103)


def opened(path, variable):
    grib = {"engine": "cfgrib", "indexpath": ""} if "grib" in path.suffix else {}
    data = xr.load_dataset(path, decode_times=False, **grib)
    data = data.rename(
        {old: new for old, new in NAMES.items() if old in {*data.variables, *data.dims}}
    )
    if "Time" in data.lat.dims:
        data = data.assign_coords(lat=data.lat.isel(Time=0), lon=data.lon.isel(Time=0))
    return data[variable]


def only_field(written):
    (field,) = (array for array in written.data_vars.values() if {"lat", "lon"} <= {*array.dims})
    return field.squeeze().values


@pytest.mark.parametrize(
    ("file", "variable", "grid", "method"),
    [(RAIN, "tp", WORLD, method) for method in OPERATORS]
    + [(GLOBAL, "tas", WORLD, method) for method in ("bilinear", "nearest")]
    + [(RAIN, "tp", regular_grid(lat=(-90, 90), lon=(0, 360), step=2.5), "conservative")]
    + [(ROTATED, "tas", EUROPE, method) for method in ("bilinear", "nearest", "inverse_distance")]
    + [(LAMBERT, "T2", TIBET, method) for method in ("bilinear", "nearest")]
    + [(REDUCED, "t2m", WORLD, method) for method in ("nearest", "inverse_distance")],
)
def test_regridding_agrees_with_cdo(shared, cdo, tmp_path, file, variable, grid, method):
    path = shared / "data" / file
    field = opened(path, variable)
    if file in (REDUCED, LAMBERT):  # CDO needs their coordinates spelled out
        path = tmp_path / "field.nc"
        field.drop_encoding().to_netcdf(path)
    expected = only_field(cdo(OPERATORS[method], path, grid))
    result = regrid(field, grid, method, power=1).squeeze().values
    # CDO measures distances in single precision.
    tolerance = 5e-6 if method == "inverse_distance" else 1e-7
    np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize(("file", "variable"), [(RAIN, "tp"), (REDUCED, "t2m")])
def test_a_global_mean_agrees_with_cdo(shared, cdo, tmp_path, file, variable):
    path = shared / "data" / file
    field = opened(path, variable)
    if file == REDUCED:  # CDO has no areas for a reduced grid, only for its regular form
        cdo("setgridtype,regular", path)
        path = (tmp_path / "out.nc").rename(tmp_path / "regular.nc")
    result = region_means(field, {"world": {"lat": (-90, 90), "lon": (0, 360)}})
    np.testing.assert_allclose(result.item(), only_field(cdo("fldmean", path)), rtol=2e-5)


def test_a_rotated_grid_is_weighted_by_the_cosine_of_its_own_latitude(shared):
    field = opened(shared / "data" / ROTATED, "tas")
    expected = field.weighted(np.cos(np.radians(field.y))).mean()
    assert region_means(field, field.lat.notnull()).item() == pytest.approx(
        expected.item(), abs=1e-3
    )
