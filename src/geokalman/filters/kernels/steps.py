"""The Kalman algebra, one step at a time, for compiled loops and Python drivers alike.

Each kernel changes ``mean`` and ``covariance`` in place and allocates nothing. Arrays are
C-contiguous float64, and nothing is checked: the drivers do that.
"""

from typing import NamedTuple

import numba
import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel, kernel
from geokalman.filters.kernels import dense
from geokalman.filters.kernels.stack import Size, on_stack

LOG_TWO_PI = float(np.log(2.0 * np.pi))


class Workspace(NamedTuple):
    """Scratch arrays for n states and m observations. After an update it holds that step's terms.

    A missing observation has a row of zeros in ``design`` and ``gain_rows``, and 1 on the diagonal
    of ``innovation_covariance``.
    """

    innovation: Floats  # (m,) observed minus predicted; NaN where missing
    innovation_covariance: Floats  # (m, m)
    factor: Floats  # (m, m) its lower Cholesky factor
    whitened: Floats  # (m,) factor^-1 innovation
    design: Floats  # (m, n)
    noise: Floats  # (m, m)
    gain_rows: Floats  # (m, n) the transposed gain
    wide: Floats  # (m, n)
    square: Floats  # (n, n)
    vector: Floats  # (n,)


@kernel
def workspace(n: int, m: int) -> Workspace:
    """Allocate the scratch arrays once, outside the loop over steps."""
    return Workspace(
        np.empty(m),
        np.empty((m, m)),
        np.empty((m, m)),
        np.empty(m),
        np.empty((m, n)),
        np.empty((m, m)),
        np.empty((m, n)),
        np.empty((m, n)),
        np.empty((n, n)),
        np.empty(n),
    )


@numba.njit(inline="always")
def stack_workspace(n: Size, m: Size) -> Workspace:
    """A workspace whose sizes the compiler knows, which makes a small filter much faster."""
    return Workspace(
        on_stack((m,)),
        on_stack((m, m)),
        on_stack((m, m)),
        on_stack((m,)),
        on_stack((m, n)),
        on_stack((m, m)),
        on_stack((m, n)),
        on_stack((m, n)),
        on_stack((n, n)),
        on_stack((n,)),
    )


@inline_kernel
def predict(mean: Floats, covariance: Floats, F: Floats, Q: Floats, work: Workspace) -> None:
    """x = F x and P = F P F' + Q."""
    n = len(mean)
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += F[i, j] * mean[j]
        work.vector[i] = total
    dense.copy_vector(work.vector, mean)
    predict_covariance(covariance, F, Q, work)


@inline_kernel
def predict_covariance(covariance: Floats, F: Floats, Q: Floats, work: Workspace) -> None:
    """P = F P F' + Q, for a caller that moves the mean by its own model."""
    n = len(covariance)
    # Random walks and AR(1) states are common, and need n^2 operations in place of n^3.
    if n > 8 and dense.is_diagonal(F):
        for i in range(n):
            work.vector[i] = F[i, i]
        for i in range(n):
            for j in range(n):
                covariance[i, j] = work.vector[i] * work.vector[j] * covariance[i, j] + Q[i, j]
        return
    if n > 24 and dense.is_sparse(F):
        dense.multiply_sparse(F, covariance, work.square)
        dense.transpose(work.square)
        dense.multiply_sparse(F, work.square, covariance)
    else:
        dense.multiply(F, covariance, work.square, 1.0, 0.0)
        dense.multiply_by_transpose(work.square, F, covariance)
    dense.symmetric_sum(covariance, Q, covariance)


@inline_kernel
def update(
    mean: Floats, covariance: Floats, observed: Floats, H: Floats, R: Floats, work: Workspace
) -> float:
    """Assimilate ``observed`` = H x + noise, passing over its NaNs. See ``assimilate``."""
    for i in range(len(work.innovation)):
        total = observed[i]
        for j in range(len(mean)):
            total -= H[i, j] * mean[j]
        work.innovation[i] = total
    return assimilate(mean, covariance, H, R, work)


@inline_kernel
def assimilate(mean: Floats, covariance: Floats, H: Floats, R: Floats, work: Workspace) -> float:
    """Assimilate ``work.innovation``, passing over its NaNs, with Joseph's form of the covariance.

    Returns the step's log-likelihood; or NaN, with the state unchanged, when the innovation
    covariance is not positive definite.
    """
    m, n = work.design.shape
    count = _mask_missing(H, R, work)
    dense.multiply(work.design, covariance, work.wide, 1.0, 0.0)
    dense.multiply_by_transpose(work.wide, work.design, work.innovation_covariance)
    dense.symmetric_sum(work.innovation_covariance, work.noise, work.innovation_covariance)
    if dense.cholesky(work.innovation_covariance, work.factor) < m:
        return np.nan
    dense.copy_matrix(work.wide, work.gain_rows)
    if count == 0:
        return 0.0
    dense.solve_factored(work.factor, work.gain_rows)
    for i in range(m):
        for j in range(n):
            mean[j] += work.gain_rows[i, j] * work.whitened[i]
    _joseph(covariance, work)

    dense.solve_lower_vector(work.factor, work.whitened)
    total = 0.5 * count * LOG_TWO_PI
    for i in range(m):
        total += np.log(work.factor[i, i]) + 0.5 * work.whitened[i] * work.whitened[i]
    return -total


