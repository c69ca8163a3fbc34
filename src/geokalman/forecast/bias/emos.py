"""Rolling EMOS: non-homogeneous Gaussian regression, refitted before every forecast.

The observation is normal, and censored at a lowest value. Its mean is the forecast plus a linear
function of standardised predictors, and its variance is c + d * spread². The likelihood of the
last pairs is maximised by Fisher scoring, which starts from the fit before.
"""

import math

import numpy as np

from geokalman.arrays import Flags, Floats, Integers
from geokalman.compiled import inline_kernel, kernel

WINDOW = 60  # pairs of one station, or times of all stations together
RIDGE = 20.0  # each slope is drawn to 0 as by so many pairs; 60 alone would fit noise

_FEWEST_PAIRS = 20
_MOST_ROUNDS = 30
_SETTLED = 0.05  # the relative change of the variances that ends a fit
_LEAST_CONSTANT = 0.05  # c's share of the mean variance, lest a spread of 0 be taken for certainty
_LEAST_VARIANCE = 1e-6


def rolling_emos(
    forecast: Floats,
    spread: Floats,
    predictors: Floats,
    observed: Floats,
    origins: Integers,
    wanted: Flags,
    lowest: float,
    pooled: bool,
) -> tuple[Floats, Floats]:
    """Location and sigma (time, station) where ``wanted``; NaN with too few pairs.

    ``predictors`` are (predictor, time, station), and ``origins`` each time's last known step.
    A missing spread counts as the window's mean.
    """
    shift, sigma = np.full((2, *forecast.shape), np.nan)
    design = np.concatenate([np.ones_like(forecast)[None], predictors])
    variance, errors, floors = spread**2, observed - forecast, lowest - forecast
    wanted = wanted & ~np.isnan(forecast)
    stations = [slice(at, at + 1) for at in np.flatnonzero(wanted.any(axis=0))]
    for own in [slice(None)] if pooled else stations:
        paired, asked = ~np.isnan(errors[:, own]), wanted[:, own]
        counts = paired.sum(axis=1)
        # A window holds the pairs of the last WINDOW known times that have any.
        bounds = np.append(0, np.cumsum(counts[counts > 0]))
        known = np.append(np.cumsum(counts > 0), 0)[origins[np.nonzero(asked)[0]]]
        shift[:, own][asked], sigma[:, own][asked] = _roll(
            np.ascontiguousarray(design[:, :, own][:, paired]),
            variance[:, own][paired],
            errors[:, own][paired],
            floors[:, own][paired],
            bounds[np.maximum(known - WINDOW, 0)],
            bounds[known],
            np.ascontiguousarray(design[:, :, own][:, asked]),
            variance[:, own][asked],
        )
    return forecast + shift, sigma


@kernel
def _roll(
    design: Floats,
    variance: Floats,
    errors: Floats,
    floors: Floats,
    starts: Integers,
    ends: Integers,
    new_design: Floats,
    new_variance: Floats,
) -> tuple[Floats, Floats]:
    """Predict each new row from the pairs between its start and its end."""
    shift, sigma = np.empty(len(ends)), np.empty(len(ends))
    size = len(design)
    slopes, normal, work = np.zeros(size), np.empty((size, size)), np.empty((5, len(errors)))
    c, d, usual, fitted_end = 0.0, 0.0, 0.0, -1
    for row in range(len(ends)):
        start, end = starts[row], ends[row]
        if end - start < _FEWEST_PAIRS:
            shift[row] = sigma[row] = np.nan
            continue
        if end != fitted_end:
            count, fitted_end = end - start, end
            s, y, extra = work[0, :count], work[1, :count], work[2, :count]
            weights, mean = work[3, :count], work[4, :count]
            usual = _fill_gaps(variance[start:end], s)
            for _ in range(_MOST_ROUNDS):
                for at in range(count):
                    weights[at] = 1 / (c + d * s[at]) if c > 0 else 1.0
                _predict(design, start, slopes, mean)
                _uncensor(errors[start:end], floors[start:end], mean, weights, y, extra)
                _fit_mean(design, start, y, weights, normal, slopes)
                _predict(design, start, slopes, mean)
                for at in range(count):
                    extra[at] += (y[at] - mean[at]) ** 2
                last_c, last_d = c, d
                c, d = _fit_variance(s, extra, weights, usual)
                if abs(c - last_c) + abs(d - last_d) * usual < _SETTLED * (c + d * usual):
                    break
        _predict(new_design, row, slopes, shift[row : row + 1])
        own = usual if math.isnan(new_variance[row]) else new_variance[row]
        sigma[row] = math.sqrt(c + d * own)
    return shift, sigma


