import numpy as np
import pytest
import xarray as xr
from scipy.spatial import ConvexHull, Delaunay

from gridpost.core.errors import GridpostError, GridpostWarning
from gridpost.space.regions import region_means
from tests.space.synthetic import as_cells, as_curvilinear, noise_on, plane, stations_at

FIELD = noise_on(np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5), time=3)
BOX = {"lat": (30, 70), "lon": (-20, 40)}
IN_BOX = (abs(FIELD.lat - 50) < 20) & ((FIELD.lon + 20) % 360 < 60)


def cosine_mean(field, inside):
    return field.where(inside).weighted(np.cos(np.radians(field.lat))).mean(("lat", "lon"))


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


@pytest.mark.parametrize("layout", [xr.DataArray, as_curvilinear, as_cells])
def test_boxes_on_any_layout_are_weighted_by_area(layout):
    means = region_means(layout(FIELD), {"europe": BOX, "same": {**BOX, "lon": (340, 40)}})
    assert means.dims == ("time", "region")
    for name in ("europe", "same"):
        np.testing.assert_allclose(means.sel(region=name), cosine_mean(FIELD, IN_BOX), rtol=2e-5)


def test_a_box_includes_its_bounds_and_a_repeated_meridian_counts_once():
    field = noise_on([-1, 1], [0, 90, 180, 270])
    repeated = xr.concat([field, field[:, :1].assign_coords(lon=[360])], "lon")
    means = region_means(repeated, {"all": {"lat": (-1, 1), "lon": (0, 360)}})
    np.testing.assert_allclose(means, field.mean())


def test_labels_are_matched_by_position_on_the_globe_and_data_stay_lazy(no_compute):
    labels = xr.where(IN_BOX, "europe", xr.where(FIELD.lat < 0, "south", ""))
    with no_compute():
        means = region_means(FIELD.astype("f4").chunk(lat=7).to_dataset(), labels[::-1].T).tas
    assert (means.region.values.tolist(), means.dtype) == (["europe", "south"], np.float32)
    assert means.units == "degC"
    np.testing.assert_allclose(means[:, 0], cosine_mean(FIELD, IN_BOX), rtol=1e-6)
    np.testing.assert_allclose(means[:, 1], cosine_mean(FIELD, FIELD.lat < 0), rtol=1e-6)
    for mask in (IN_BOX, xr.where(IN_BOX, 7, np.nan)):
        np.testing.assert_allclose(region_means(FIELD, mask), means[:, :1], rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_polygons_agree_with_scipy(seed):
    points = np.random.default_rng(seed).uniform((130, -60), (240, 60), (9, 2))
    lat, lon = xr.broadcast(FIELD.lat, FIELD.lon)
    inside = lat.copy(data=Delaunay(points).find_simplex(np.stack([lon, lat], -1)) >= 0)
    shape = polygon((points[ConvexHull(points).vertices] - (360, 0)).tolist())
    np.testing.assert_allclose(region_means(FIELD, {"a": shape})[:, 0], cosine_mean(FIELD, inside))


def test_features_may_have_holes_and_parts():
    parts = [[ring(0, 0, 40, 40), ring(10, 10, 30, 30)], [ring(15, 15, 25, 25)]]
    geometry = {"type": "MultiPolygon", "coordinates": parts}
    feature = {"type": "Feature", "properties": {"name": "atoll"}, "geometry": geometry}
    means = region_means(FIELD, {"type": "FeatureCollection", "features": [feature]})
    out = np.maximum(abs(FIELD.lat - 20), abs(FIELD.lon - 20))
    expected = cosine_mean(FIELD, (out < 5) | ((out > 10) & (out < 20)))
    np.testing.assert_allclose(means.sel(region="atoll"), expected)


def test_a_region_needs_enough_valid_area():
    land = FIELD.where(FIELD.lon > 300)  # a third of the box
    assert region_means(land, {"europe": BOX}).isnull().all()
    means = region_means(land, {"europe": BOX}, min_valid=0.3)
    np.testing.assert_allclose(means[:, 0], cosine_mean(land, IN_BOX))


def test_regions_that_the_data_miss_or_cut_are_named():
    with pytest.warns(GridpostWarning, match="NaN for tiny"):
        means = region_means(FIELD, {"europe": BOX, "tiny": {"lat": (0, 1), "lon": (0, 1)}})
    assert means.isnull().all("time").values.tolist() == [False, True]
    with pytest.warns(GridpostWarning, match="Part of europe is outside"):
        region_means(FIELD.sel(lat=slice(0, 50)), {"europe": BOX})


def test_stations_need_weights():
    values = plane(stations_at([40, 50, 0], [0, 4, 0], size=[1, 3, 9]))
    with pytest.raises(GridpostError, match="area="):
        region_means(values, {"europe": BOX})
    assert region_means(values, {"europe": BOX}, area=values["size"])[0] == (23 + 3 * 27) / 4
    with pytest.raises(GridpostError, match="never negative"):
        region_means(values, {"europe": BOX}, area=-values["size"])
    with pytest.raises(GridpostError, match="area of each cell"):
        region_means(values.rename(station="cell"), {"europe": BOX})


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ([BOX], "DataArray of labels or a dict"),
        ({}, "empty"),
        (BOX, "without a name"),
        ({"a": (0, 1, 2, 3)}, "must be a box"),
        ({"a": {"lat": (70, 30), "lon": (0, 9)}}, "south, north"),
        ({"a": {"lat": (0, 1), "lon": (0, 1)}}, "No region holds"),
        ({"a": polygon(*ring(0, 0, 9, 9))}, "lists of rings"),
        ({"a": polygon(ring(0, 0, 5e5, 5e5))}, "in degrees"),
        ({"a": polygon(ring(170, 0, -170, 9))}, "either way"),
        ({"type": "FeatureCollection", "features": [{"id": 1}, {"id": 1}]}, "repeats the name"),
        (FIELD.lat > 0, "one value for each place"),
    ],
)
def test_bad_regions_are_named(regions, message):
    with pytest.raises(GridpostError, match=message):
        region_means(FIELD, regions)
