"""A Kalman regression per station.

    error = bias + slopes . predictors + AR(1) term + noise

The bias and the slopes are random walks. The AR(1) term stands for weather that the model
gets wrong several days running. All stations share the variances, which are tuned by likelihood.
"""

import numpy as np

from geokalman.arrays import Floats
from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.state_blocks import (
    SLOPE_DRIFT,
    Block,
    Parameter,
    StateBlocks,
    fit,
    predict_stations,
)

_MOST_TUNING_PAIRS = 25_000


def correct(problem: Problem) -> Correction:
    scale = problem.error_variance
    parameters = {
        "noise_variance": Parameter.variance(scale / 2, scale),
        "bias_variance": Parameter.variance(scale / 2, scale),
        "bias_drift_per_day": Parameter.variance(scale / 500, scale),
        "slope_variance": Parameter.variance(scale / 50, scale),
        "ar1_variance": Parameter.variance(scale / 10, scale),
        "ar1_days": Parameter.duration(),
    }

    def predict(part: Problem, design: Floats, values: dict[str, float]) -> Correction:
        blocks = [
            Block(1, values["bias_variance"], values["bias_drift_per_day"]),
            Block(1, values["ar1_variance"], memory_days=values["ar1_days"]),
            Block(part.predictors.shape[2], values["slope_variance"], SLOPE_DRIFT * scale),
        ]
        return predict_stations(part, StateBlocks(blocks), design, values["noise_variance"])

    training = problem.training(_MOST_TUNING_PAIRS)
    design = _design(training)
    tuning = fit(
        lambda values: predict(training, design, values).log_score(training), parameters, problem
    )
    return calibrated(
        problem, predict(problem, _design(problem), tuning.parameters).tuned_by(tuning)
    )


def _design(problem: Problem) -> Floats:
    """The observation matrices, (station, time, 1, state)."""
    rows = np.concatenate([np.ones((*problem.errors.shape, 2)), problem.predictors], axis=2)
    return np.ascontiguousarray(rows.transpose(1, 0, 2)[:, :, None, :])