@inline_kernel
def _fill_gaps(values: Floats, filled: Floats) -> float:
    """With the mean, which is returned."""
    total, count = 0.0, 0.0
    for at in range(len(values)):
        is_present = values[at] == values[at]
        total += values[at] if is_present else 0.0
        count += 1.0 if is_present else 0.0
    mean = total / max(count, 1.0)
    for at in range(len(values)):
        filled[at] = values[at] if values[at] == values[at] else mean
    return mean


@inline_kernel
def _predict(design: Floats, start: int, slopes: Floats, mean: Floats) -> None:
    for at in range(len(mean)):
        mean[at] = slopes[0]
    for term in range(1, len(slopes)):
        x, slope = design[term, start:], slopes[term]
        for at in range(len(mean)):
            mean[at] += slope * x[at]


@inline_kernel
def _uncensor(
    errors: Floats, floors: Floats, mean: Floats, weights: Floats, y: Floats, variance: Floats
) -> None:
    """Give each calm the mean and variance of what it hides, as the EM algorithm does."""
    for at in range(len(y)):
        y[at], variance[at] = errors[at], 0.0
    for at in range(len(y) if floors[0] > -np.inf else 0):
        if errors[at] <= floors[at]:
            sigma = 1 / math.sqrt(weights[at])
            z = max((floors[at] - mean[at]) / sigma, -20.0)
            mills = math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))
            y[at] = floors[at] - sigma * (z + mills)
            variance[at] = sigma**2 * (1 - mills * (z + mills))


@inline_kernel
def _fit_mean(
    design: Floats, start: int, y: Floats, weights: Floats, normal: Floats, slopes: Floats
) -> None:
    """Weighted ridge regression, by elimination in the upper triangle."""
    size = len(slopes)
    for row in range(size):
        x = design[row, start:]
        slopes[row] = _weighted_product(weights, x, y)
        for column in range(row, size):
            normal[row, column] = _weighted_product(weights, x, design[column, start:])
        if row:
            normal[row, row] += RIDGE * normal[0, 0] / len(y)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = normal[pivot, row] / normal[pivot, pivot]
            slopes[row] -= factor * slopes[pivot]
            for column in range(row, size):
                normal[row, column] -= factor * normal[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            slopes[row] -= normal[row, column] * slopes[column]
        slopes[row] /= normal[row, row]


@inline_kernel
def _weighted_product(weights: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for at in range(len(weights)):
        total += weights[at] * first[at] * second[at]
    return total


@inline_kernel
def _fit_variance(s: Floats, squares: Floats, weights: Floats, usual: float) -> tuple[float, float]:
    """c and d, by regressing the squared residuals on the ensemble's variance ``s``."""
    total = sum_s = sum_r = sum_ss = sum_sr = 0.0
    for at in range(len(s)):
        weight = weights[at] * weights[at]
        total += weight
        sum_s += weight * s[at]
        sum_r += weight * squares[at]
        sum_ss += weight * s[at] * s[at]
        sum_sr += weight * s[at] * squares[at]
    scatter = sum_ss - sum_s**2 / total
    d = max((sum_sr - sum_s * sum_r / total) / scatter, 0.0) if scatter > 1e-9 * sum_ss else 0.0
    c = (sum_r - d * sum_s) / total
    if d > 0 and c < _LEAST_CONSTANT * (c + d * usual):
        floor = usual * _LEAST_CONSTANT / (1 - _LEAST_CONSTANT)
        d = (sum_sr + floor * sum_r) / (sum_ss + 2 * floor * sum_s + floor**2 * total)
        c = floor * d
    return max(c, _LEAST_VARIANCE), d
