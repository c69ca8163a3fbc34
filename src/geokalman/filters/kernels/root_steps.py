"""The Kalman algebra in square-root form, one step at a time.

A covariance is held as its lower triangular root, P = L L', so it cannot lose symmetry or
definiteness, and its sigmas may span twice as many digits. A function of the state enters as
``columns`` = [D, E] with 2n columns: D = (its Jacobian) L, and E E' is any further spread, such as
the unscented transform's second-order term. Only the first ``width`` columns are read.

Like those of ``steps``, these kernels work in place, allocate nothing and check nothing.
"""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.filters.kernels import dense
from geokalman.filters.kernels.steps import LOG_TWO_PI

# What is left of a row, beside its length, when it depends wholly on the rows above.
_ROUNDING = 2e-15


class Joint(NamedTuple):
    """Scratch arrays for the joint root of a function's k values and the n states."""

    lower: Floats  # (k + n, k + n)
    columns: Floats  # (k + n, 2n)
    noise: Floats  # (k, k)
    noise_root: Floats  # (k, k)
    whitened: Floats  # (k,)


@kernel
def joint_workspace(n: int, k: int) -> Joint:
    return Joint(
        np.zeros((k + n, k + n)),
        np.zeros((k + n, 2 * n)),
        np.zeros((k, k)),
        np.zeros((k, k)),
        np.zeros(k),
    )


@inline_kernel
def absorb(lower: Floats, columns: Floats, width: int) -> None:
    """Add columns columns' to lower lower' by Householder reflections, destroying ``columns``.

    A direction without variance leaves a column of zeros, as in ``dense.cholesky``.
    """
    size = len(lower)
    for j in range(size):
        row, pivot, rest = columns[j], lower[j, j], 0.0
        for k in range(width):
            rest += row[k] * row[k]
        if rest == 0.0 or (pivot == 0.0 and rest < _ROUNDING**2 * _square_of_row(lower, j)):
            continue
        length = np.sqrt(pivot * pivot + rest)
        head = pivot + length
        scale = 1.0 / (length * head)
        lower[j, j] = length
        for i in range(j + 1, size):
            other, total = columns[i], head * lower[i, j]
            for k in range(width):
                total += row[k] * other[k]
            total *= scale
            lower[i, j] = total * head - lower[i, j]
            for k in range(width):
                other[k] -= total * row[k]


@inline_kernel
def _square_of_row(lower: Floats, row: int) -> float:
    total = 0.0
    for k in range(row):
        total += lower[row, k] * lower[row, k]
    return total


@inline_kernel
def square(lower: Floats, covariance: Floats) -> None:
    """covariance = lower lower', for as much of ``lower`` as fits."""
    for i in range(len(covariance)):
        for j in range(i + 1):
            total = 0.0
            for k in range(j + 1):
                total += lower[i, k] * lower[j, k]
            covariance[i, j] = total
            covariance[j, i] = total


@inline_kernel
def predict(root: Floats, columns: Floats, width: int, noise_root: Floats) -> None:
    """root root' = columns columns' + Q, destroying ``columns``."""
    dense.copy_matrix(noise_root, root)
    absorb(root, columns, width)


@inline_kernel
def weigh(
    root: Floats, innovation: Floats, columns: Floats, width: int, R: Floats, joint: Joint
) -> float:
    """Prepare the update by an innovation, passing over its NaNs; ``correct`` then applies it.

    Returns the log-likelihood, or NaN if the innovation covariance is singular. Its root is the
    top left of ``joint.lower``.
    """
    m = len(innovation)
    for i in range(m):
        present = not np.isnan(innovation[i])
        joint.whitened[i] = innovation[i] if present else 0.0
        for j in range(width):
            joint.columns[i, j] = columns[i, j] if present else 0.0
        for j in range(m):
            both = present and not np.isnan(innovation[j])
            joint.noise[i, j] = R[i, j] if both else 1.0 if i == j else 0.0
    dense.cholesky(joint.noise, joint.noise_root)
    _factor_joint(root, joint.noise_root, width, joint)
    dense.solve_lower_vector(joint.lower, joint.whitened)
    total = 0.0
    for i in range(m):
        if not joint.lower[i, i] > 0.0:
            return np.nan
        if not np.isnan(innovation[i]):
            total += np.log(joint.lower[i, i]) + 0.5 * (LOG_TWO_PI + joint.whitened[i] ** 2)
    return -total


@inline_kernel
def correct(mean: Floats, root: Floats, joint: Joint) -> None:
    """Apply the update that ``weigh`` prepared."""
    k = len(joint.whitened)
    for i in range(len(mean)):
        change = 0.0
        for j in range(k):
            change += joint.lower[k + i, j] * joint.whitened[j]
        mean[i] += change
        for j in range(len(mean)):
            root[i, j] = joint.lower[k + i, k + j]


@inline_kernel
def smooth(
    mean: Floats,
    root: Floats,
    columns: Floats,
    width: int,
    noise_root: Floats,
    change: Floats,
    next_root: Floats,
    joint: Joint,
) -> None:
    """Turn a filtered state into a smoothed one, given the transition into the next step.

    ``change`` is that step's smoothed minus predicted mean, and ``next_root`` its smoothed root.
    This is an update with the next state as its observation, plus that state's own spread.
    """
    n = len(mean)
    for i in range(n):
        joint.whitened[i] = change[i]
        for j in range(width):
            joint.columns[i, j] = columns[i, j]
    _factor_joint(root, noise_root, width, joint)
    dense.solve_lower_vector(joint.lower, joint.whitened)
    correct(mean, root, joint)
    for column in range(n):
        for i in range(n):
            joint.whitened[i] = next_root[i, column]
        dense.solve_lower_vector(joint.lower, joint.whitened)
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += joint.lower[n + i, j] * joint.whitened[j]
            joint.columns[i, column] = total
    absorb(root, joint.columns, n)


@inline_kernel
def _factor_joint(root: Floats, noise_root: Floats, width: int, joint: Joint) -> None:
    """From [[noise_root, D, E], [0, L, 0]] make [[root of S, 0], [K (root of S), root of P]]."""
    k, n = len(noise_root), len(root)
    for i in range(k + n):
        for j in range(i + 1):
            joint.lower[i, j] = noise_root[i, j] if i < k else 0.0
    for i in range(n):
        for j in range(width):
            joint.columns[k + i, j] = root[i, j] if j <= i else 0.0
    absorb(joint.lower, joint.columns, width)
