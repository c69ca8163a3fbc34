"""Whole steps of a linear filter in square-root form, each one call from Python.

They take few and plain arrays, since passing an argument costs as much as the arithmetic.
"""

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import kernel
from geokalman.filters.kernels import dense, root_steps


@kernel
def factor(covariance: Floats, root: Floats) -> bool:
    """Fill ``root``. Returns whether it gives the matrix back, which proves that a covariance."""
    dense.cholesky(covariance, root)
    for i in range(len(root)):
        for j in range(len(root)):
            error = -covariance[i, j]
            for k in range(min(i, j) + 1):
                error += root[i, k] * root[j, k]
            if not error * error <= 1e-18 * covariance[i, i] * covariance[j, j] < np.inf:
                return False
    return True


@kernel
def predict(
    mean: Floats,
    root: Floats,
    F: Floats,
    forcing: Floats,
    noise_root: Floats,
    widening: float,
    new_mean: Floats,
    new_root: Floats,
) -> bool:
    """Returns whether the new state is finite."""
    n = len(mean)
    columns = np.empty((n, n))
    dense.multiply(F, root, columns, widening, 0.0)
    root_steps.predict(new_root, columns, n, noise_root)
    size = 0.0
    for i in range(n):
        total = forcing[i]
        for j in range(n):
            total += F[i, j] * mean[j]
            size += new_root[i, j] ** 2
        new_mean[i] = total
        size += abs(total)
    return np.isfinite(size)


@kernel
def update(
    mean: Floats,
    root: Floats,
    observed: Floats,
    H: Floats,
    R: Floats,
    new_mean: Floats,
    new_root: Floats,
    terms: Floats,
) -> float:
    """Returns the log-likelihood, which is not finite if the update failed.

    The rows of ``terms`` (m + n + 1, m) get the root of the innovation covariance, the gain times
    that root, and the innovation.
    """
    m, n = H.shape
    joint, columns, innovation = root_steps.joint_workspace(n, m), np.empty((m, n)), terms[m + n]
    dense.multiply(H, root, columns, 1.0, 0.0)
    for i in range(m):
        expected = 0.0
        for j in range(n):
            expected += H[i, j] * mean[j]
        if not np.isfinite(expected):
            return np.inf
        innovation[i] = observed[i] - expected
    log_likelihood = root_steps.weigh(root, innovation, columns, n, R, joint)
    dense.copy_vector(mean, new_mean)
    root_steps.correct(new_mean, new_root, joint)
    dense.copy_matrix(joint.lower, terms[: m + n])
    return log_likelihood
