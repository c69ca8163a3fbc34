"""The scaled unscented transform (Julier 2002), in a form that needs no Cholesky downdate.

With points x and x ± g L_j, where g^2 = alpha^2 (n + kappa), let D_j be half the difference of
a pair's values over g, and c_j their mean minus the centre's value. The usual weighted sums are
then exactly

    mean = centre + sum(c) / g^2,    covariance = D D' + E E',    E_j = (c_j + t mean(c)) / g,

with (1 + t)^2 = (alpha^2 kappa + n beta) / g^2. No weight is negative, however small alpha is.
"""

import numpy as np

from geokalman.arrays import Floats
from geokalman.compiled import inline_kernel


def unscented_constants(n: int, alpha: float, beta: float, kappa: float) -> tuple[float, float]:
    """The spread g and the centring t."""
    if not (0 < alpha < np.inf and 0 < n + kappa < np.inf):
        raise ValueError(f"alpha and n + kappa must be positive, not {alpha} and {n + kappa}")
    if not 0 <= (excess := alpha**2 * kappa + n * beta) < np.inf:
        raise ValueError(
            f"with alpha={alpha} and kappa={kappa}, beta={beta} can make a covariance indefinite; "
            f"beta must be at least {-(alpha**2) * kappa / n + 0.0:.3g}"
        )
    spread = alpha * np.sqrt(n + kappa)
    return float(spread), float(np.sqrt(excess) / spread - 1)


@inline_kernel
def place_points(mean: Floats, root: Floats, spread: float, points: Floats) -> None:
    """Fill ``points`` (2n + 1, n): the mean, then the pairs' upper and lower points."""
    n = len(mean)
    for i in range(n):
        points[0, i] = mean[i]
    for j in range(n):
        for i in range(n):
            offset = spread * root[i, j]
            points[1 + j, i] = mean[i] + offset
            points[1 + n + j, i] = mean[i] - offset


@inline_kernel
def combine_points(
    values: Floats, spread: float, centring: float, mean: Floats, columns: Floats
) -> None:
    """From a function's ``values`` (2n + 1, k) at the points, its mean and its columns [D, E]."""
    n, inverse = len(values) // 2, 1.0 / spread
    for i in range(len(mean)):
        centre, total = values[0, i], 0.0
        for j in range(n):
            above, below = values[1 + j, i] - centre, values[1 + n + j, i] - centre
            columns[i, j] = 0.5 * inverse * (above - below)
            columns[i, n + j] = 0.5 * inverse * (above + below)
            total += columns[i, n + j]
        mean[i] = centre + total * inverse
        for j in range(n):
            columns[i, n + j] += centring * total / n
