"""Normal EMOS by minimum CRPS (Gneiting et al. 2005), for all windows of all cells.

The predictors of a case are those of the mean, ending with the ensemble mean, and then the
ensemble variance. The coefficients are a0, one for each predictor of the mean, b0 and b1.
"""

import math
from typing import NamedTuple

import numpy as np

from gridpost.kernels.gauss import INV_SQRT_PI, density_and_balance
from gridpost.kernels.jit import inlined, kernel, vector_kernel
from gridpost.kernels.newton import advance, newton_step
from gridpost.kernels.status import Status
from gridpost.kernels.windows import case_offsets, count_starts, narrow_window, usable_cases

CASES_PER_COEFFICIENT = 2  # with fewer, only a shift and a constant variance are fitted
_MAX_EVALUATIONS = 200
_TOLERANCE = 1e-7  # of the CRPS, on the gain expected from the last step; that step squares it
_VARIANCE_FLOOR = 1e-10  # of the mean squared error, so that it does not depend on the unit


class _Work(NamedTuple):
    """The training cases of one window, and scratch space that is allocated once."""

    design: np.ndarray  # (coefficient, case): what each coefficient multiplies
    observed: np.ndarray
    terms: np.ndarray  # (7, case): error, variance, then derivatives by mean and variance
    centres: np.ndarray
    lower: np.ndarray
    point: np.ndarray
    trial: np.ndarray
    step: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    factor: np.ndarray


