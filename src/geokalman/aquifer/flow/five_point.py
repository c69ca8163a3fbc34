"""Solve a five-point system by BiCGSTAB, with a modified incomplete LU factorisation.

A sparse direct solver would spend ten times longer on factorising than this takes in all.
"""

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.compiled import inline_kernel

SCRATCH_ROWS = 7

_RELAXATION = 0.97  # how much of the dropped fill goes back on the diagonal
_MOST_ITERATIONS = 2000


@inline_kernel
def solve(
    neighbours: Integers,
    diagonal: Floats,
    sides: Floats,
    r: Floats,
    x: Floats,
    tolerance: float,
    scratch: Floats,
) -> bool:
    """Reduce the residual by ``tolerance``. On entry ``r`` is the right side; it is used up."""
    pivots, shadow, p, v, y, z, t = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
        scratch[5],
        scratch[6],
    )
    _factor(neighbours, diagonal, sides, pivots)
    n = len(r)
    for i in range(n):
        x[i], shadow[i], p[i], y[i], z[i] = 0.0, r[i], r[i], 0.0, 0.0
    rho = _dot(r, r)
    goal = tolerance**2 * rho
    if rho == 0.0:
        return True
    for _ in range(_MOST_ITERATIONS):
        _precondition_and_multiply(neighbours, diagonal, sides, pivots, p, y, v)
        alpha = rho / _dot(shadow, v)
        if not np.isfinite(alpha):
            return False
        for i in range(n):
            x[i] += alpha * y[i]
            r[i] -= alpha * v[i]
        if _dot(r, r) <= goal:
            return True
        _precondition_and_multiply(neighbours, diagonal, sides, pivots, r, z, t)
        omega = _dot(t, r) / _dot(t, t)
        for i in range(n):
            x[i] += omega * z[i]
            r[i] -= omega * t[i]
        if _dot(r, r) <= goal:
            return True
        rho, before = _dot(shadow, r), rho
        beta = rho / before * alpha / omega
        for i in range(n):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
    return False


@inline_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inline_kernel
def _factor(neighbours: Integers, diagonal: Floats, sides: Floats, pivots: Floats) -> None:
    """With five points, only the diagonal changes. ``pivots`` are its inverses."""
    for i in range(len(diagonal)):
        pivot = diagonal[i]
        for side in range(2):
            if sides[i, side] != 0.0:
                j = neighbours[i, side]
                pivot -= (
                    sides[i, side]
                    * pivots[j]
                    * (sides[j, 2 + side] + _RELAXATION * sides[j, 3 - side])
                )
        pivots[i] = 1.0 / (pivot if pivot > 1e-3 * diagonal[i] else diagonal[i])


@inline_kernel
def _precondition_and_multiply(
    neighbours: Integers,
    diagonal: Floats,
    sides: Floats,
    pivots: Floats,
    given: Floats,
    y: Floats,
    out: Floats,
) -> None:
    """y = M^-1 given, and out = A y. A western or eastern neighbour is the next cell in order."""
    n, last = len(given), 0.0
    for i in range(n):
        north = y[np.uint64(neighbours[i, 1])]
        last = pivots[i] * (given[i] - sides[i, 1] * north) - pivots[i] * sides[i, 0] * last
        y[i] = last
    for step in range(n):
        k = np.uint64(n - 1 - step)
        south = y[np.uint64(neighbours[k, 3])]
        last = y[k] - pivots[k] * sides[k, 3] * south - pivots[k] * sides[k, 2] * last
        y[k] = last
    for i in range(n):
        total = diagonal[i] * y[i]
        for side in range(4):
            total += sides[i, side] * y[np.uint64(neighbours[i, side])]
        out[i] = total
