"""Statistics that need whole samples in order."""

import numpy as np

from gridpost.kernels import empirical
from gridpost.kernels.jit import kernel


def grouped_quantiles(
    values: np.ndarray, group: np.ndarray, groups: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """(cell, group, level), from values (cell, step, member) and their groups (cell, step)."""
    result = np.empty((len(values), groups.size, levels.size), values.dtype)
    for position, label in enumerate(groups):
        steps = (group == label).any(axis=0)
        sample = np.where((group[:, steps] == label)[..., np.newaxis], values[:, steps], np.nan)
        sample = (
            sample.reshape(len(values), -1) if steps.any() else np.full((len(values), 1), np.nan)
        )
        for index, level in enumerate(levels):
            result[:, position, index] = empirical.quantile(level, sample)
    return result


def roc_area(probability: np.ndarray, event: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each row, the chance that an event had a higher probability than a non-event."""
    rows = (array.reshape(len(array), -1) for array in (probability, event, weight))
    probability, event, weight = rows
    return _area_under(np.argsort(probability, axis=1), probability, event, weight)


@kernel
def _area_under(
    order: np.ndarray, probability: np.ndarray, event: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    areas = np.empty(order.shape[0])
    for row in range(order.shape[0]):
        area, events, others, tied_events, tied_others, level = 0.0, 0.0, 0.0, 0.0, 0.0, -1.0
        for case in order[row]:
            if np.isnan(probability[row, case] + event[row, case]):
                continue
            if probability[row, case] != level:
                tied_events, tied_others, level = 0.0, 0.0, probability[row, case]
            hit, miss = (
                weight[row, case] * event[row, case],
                weight[row, case] * (1 - event[row, case]),
            )
            # Pairs with equal probabilities count half.
            area += hit * (others - tied_others / 2) + miss * tied_events / 2
            events, tied_events = events + hit, tied_events + hit
            others, tied_others = others + miss, tied_others + miss
        areas[row] = area / (events * others)
    return areas


def bin_shares(low: np.ndarray, high: np.ndarray, bins: int) -> np.ndarray:
    """(case, bin): how much of each range from `low` to `high` lies in each equal bin of 0 to 1.

    A range of no width goes to the bin that holds it, the upper one if it lies on an edge.
    """
    edges, width = np.arange(1, bins + 1) / bins, (high - low)[:, np.newaxis]
    below = np.where(
        width > 1e-9,
        ((edges - low[:, np.newaxis]) / np.maximum(width, 1e-9)).clip(0, 1),
        # Probabilities in float32 fall a little short of the edges that they stand on.
        low[:, np.newaxis] + 1e-7 < edges,
    )
    below[:, -1] = 1
    return np.diff(below, axis=1, prepend=0) + 0 * width
