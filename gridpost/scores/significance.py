"""Tests of whether two forecasts differ in score."""

import numpy as np
import xarray as xr

from gridpost.core.blocks import Operand, Output, run_kernel
from gridpost.core.errors import InputError
from gridpost.core.model import require_array
from gridpost.kernels.signed_rank import signed_rank
from gridpost.scores.reduction import Dims, Reduction


def wilcoxon(
    first: xr.DataArray,
    second: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """Wilcoxon's two-sided signed-rank test on paired scores.

    Cases missing on either side are dropped, and so are ties between the two. The test takes the
    cases as independent, so average over neighbouring places first.

    Args:
        first, second: Scores of the same cases, as from `preserve_dims="all"`.
        reduce_dims, preserve_dims: Which dimensions make up one sample, as for `crps`.

    Returns:
        `statistic` (the smaller rank sum), `p_value`, the mean `difference` (first minus second)
        and the `count` of cases.

    Example:
        >>> raw = gp.scores.crps(forecast, observed, preserve_dims="init")
        >>> shifted = gp.scores.crps(forecast - 5, observed, preserve_dims="init")
        >>> bool(gp.scores.wilcoxon(raw, shifted)["p_value"] < 0.05)
        True
    """
    difference = _difference(first, second)
    dims = Reduction(reduce_dims, preserve_dims).dims(difference)
    statistic, p_value = run_kernel(
        _flat_signed_rank, [Operand(difference, dims)], [Output({}, np.float64)] * 2
    )
    return xr.Dataset(
        {
            "statistic": statistic,
            "p_value": p_value,
            "difference": Reduction(reduce_dims, preserve_dims).mean(difference),
            "count": difference.count(dims),
        }
    )


def _flat_signed_rank(differences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return signed_rank(differences.reshape(len(differences), -1))


def _difference(first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
    require_array(first, "first")
    require_array(second, "second")
    if not first.dims or set(first.dims) != set(second.dims):
        raise InputError(
            "first and second must hold scores of the same cases. "
            "Compute both with the same preserve_dims."
        )
    difference = first.astype(np.float64) - second
    if not difference.size:
        raise InputError("first and second have no case in common.")
    return difference.drop_attrs(deep=False)
