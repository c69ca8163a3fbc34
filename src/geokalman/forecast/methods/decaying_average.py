"""The decaying average of past errors: a Kalman filter whose gain is fixed."""

import numpy as np

from geokalman.forecast.bias.history import at_origins, decaying_mean
from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem


def correct(problem: Problem, weight: float = 0.05) -> Correction:
    """bias = (1 - weight) bias + weight error at each observation, starting from 0."""
    # The recursion from 0 is the weighted mean, times the weight that has built up so far.
    built_up = 1 - (1 - weight) ** np.cumsum(~np.isnan(problem.errors), axis=0)
    biases = np.nan_to_num(decaying_mean(problem.errors, weight)) * built_up
    shift = at_origins(biases, problem.origins, 0.0)
    remaining = (problem.errors - shift)[: problem.training_steps]
    variance = max(float(np.nanmean(remaining**2)), 1e-4 * problem.error_variance)
    return calibrated(problem, Correction(shift, np.full_like(shift, variance)))
