"""Weighted means of many fields, with the weights in compressed sparse rows."""

import numpy as np

from gridpost.kernels.jit import inlined, kernel

# A share that should equal the minimum, as one cell of two does, must not fail by rounding.
SHARE_ROUNDING = 1e-9


def weighted_means(
    fields: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    needed: np.ndarray,
) -> np.ndarray:
    """From (field, source) to (field, row). Each row's weights are positive and add up to one.

    Missing values are left out. A row is NaN if it is empty, or if the weights of its valid
    values add up to less than `needed[row]`.
    """
    means = np.empty((len(fields), len(needed)), fields.dtype)
    # Unsigned indices spare numba its check for negative ones.
    unsigned = [index.view(f"u{index.itemsize}") for index in (starts, columns)]
    _fill_means(fields, unsigned[0], unsigned[1], weights, needed, means)
    return means


@kernel
def _fill_means(
    fields: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    needed: np.ndarray,
    means: np.ndarray,
) -> None:
    # Four fields share each read of the matrix. At the end, the last field fills the spare places.
    last = len(fields) - 1
    for a in range(0, len(fields), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        in_a, in_b, in_c, in_d = fields[a], fields[b], fields[c], fields[d]
        out_a, out_b, out_c, out_d = means[a], means[b], means[c], means[d]
        for row in range(len(needed)):
            start, stop = starts[row], starts[row + 1]
            sum_a = sum_b = sum_c = sum_d = 0.0 if stop > start else np.nan
            for entry in range(start, stop):
                column, weight = columns[entry], weights[entry]
                sum_a += weight * in_a[column]
                sum_b += weight * in_b[column]
                sum_c += weight * in_c[column]
                sum_d += weight * in_d[column]
            out_a[row], out_b[row], out_c[row], out_d[row] = sum_a, sum_b, sum_c, sum_d
        for field in range(a, d + 1):
            _mend_gaps(fields[field], starts, columns, weights, needed, means[field])


@inlined
def _mend_gaps(
    values: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    needed: np.ndarray,
    means: np.ndarray,
) -> None:
    """Work out again, from the valid values alone, each mean that a missing one spoiled."""
    gaps = 0
    for row in range(len(means)):  # vectorises, so complete fields cost next to nothing
        gaps += np.isnan(means[row])
    for row in range(len(means) if gaps else 0):
        if np.isnan(means[row]):
            total = share = 0.0
            for entry in range(starts[row], starts[row + 1]):
                value = values[columns[entry]]
                if not np.isnan(value):
                    total += weights[entry] * value
                    share += weights[entry]
            if share > 0 and share >= needed[row] - SHARE_ROUNDING:
                means[row] = total / share
