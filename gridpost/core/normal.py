"""The normal distribution."""

import xarray as xr

from gridpost.core.distribution import Distribution
from gridpost.core.model import require_array
from gridpost.kernels import normal


class Normal(Distribution):
    """A normal distribution for each case.

    Args:
        mu: The mean, with the name, units and axes of the variable.
        sigma: The standard deviation, in the same units. 0 is a certain forecast.

    Example:
        >>> dist = gp.Normal(forecast.mean("member"), forecast.std("member"))
        >>> dist.exceedance(30.0).attrs["units"]
        '1'
    """

    parameter_names = ("mu", "sigma")
    _formulas = normal

    def __init__(self, mu: xr.DataArray, sigma: xr.DataArray | float) -> None:
        mu, sigma = xr.broadcast(require_array(mu, "mu"), xr.DataArray(sigma))
        params = xr.Dataset({"mu": mu, "sigma": sigma.where(sigma >= 0)})
        self.params, self.fits = self._build(params, mu, None).params, None
