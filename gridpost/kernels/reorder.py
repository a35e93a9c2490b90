"""Quantile levels in the rank order of a template."""

import numpy as np

from gridpost.kernels.draws import uniform
from gridpost.kernels.jit import kernel

SAMPLINGS = ("equal", "random", "stratified")
_EQUAL, _RANDOM, _STRATIFIED = range(3)


def ranked_levels(template: np.ndarray, keys: np.ndarray, sampling: str) -> np.ndarray:
    """For each (case, member), the level of the quantile that takes the member's rank.

    Missing members get NaN, and the others share the levels of a smaller ensemble.
    """
    order = np.argsort(template, axis=1)  # vectorised, unlike numba's; NaN sorts last
    return _assign_levels(template, order, keys, SAMPLINGS.index(sampling))


@kernel
def _assign_levels(
    template: np.ndarray, order: np.ndarray, keys: np.ndarray, sampling: int
) -> np.ndarray:
    cases, size = template.shape
    levels = np.full((cases, size), np.nan)
    draws = np.empty(size + 1)
    for case in range(cases):
        valid = size
        while valid and np.isnan(template[case, order[case, valid - 1]]):
            valid -= 1
        _shuffle_ties(template[case], order[case], valid, keys[case])
        if sampling == _RANDOM:
            # Normalised sums of exponential draws are sorted uniform draws.
            total = 0.0
            for rank in range(valid + 1):
                total -= np.log(uniform(keys[case], size + rank))
                draws[rank] = total
        for rank in range(valid):
            if sampling == _RANDOM:
                level = draws[rank] / draws[valid]
            elif sampling == _STRATIFIED:
                level = (rank + uniform(keys[case], size + rank)) / valid
            else:
                level = (rank + 1) / (valid + 1)
            levels[case, order[case, rank]] = level
    return levels


@kernel
def _shuffle_ties(values: np.ndarray, order: np.ndarray, valid: int, key: np.uint64) -> None:
    """Order equal members by a draw of their own, whatever order the sort left them in."""
    for rank in range(1, valid):
        member, place = order[rank], rank
        if values[order[rank - 1]] != values[member]:
            continue
        draw = uniform(key, member)
        while place and values[order[place - 1]] == values[member]:
            if uniform(key, order[place - 1]) < draw:
                break
            order[place] = order[place - 1]
            place -= 1
        order[place] = member
