import numpy as np
import pytest
import xarray as xr

import gridpost as gp


def quantity(value, units, **attrs):
    return xr.DataArray(value, attrs={"units": units, **attrs})


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (283.15, "K", "degC", 10),
        (50, "°F", "C", 10),
        (215, "0.1 degC", "K", 294.65),
        (3, "kg m**-2", "mm", 3),
        (1, "kg/m2/s", "mm day-1", 86400),
        (100, "0.01 inch", "mm", 25.4),
        (12, "mm/6h", "mm per hour", 2),
        (36, "km/h", "ms-1", 10),
        (1, "kts", "m s-1", 1852 / 3600),
        (0.5, "(0 - 1)", "%", 50),
        (1, "MJ/m²", "J m-2", 1e6),
        (1013, "mb", "Pa", 101300),
    ],
)
def test_known_conversions(value, source, target, expected):
    converted = gp.convert_units(quantity(value, source), target)
    assert float(converted) == pytest.approx(expected, rel=1e-12)
    assert converted.attrs["units"] == target


@pytest.mark.parametrize(("calendar", "days"), [("standard", 29), ("noleap", 28), ("360_day", 30)])
def test_a_rate_becomes_the_amount_of_its_own_month(calendar, days):
    time = xr.date_range("2020-02-01", periods=1, calendar=calendar)
    rate = xr.DataArray([2.0], {"time": time}, attrs={"units": "mm day-1", "interval": "1 month"})
    assert gp.convert_units(rate, "mm").item() == pytest.approx(2 * days)


def test_conversion_is_lazy_and_keeps_float32(no_compute):
    with no_compute():
        converted = gp.convert_units(quantity(np.ones(3, "f4"), "K").chunk(), "degF")
    assert converted.compute().dtype == np.float32


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("K", "mm", "different things"),
        ("mm day-1", "mm", "interval"),
        ("blorps", "mm", "not known"),
        ("9**9**9**9", "mm", "not known"),
        ("", "mm", "not known"),
        (None, "mm", "no units"),
    ],
)
def test_impossible_conversions_name_the_cause(source, target, cause):
    with pytest.raises(gp.GridpostError, match=cause):
        gp.convert_units(quantity(1.0, source), target)
