"""Scores of a whole forecast distribution."""

from functools import partial

import numpy as np
import xarray as xr

from gridpost.core.blocks import Operand, Output, run_kernel
from gridpost.core.distribution import Distribution
from gridpost.kernels import ensemble_scores
from gridpost.scores.cases import Forecast, labelled, paired
from gridpost.scores.reduction import Dims, Reduction


def crps(
    forecast: Forecast,
    observed: xr.DataArray,
    *,
    fair: bool = False,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
    weights: xr.DataArray | None = None,
) -> xr.DataArray:
    """The continuous ranked probability score, in the forecast's units. Lower is better.

    A distribution is scored in closed form. K valid members x are scored against y as
    mean|x - y| - Σ|xi - xj| / (2 K²), which is the absolute error for one member.

    Args:
        forecast: Members or a distribution.
        observed: The observations.
        fair: Divide by 2 K (K - 1) instead, so that ensembles of any size compare (Ferro 2014).
        reduce_dims: Average over these dimensions only. By default, over all.
        preserve_dims: Average over all but these; "all" gives the score of each case.
        weights: Weights of the average, along any of the dimensions.

    Example:
        >>> gp.scores.crps(forecast, observed, preserve_dims="lead").dims
        ('lead',)
    """
    members, truth = paired(forecast, observed)
    if isinstance(forecast, Distribution):
        scores = forecast._evaluate(forecast._formulas.crps, truth)
    else:
        (scores,) = run_kernel(
            partial(ensemble_scores.crps, fair=bool(fair)),
            [Operand(members, ["member"]), Operand(truth)],
            [Output({}, np.float64)],
        )
    mean = Reduction(reduce_dims, preserve_dims, weights).mean(scores)
    return labelled(mean, members, "crps", "CRPS", members.attrs.get("units"))