@inline_kernel
def _mask_missing(H: Floats, R: Floats, work: Workspace) -> int:
    """Give missing observations no weight without changing any shape; count the others."""
    m, n = work.design.shape
    count = 0
    for i in range(m):
        present = not np.isnan(work.innovation[i])
        count += present
        work.whitened[i] = work.innovation[i] if present else 0.0
        for j in range(n):
            work.design[i, j] = H[i, j] if present else 0.0
        for j in range(m):
            work.noise[i, j] = R[i, j] if present and not np.isnan(work.innovation[j]) else 0.0
        if not present:
            work.noise[i, i] = 1.0
    return count


@inline_kernel
def _joseph(covariance: Floats, work: Workspace) -> None:
    """P = (I - K H) P (I - K H)' + K R K', as U + K (R K' - H U) with U = P - (H P)' K'.

    Grouped so, it costs n^2 m operations and not n^3. On entry ``work.wide`` is H P.
    """
    dense.transpose_multiply(work.wide, work.gain_rows, covariance, -1.0, 1.0)
    dense.multiply(work.noise, work.gain_rows, work.wide, 1.0, 0.0)
    dense.multiply(work.design, covariance, work.wide, -1.0, 1.0)
    dense.transpose_multiply(work.gain_rows, work.wide, covariance, 1.0, 1.0)
    dense.symmetrize(covariance)


@inline_kernel
def smooth(
    mean: Floats,
    covariance: Floats,
    F: Floats,
    Q: Floats,
    predicted_mean: Floats,
    predicted_covariance: Floats,
    next_mean: Floats,
    next_covariance: Floats,
    scratch: Floats,
) -> None:
    """Turn a filtered state into a smoothed one, given the next step's smoothed state.

    F, Q and the prediction belong to the next step; ``scratch`` is (3, n, n). With the
    Rauch-Tung-Striebel gain G, the covariance is (I - G F) P (I - G F)' + G (Q + P_next) G',
    a sum that cannot lose definiteness as the textbook difference can.
    """
    n = len(mean)
    gain_rows, first, second = scratch[0], scratch[1], scratch[2]
    dense.cholesky(predicted_covariance, first)
    if n > 24 and dense.is_sparse(F):
        dense.multiply_sparse(F, covariance, gain_rows)
    else:
        dense.multiply(F, covariance, gain_rows, 1.0, 0.0)
    dense.solve_factored(first, gain_rows)
    for i in range(n):
        change = next_mean[i] - predicted_mean[i]
        for j in range(n):
            mean[j] += gain_rows[i, j] * change

    dense.transpose_multiply(gain_rows, F, first, 1.0, 0.0)
    for i in range(n):
        first[i, i] -= 1.0
    dense.multiply(first, covariance, second, 1.0, 0.0)
    dense.multiply_by_transpose(second, first, covariance)
    dense.symmetric_sum(Q, next_covariance, first)
    dense.transpose_multiply(gain_rows, first, second, 1.0, 0.0)
    dense.multiply(second, gain_rows, covariance, 1.0, 1.0)
    dense.symmetrize(covariance)


@inline_kernel
def pull_back(
    pull: Floats, information: Floats, H: Floats, gain_rows: Floats, work: Workspace
) -> None:
    """Carry the modified Bryson-Frazier smoother back through one update.

    What the later steps say is ``pull`` and ``information``: a state x, P is smoothed to
    x + P pull and P - P information P. Nothing of the state's size is inverted, so P may be
    singular. On entry ``work.whitened`` is that update's S^-1 d and ``work.noise`` its S^-1.
    Back through a prediction, use ``predict`` with F' and no noise.
    """
    m, n = H.shape
    for i in range(m):
        for j in range(n):
            work.whitened[i] -= gain_rows[i, j] * pull[j]
    for i in range(m):
        for j in range(n):
            pull[j] += H[i, j] * work.whitened[i]
    # Joseph's form again, with the gain and the design in each other's place.
    dense.copy_matrix(H, work.gain_rows)
    dense.copy_matrix(gain_rows, work.design)
    dense.multiply(work.design, information, work.wide, 1.0, 0.0)
    _joseph(information, work)
