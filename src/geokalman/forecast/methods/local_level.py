"""The paper's model, one random-walk bias per station, with its variances tuned by likelihood."""

import numpy as np

from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.state_blocks import (
    Block,
    Parameter,
    StateBlocks,
    fit,
    predict_stations,
)

_MOST_TUNING_PAIRS = 50_000


def correct(problem: Problem) -> Correction:
    scale = problem.error_variance
    parameters = {
        "noise_variance": Parameter.variance(scale / 2, scale),
        "bias_variance": Parameter.variance(scale / 2, scale),
        "bias_drift_per_day": Parameter.variance(scale / 200, scale),
    }
    training = problem.training(_MOST_TUNING_PAIRS)
    tuning = fit(lambda values: _predict(training, values).log_score(training), parameters, problem)
    return calibrated(problem, _predict(problem, tuning.parameters).tuned_by(tuning))


def _predict(problem: Problem, values: dict[str, float]) -> Correction:
    states = StateBlocks([Block(1, values["bias_variance"], values["bias_drift_per_day"])])
    design = np.ones((1, 1, 1, 1))
    return predict_stations(problem, states, design, values["noise_variance"])