@kernel
def fit_emos(
    predictors: np.ndarray, observed: np.ndarray, ranges: np.ndarray, latest: int, minimum: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients, sample count and status for each (cell, fit).

    Args:
        predictors: (cell, start, pooled place, predictor).
        observed: (cell, start, pooled place).
        ranges: (cell, fit, range, 2), the starts that each fit may train on.
        latest: Keep this many of the latest usable starts; 0 keeps all.
        minimum: Leave a fit untrained if it has fewer usable starts.
    """
    cells, fits, size = ranges.shape[0], ranges.shape[1], predictors.shape[3] + 2
    coefficients = np.full((cells, fits, size), np.nan)
    counts = np.zeros((cells, fits), np.int32)
    status = np.full((cells, fits), Status.UNTRAINED.value, np.int8)
    work = _allocate(size, observed.shape[1] * observed.shape[2])
    window = np.empty((ranges.shape[2], 2), np.int64)
    for cell in range(cells):
        usable = usable_cases(predictors[cell], observed[cell])
        offsets = case_offsets(usable)
        before, starts = count_starts(offsets)
        cases = _pack(predictors[cell], observed[cell], usable, offsets[-1])
        warm = False
        for fit in range(fits):
            found = narrow_window(ranges[cell, fit], before, starts, latest, window)
            counts[cell, fit] = count = _load(cases, offsets, window, work.design, work.observed)
            if found >= minimum and count >= 2:
                status[cell, fit] = outcome = _fit_window(work, count, warm)
                for i in range(size):
                    coefficients[cell, fit, i] = work.point[i]
                warm = outcome == Status.OK.value
    return coefficients, counts, status


@vector_kernel
def apply_emos(predictors: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each case, from its own row of coefficients."""
    cases, slopes = predictors.shape[0], predictors.shape[1] - 1
    mean, sd = np.empty(cases), np.empty(cases)
    for case in range(cases):
        total = coefficients[case, 0]
        for i in range(slopes):
            total += coefficients[case, i + 1] * predictors[case, i]
        mean[case] = total
        sd[case] = math.sqrt(coefficients[case, -2] + coefficients[case, -1] * predictors[case, -1])
    return mean, sd


@kernel
def _allocate(size: int, cases: int) -> _Work:
    vectors = np.zeros((6, size))
    vectors[1, :-2] = -np.inf
    return _Work(
        np.ones((size, cases)),
        np.empty(cases),
        np.empty((7, cases)),
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
        vectors[5],
        np.empty((size, size)),
        np.empty((size, size)),
    )


@kernel
def _pack(
    predictors: np.ndarray, observed: np.ndarray, usable: np.ndarray, count: int
) -> np.ndarray:
    """The usable cases as columns: their predictors, then their observation."""
    cases = np.empty((predictors.shape[2] + 1, count))
    column = 0
    for start in range(usable.shape[0]):
        for place in range(usable.shape[1]):
            if usable[start, place]:
                for i in range(predictors.shape[2]):
                    cases[i, column] = predictors[start, place, i]
                cases[-1, column] = observed[start, place]
                column += 1
    return cases


@kernel
def _load(
    cases: np.ndarray,
    offsets: np.ndarray,
    window: np.ndarray,
    design: np.ndarray,
    observed: np.ndarray,
) -> int:
    count, slopes = 0, cases.shape[0] - 2
    for index in range(window.shape[0]):
        first = offsets[window[index, 0]]
        length = offsets[window[index, 1]] - first
        for i in range(slopes):
            _copy(cases[i, first:], design[i + 1, count:], length)
        _copy(cases[slopes, first:], design[-1, count:], length)
        _copy(cases[slopes + 1, first:], observed[count:], length)
        count += length
    return count


@inlined
def _copy(source: np.ndarray, target: np.ndarray, length: int) -> None:
    for index in range(length):
        target[index] = source[index]


@vector_kernel
def _fit_window(work: _Work, count: int, warm: bool) -> int:
    """Fit the loaded cases. `work.point` holds the previous fit on entry, and this one after."""
    design, point, centres, lower = work.design, work.point, work.centres, work.lower
    size = point.size
    bias, error_variance, spread = _summarise(design, work.observed, count)
    lower[-2] = max(_VARIANCE_FLOOR * (error_variance + bias * bias), 1e-30)
    short = count < CASES_PER_COEFFICIENT * size
    if short or error_variance <= lower[-2]:
        _start_from_shift(point, bias, max(error_variance, lower[-2]), 0.0)
        return Status.SHORT_WINDOW.value if short else Status.OK.value
    # Centred predictors keep the Hessian well conditioned, for values in kelvin too.
    varied = _centre(design, count, centres)
    outcome = Status.NOT_CONVERGED.value
    for attempt in range(0 if warm and varied and spread > 0 else 1, 2):
        if attempt and spread > 0:
            _start_from_shift(point, bias, error_variance / 2, error_variance / 2 / spread)
        elif attempt:
            _start_from_shift(point, bias, error_variance, 0.0)
        point[-2] = max(point[-2], lower[-2])
        _move_origin(point, centres, 1.0)
        converged = _minimise(work, count)
        _move_origin(point, centres, -1.0)
        if converged:
            outcome = Status.OK.value if spread > 0 else Status.NO_SPREAD.value
            break
    return outcome


@inlined
def _summarise(design: np.ndarray, observed: np.ndarray, count: int) -> tuple[float, float, float]:
    """The mean and variance of the ensemble mean's error, and the mean ensemble variance."""
    size = design.shape[0]
    bias, spread, squares = 0.0, 0.0, 0.0
    for case in range(count):
        bias += observed[case] - design[size - 3, case]
        spread += design[size - 1, case]
    bias /= count
    for case in range(count):
        squares += (observed[case] - design[size - 3, case] - bias) ** 2
    return bias, squares / (count - 1), spread / count


@inlined
def _centre(design: np.ndarray, count: int, centres: np.ndarray) -> bool:
    """Centre the predictors of the mean, and say whether all of them vary."""
    varied = True
    for i in range(1, design.shape[0] - 2):
        # Measured from the first case, a constant predictor comes out as exactly 0.
        first, total, variation = design[i, 0], 0.0, 0.0
        for case in range(count):
            total += design[i, case] - first
            variation += 1.0 if design[i, case] != first else 0.0
        centres[i] = centre = first + total / count if variation else first
        for case in range(count):
            design[i, case] -= centre
        varied &= variation > 0
    return varied


@inlined
def _start_from_shift(point: np.ndarray, bias: float, b0: float, b1: float) -> None:
    for i in range(point.size):
        point[i] = 0.0
    point[0], point[-3], point[-2], point[-1] = bias, 1.0, b0, b1


@inlined
def _move_origin(point: np.ndarray, centres: np.ndarray, sign: float) -> None:
    for i in range(1, point.size - 2):
        point[0] += sign * point[i] * centres[i]


@kernel
def _minimise(work: _Work, count: int) -> bool:
    """Newton's method with backtracking, from `work.point`. Returns whether it converged."""
    design, observed, terms, _, lower, point, trial, step, gradient, hessian, factor = work
    best, slope, share = np.inf, 0.0, 0.0
    _copy(point, trial, point.size)
    for _evaluation in range(_MAX_EVALUATIONS):
        value = _total_crps(design, observed, count, trial, terms)
        if value <= best + 1e-4 * share * slope:
            best = value
            _copy(trial, point, point.size)
            _differentiate(design, terms, count, gradient, hessian)
            slope, share = newton_step(point, lower, gradient, hessian, factor, step)
            share = min(share, _safe_share(design, terms, count, step))
            # Near b0 = 0 the curvature is so sharp that small gains do not mean the end.
            if -slope <= _TOLERANCE * best and step[-2] <= 0.5 * point[-2] and share == 1:
                advance(point, step, share, lower, point)
                return True
        else:
            share *= 0.3
        advance(point, step, share, lower, trial)
    return False


@vector_kernel
def _safe_share(design: np.ndarray, terms: np.ndarray, count: int, step: np.ndarray) -> float:
    """The share of a step that leaves each case a quarter of its variance.

    At a variance near 0 the CRPS has a kink, from which Newton's method does not find its way back.
    """
    row, b0_step, b1_step = design.shape[0] - 1, step[-2], step[-1]
    shrinking = 0.0
    for case in range(count):
        shrinking += 1.0 if b0_step + b1_step * design[row, case] < -0.75 * terms[1, case] else 0.0
    fastest = 0.75
    for case in range(count if shrinking else 0):
        fastest = max(fastest, -(b0_step + b1_step * design[row, case]) / terms[1, case])
    return 0.75 / fastest


@vector_kernel
def _total_crps(
    design: np.ndarray, observed: np.ndarray, count: int, point: np.ndarray, terms: np.ndarray
) -> float:
    """The summed CRPS. Leaves each case's derivatives by its mean and variance in `terms`."""
    size = point.size
    a0, b0, b1 = point[0], point[-2], point[-1]
    for case in range(count):
        terms[0, case] = observed[case] - a0
        terms[1, case] = b0 + b1 * design[size - 1, case]
    for i in range(1, size - 2):
        slope = point[i]
        for case in range(count):
            terms[0, case] -= slope * design[i, case]
    total = 0.0
    for case in range(count):
        inverse_sd = 1 / math.sqrt(terms[1, case])
        z = terms[0, case] * inverse_sd
        density, balance = density_and_balance(z)
        by_sd = 2 * density - INV_SQRT_PI
        total += terms[1, case] * inverse_sd * (z * balance + by_sd)
        terms[2, case] = -balance
        terms[3, case] = 0.5 * by_sd * inverse_sd
        terms[4, case] = 2 * density * inverse_sd
        terms[5, case] = density * z * inverse_sd**2
        terms[6, case] = 0.25 * (2 * density * z * z - by_sd) * inverse_sd**3
    return total


@vector_kernel
def _differentiate(
    design: np.ndarray, terms: np.ndarray, count: int, gradient: np.ndarray, hessian: np.ndarray
) -> None:
    """The chain rule, from each case's mean and variance to the coefficients."""
    size = gradient.size
    for i in range(size):
        of_variance = int(i >= size - 2)
        total = 0.0
        for case in range(count):
            total += terms[2 + of_variance, case] * design[i, case]
        gradient[i] = total
        for j in range(i + 1):
            row = 4 + of_variance + int(j >= size - 2)
            total = 0.0
            for case in range(count):
                total += terms[row, case] * design[i, case] * design[j, case]
            hessian[i, j] = total
