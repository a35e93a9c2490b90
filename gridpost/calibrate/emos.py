"""Ensemble model output statistics."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gridpost.core.blocks import Operand, Output, run_kernel
from gridpost.core.calibration import PREDICTOR, Calibration
from gridpost.core.distribution import Distribution
from gridpost.core.errors import InputError, require_choice, require_flag
from gridpost.core.families import Normal
from gridpost.core.pooling import checked_pool
from gridpost.kernels.emos import apply_emos, fit_emos
from gridpost.kernels.moments import emos_predictors

_FAMILIES = {"normal": Normal}


@dataclass(frozen=True, repr=False)
class EMOS(Calibration):
    """Ensemble model output statistics, fitted by minimum CRPS (Gneiting et al. 2005).

    The forecast is normal, with mean a0 + a1 m and variance b0 + b1 S², where m and S² are the
    mean and variance of the valid members, and b0 and b1 are not negative. Each lead has its own
    coefficients.

    Args:
        family: The distribution: "normal".
        control: Give member 0 a coefficient of its own. The mean is then a0 + a1 control + a2 m,
            and m and S² are those of the other members.
        pool: None fits each place alone, "all" makes one fit for all places, and a label for each
            place (a sequence, a DataArray or a mapping from station id) makes one for each label.

    Example:
        >>> fitted = gp.EMOS("normal", control=True).fit(forecast, observed)
        >>> fitted.apply(forecast).mean().attrs["units"]
        'degC'
    """

    family: str = "normal"
    control: bool = False
    _: KW_ONLY
    pool: Any = None

    def __post_init__(self) -> None:
        require_choice("family", self.family, _FAMILIES)
        self._set("control", require_flag("control", self.control))
        self._set("pool", checked_pool(self.pool))

    def _predictors(self, forecast: xr.DataArray) -> xr.DataArray:
        kernel = partial(
            emos_predictors, control=_control_position(forecast) if self.control else -1
        )
        members = Operand(xr.DataArray(forecast.variable), ["member"])
        return run_kernel(kernel, [members], [Output({PREDICTOR: 2 + self.control}, np.float64)])[0]

    def _coefficient_names(self) -> list[str]:
        return ["a0", "a1", "a2", "b0", "b1"] if self.control else ["a0", "a1", "b0", "b1"]

    def _fit_kernel(self) -> Callable[..., Any]:
        return fit_emos

    def _apply_kernel(self) -> Callable[..., Any]:
        return apply_emos

    def _family(self) -> type[Distribution]:
        return _FAMILIES[self.family]


def _control_position(forecast: xr.DataArray) -> int:
    """Where member 0 is. Members with names in place of numbers have their control first."""
    labels = forecast["member"].values
    positions = np.flatnonzero(labels == 0) if labels.dtype.kind in "iuf" else [0]
    if len(positions) != 1 or labels.size < 2:
        raise InputError(
            "control=True needs member 0 and at least one other member, but forecast has members "
            f"{labels[0]} to {labels[-1]}. Open the control run too, or set control=False."
        )
    return int(positions[0])
