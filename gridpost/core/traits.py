"""What a correction needs to know of a variable: how it scales, and where it ends."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from gridpost.core.errors import UnitError
from gridpost.core.units import can_convert, convert_units
from gridpost.core.variables import STANDARD_VARIABLES

KINDS = ("additive", "multiplicative")
_PRECIPITATION = ("pr", "prsn", "prc", "tp", "precip", "precipitation", "rain")


class Traits(NamedTuple):
    is_amount: bool  # corrected by ratios, with zero as a value of its own
    limits: tuple[float, float]
    millimetre: float  # 1 mm (a day, for rates) in the variable's units; 1 for other variables

    @classmethod
    def of(cls, variable: Mapping[str, Any], kind: str | None) -> "Traits":
        """From the `variable` and `units` that a fit remembers. `kind` overrides the default."""
        name, units = variable.get("variable"), variable.get("units")
        standard = STANDARD_VARIABLES.get(str(name))
        limits = standard.limits if standard else (-math.inf, math.inf)
        if name in _PRECIPITATION or (not standard and units in ("mm", "mm day-1", "mm/day")):
            limits = (0.0, math.inf)
        is_amount = limits == (0, math.inf) if kind is None else kind == "multiplicative"
        if is_amount:
            limits = (0.0, limits[1])
        is_water = name in _PRECIPITATION or not standard
        return cls(is_amount, limits, millimetre(units) if is_water else 1.0)


def is_temperature(units: object) -> bool:
    return _converts(units, "K")


def millimetre(units: str | None) -> float:
    return size_of_one(units, "mm", "mm day-1")


def size_of_one(units: str | None, *usual: str) -> float:
    """One of the first usual unit that converts, in `units`; 1 if none does."""
    for unit in usual:
        if units is not None and _converts(units, unit):
            return float(convert_units(xr.DataArray(1.0, attrs={"units": unit}), units))
    return 1.0


def _converts(units: object, other: str) -> bool:
    try:
        return units == other or (units is not None and can_convert(str(units), other))
    except UnitError:
        return False
