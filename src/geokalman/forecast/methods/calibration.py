"""Keep intervals honest when errors grow or shrink with the season, or differ by station."""

from dataclasses import replace

import numpy as np

from geokalman.arrays import Floats
from geokalman.forecast.bias.history import at_origins
from geokalman.forecast.methods.problem import Correction, Problem

# Memories and the weights of the starting guess, in observed steps.
_NETWORK_MEMORY, _NETWORK_PRIOR = 30, 10
_STATION_MEMORY, _STATION_PRIOR = 100, 20
_LARGEST_SQUARE = 16.0


def calibrated(problem: Problem, correction: Correction) -> Correction:
    """Scale each variance by how large recent errors were beside their own variances.

    One factor follows the whole network, and a slower one each station's standing within it.
    Both use only what was known at issue.
    """
    squares = (problem.errors - correction.shift) ** 2 / correction.variance
    squares = np.minimum(squares, _LARGEST_SQUARE)
    present = ~np.isnan(squares)
    counts = present.sum(axis=1, keepdims=True)
    daily = np.nansum(squares, axis=1, keepdims=True) / np.where(counts > 0, counts, np.nan)
    network = _running_mean(daily, _NETWORK_MEMORY, _NETWORK_PRIOR)
    own = _running_mean(squares, _STATION_MEMORY, _STATION_PRIOR)
    others = _running_mean(np.where(present, daily, np.nan), _STATION_MEMORY, _STATION_PRIOR)
    factor = at_origins(network * own / others, problem.origins, 1.0)
    return replace(correction, variance=correction.variance * factor)


def _running_mean(values: Floats, memory: int, prior: int) -> Floats:
    """A fading mean down each column, drawn toward 1 by ``prior`` values that fade with it."""
    total, weight = np.full((2, values.shape[1]), float(prior))
    means = np.empty_like(values)
    for step, row in enumerate(values):
        present = ~np.isnan(row)
        kept = 1 - present / memory
        total, weight = kept * total + np.nan_to_num(row), kept * weight + present
        means[step] = np.maximum(total / weight, 1e-4)
    return means
