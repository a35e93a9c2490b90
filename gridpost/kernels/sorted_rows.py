"""Quantiles of, and look-ups in, rows that are sorted and padded with NaN."""

import numpy as np

from gridpost.kernels.jit import inlined, kernel


@inlined
def valid_count(row: np.ndarray) -> int:
    return rank_below(row, row.size, np.inf)


@inlined
def rank_below(row: np.ndarray, count: int, value: float) -> int:
    """How many of the first `count` entries are at or below `value`. No branch depends on them."""
    base, length = 0, count
    while length > 1:
        half = length >> 1
        base += half * (row[np.uint64(base + half - 1)] <= value)
        length -= half
    return base + (count > 0 and row[np.uint64(base)] <= value)


@kernel
def ranks_below(row: np.ndarray, count: int, values: np.ndarray, ranks: np.ndarray) -> None:
    """`rank_below` of many values at once. Halving all their ranges together vectorises."""
    ranks[:] = 0
    length = count
    while length:
        half = np.uint32(max(length >> 1, 1))
        probes = row[half - 1 :]
        for slot in range(values.size):
            ranks[slot] += half if probes[ranks[slot]] <= values[slot] else np.uint32(0)
        length -= np.int64(half)


@inlined
def at_position(row: np.ndarray, count: int, position: float) -> float:
    """Linear between entries, counted from 0, and constant beyond the ends."""
    position = min(max(position, 0.0), count - 1.0)
    below = int(position + 1e-9)  # a whole position must not pick up its neighbour by rounding
    low, share = np.float64(row[below]), position - below
    return low + share * (row[below + 1] - low) if share > 1e-9 else low


@inlined
def linear_quantile(row: np.ndarray, count: int, level: float) -> float:
    """Definition 7 of Hyndman and Fan (1996)."""
    return at_position(row, count, level * (count - 1))


@inlined
def unbiased_quantile(row: np.ndarray, count: int, level: float) -> float:
    """Definition 8 of Hyndman and Fan (1996)."""
    return at_position(row, count, level * (count + 1 / 3) - 2 / 3)


@inlined
def position_of(row: np.ndarray, count: int, value: float) -> float:
    """The inverse of `at_position`; the last of tied entries."""
    above = rank_below(row, count, value)
    if above == 0 or above == count:
        return max(above - 1.0, 0.0)
    low = np.float64(row[above - 1])
    return above - 1 + (value - low) / (row[above] - low)
