"""The distribution that puts equal weight on each valid member. Members run along the last axis."""

import numpy as np

from gridpost.kernels import ensemble_scores


def mean(members: np.ndarray) -> np.ndarray:
    return np.nansum(members, axis=1) / _count(members)


def std(members: np.ndarray) -> np.ndarray:
    """With divisor K - 1; 0 for one member."""
    squares = np.nansum((members - mean(members)[:, np.newaxis]) ** 2, axis=1)
    count = _count(members)
    return np.sqrt(squares / np.where(count > 1, count - 1, count))


def quantile(level: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Linear between the sorted members, as NumPy's default."""
    ordered, last = np.sort(members, axis=1), np.maximum(_count(members) - 1, 0)
    position = level * last
    below = np.nan_to_num(position).astype(int).clip(0, last)
    cases = np.arange(len(members))
    low, high = ordered[cases, below], ordered[cases, np.minimum(below + 1, last)]
    return low + (position - below) * (high - low)


def cdf(value: np.ndarray, members: np.ndarray) -> np.ndarray:
    return _share(members <= value[:, np.newaxis], value, members)


def exceedance(value: np.ndarray, members: np.ndarray) -> np.ndarray:
    return _share(members > value[:, np.newaxis], value, members)


def crps(value: np.ndarray, members: np.ndarray) -> np.ndarray:
    return ensemble_scores.crps(members, value, fair=False)


def rank_range(value: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of 0 to 1 that the value's rank takes up, among K + 1; ties widen it."""
    ranks = np.where(np.isnan(value), np.nan, _count(members) + 1.0)
    ranks[ranks == 1] = np.nan
    column = value.astype(members.dtype)[:, np.newaxis]
    return (members < column).sum(axis=1) / ranks, ((members <= column).sum(axis=1) + 1) / ranks


def _count(members: np.ndarray) -> np.ndarray:
    return members.shape[1] - np.isnan(members).sum(axis=1)


def _share(chosen: np.ndarray, value: np.ndarray, members: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(value), np.nan, chosen.sum(axis=1) / _count(members))
