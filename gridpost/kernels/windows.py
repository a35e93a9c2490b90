"""Turn the ranges of a training scheme into the starts that one fit trains on."""

import numpy as np

from gridpost.kernels.jit import kernel


@kernel
def usable_cases(predictors: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Which (start, place) pairs have an observation and all their predictors."""
    usable = np.empty(observed.shape, np.bool_)
    for start in range(observed.shape[0]):
        for place in range(observed.shape[1]):
            complete = np.isfinite(observed[start, place])
            for index in range(predictors.shape[2]):
                complete &= np.isfinite(predictors[start, place, index])
            usable[start, place] = complete
    return usable


@kernel
def case_offsets(usable: np.ndarray) -> np.ndarray:
    """With the usable cases laid out start after start: where those of each start begin."""
    offsets = np.zeros(usable.shape[0] + 1, np.int64)
    for start in range(usable.shape[0]):
        count = 0
        for place in range(usable.shape[1]):
            count += usable[start, place]
        offsets[start + 1] = offsets[start] + count
    return offsets


@kernel
def count_starts(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many starts with cases come before each start, and which starts those are."""
    before = np.zeros(offsets.size, np.int64)
    starts = np.zeros(offsets.size, np.int64)
    for start in range(offsets.size - 1):
        starts[before[start]] = start
        before[start + 1] = before[start] + (offsets[start + 1] > offsets[start])
    return before, starts


@kernel
def narrow_window(
    ranges: np.ndarray, before: np.ndarray, starts: np.ndarray, latest: int, window: np.ndarray
) -> int:
    """Copy `ranges` to `window`, cut to the `latest` counted starts (0 keeps all), and count them.

    `ranges` holds half-open ranges of starts, oldest first.
    """
    count = 0
    for index in range(ranges.shape[0] - 1, -1, -1):
        first, stop = ranges[index, 0], ranges[index, 1]
        available = before[stop] - before[first]
        if latest and count + available >= latest:
            available = latest - count
            first = starts[before[stop] - available] if available else stop
        window[index, 0], window[index, 1] = first, stop
        count += available
    return count
