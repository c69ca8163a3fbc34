"""Forecast with filters whose states each drift or fade alone, from a given state onward."""

import numpy as np

from geokalman.arrays import Flags, Floats, Integers
from geokalman.compiled import inline_kernel, kernel
from geokalman.filters.kernels import dense, steps


@kernel
def forecast_from_states(
    means: Floats,
    covariances: Floats,
    kept: Floats,
    added: Floats,
    design: Floats,
    noise: Floats,
    observed: Floats,
    wanted: Flags,
    origins: Integers,
    last_kept: int,
    forecasts: Floats,
) -> float:
    """Predict each step's ``wanted`` observations from those up to its origin, in a bank.

    ``kept`` and ``added``, (step, n), are the diagonals of F and Q. ``design`` is (filter, step, m,
    n), and ``forecasts`` (filter, step, m, mean or variance). The states, from before the first
    step, are replaced by those after step ``last_kept``. Gives the one-step log-likelihood.
    """
    count, length, m, n = design.shape
    work, total = steps.workspace(n, m), 0.0
    x, P, scale, extra = np.empty(n), np.empty((n, n)), np.empty(n), np.empty(n)
    for own in range(count):
        dense.copy_vector(means[own], x)
        dense.copy_matrix(covariances[own], P)
        target = 0
        for step in range(-1, length):
            if step >= 0:
                _fade(x, P, kept[step], added[step])
                if m == 1:
                    total += _update_one(
                        x, P, observed[own, step, 0], design[own, step, 0], noise[0, 0], scale
                    )
                else:
                    total += steps.update(x, P, observed[own, step], design[own, step], noise, work)
            if step == last_kept:
                dense.copy_vector(x, means[own])
                dense.copy_matrix(P, covariances[own])
            while target < length and origins[target] == step:
                scale.fill(1.0)
                extra.fill(0.0)
                for later in range(step + 1, target + 1):
                    for i in range(n):
                        scale[i] *= kept[later, i]
                        extra[i] = extra[i] * kept[later, i] ** 2 + added[later, i]
                for row in range(m):
                    if wanted[own, target, row]:
                        h, out = design[own, target, row], forecasts[own, target, row]
                        _foresee(x, P, h, scale, extra, work.vector, out)
                        out[1] += noise[row, row]
                target += 1
    return total


@inline_kernel
def _fade(x: Floats, P: Floats, kept: Floats, added: Floats) -> None:
    for i in range(len(x)):
        if kept[i] != 1.0:
            x[i] *= kept[i]
            for j in range(len(x)):
                P[i, j] *= kept[i]
                P[j, i] *= kept[i]
        P[i, i] += added[i]


@inline_kernel
def _update_one(
    x: Floats, P: Floats, observed: float, h: Floats, noise: float, Ph: Floats
) -> float:
    if np.isnan(observed):
        return 0.0
    n, innovation, variance = len(x), observed, noise
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += P[i, j] * h[j]
        Ph[i] = total
        innovation -= h[i] * x[i]
        variance += h[i] * total
    root = np.sqrt(variance)
    for i in range(n):
        Ph[i] /= root
        x[i] += Ph[i] * innovation / root
    for i in range(n):
        for j in range(n):
            P[i, j] -= Ph[i] * Ph[j]
    return float(-0.5 * (steps.LOG_TWO_PI + np.log(variance) + innovation**2 / variance))


@inline_kernel
def _foresee(
    x: Floats, P: Floats, h: Floats, scale: Floats, extra: Floats, faded: Floats, out: Floats
) -> None:
    mean, variance = 0.0, 0.0
    for i in range(len(x)):
        faded[i] = h[i] * scale[i]
        mean += faded[i] * x[i]
        variance += h[i] * h[i] * extra[i]
    for i in range(len(x)):
        if faded[i] != 0.0:
            total = 0.0
            for j in range(len(x)):
                total += P[i, j] * faded[j]
            variance += faded[i] * total
    out[0], out[1] = mean, variance
