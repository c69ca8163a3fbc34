"""The decaying average of past errors: a Kalman filter whose gain is fixed."""

import numpy as np

from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem


def correct(problem: Problem, weight: float = 0.05) -> Correction:
    """bias = (1 - weight) bias + weight error at each observation, from 0, by time of day."""
    timeline = problem.timeline
    shift = timeline.by_slot(
        "bias",
        problem.errors,
        problem.slots,
        lambda name, errors: weight * timeline.fading(name, errors, 1 - weight)[0],
    )
    remaining, usual = (problem.errors - shift)[: timeline.training_steps], problem.scales[0]
    variance = timeline.once(
        "variance", lambda: float(np.nanmean(remaining**2)) if problem.can_be_tuned else usual
    )
    return calibrated(problem, Correction(shift, np.full_like(shift, max(variance, 1e-4 * usual))))
