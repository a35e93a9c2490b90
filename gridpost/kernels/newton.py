"""One step of Newton's method for a few coefficients, some with a lower bound."""

import numpy as np

from gridpost.kernels.jit import inlined, kernel

_FLAT = 1e-11  # a pivot this small a share of its diagonal marks a redundant coefficient


@kernel
def newton_step(
    point: np.ndarray,
    lower: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    factor: np.ndarray,
    step: np.ndarray,
) -> tuple[float, float]:
    """Fill `step` with a downhill step from `point`; `factor` is scratch of the Hessian's shape.

    Only the Hessian's lower triangle is read. Returns the slope along the step (negative), and the
    share of the step that stays within the bounds.
    """
    size = point.size
    held = 0  # one bit for each coefficient that stays at its bound
    for i in range(size):
        if point[i] <= lower[i] and gradient[i] >= 0:
            held |= 1 << i
    while True:
        _solve(gradient, hessian, held, factor, step)
        blocked = 0
        for i in range(size):
            if point[i] <= lower[i] and step[i] < 0:
                blocked |= 1 << i
        if not blocked:
            break
        held |= blocked
    slope, reach = 0.0, 1.0
    for i in range(size):
        slope += gradient[i] * step[i]
        if point[i] + step[i] < lower[i]:
            reach = min(reach, (lower[i] - point[i]) / step[i])
    return slope, reach


@inlined
def _solve(
    gradient: np.ndarray, hessian: np.ndarray, held: int, factor: np.ndarray, step: np.ndarray
) -> None:
    """Solve H step = -gradient by LDL', with pivots made positive so that the step goes downhill.

    `factor` takes L below the diagonal, L D above it and 1 / D on it.
    """
    size = gradient.size
    for i in range(size):
        pivot, total = hessian[i, i], -gradient[i]
        for j in range(i):
            entry = hessian[i, j]
            for k in range(j):
                entry -= factor[k, i] * factor[j, k]
            factor[j, i] = entry
            factor[i, j] = entry * factor[j, j]
            pivot -= entry * factor[i, j]
            total -= factor[i, j] * step[j]
        free = not (held >> i) & 1 and abs(pivot) > _FLAT * abs(hessian[i, i])
        factor[i, i] = 1 / abs(pivot) if free else 0.0
        step[i] = total
    for i in range(size - 1, -1, -1):
        total = step[i] * factor[i, i]
        for j in range(i + 1, size):
            total -= factor[j, i] * step[j]
        step[i] = total


@inlined
def advance(
    point: np.ndarray, step: np.ndarray, share: float, lower: np.ndarray, moved: np.ndarray
) -> None:
    """Put `point` plus a share of `step` in `moved`, landing exactly on any bound it reaches."""
    for i in range(point.size):
        value = point[i] + share * step[i]
        moved[i] = lower[i] if value - lower[i] < 1e-12 * abs(point[i]) else value
