"""The paper's model, one random-walk bias per station, with its variances tuned by likelihood."""

import numpy as np

from geokalman.filters import TuningResult
from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.state_blocks import Block, Parameter, fit, predict_stations, tuned

_MOST_TUNING_PAIRS = 50_000


def correct(problem: Problem) -> Correction:
    whole, scale = problem.scales
    parameters = {
        "noise_variance": Parameter.variance(scale / 2, scale),
        "bias_variance": Parameter.variance(whole / 2, whole),
        "bias_drift_per_day": Parameter.variance(scale / 200, scale),
    }

    def tune() -> TuningResult:
        training = problem.training(_MOST_TUNING_PAIRS)
        return fit(lambda own: _predict(training, own).log_score(training), parameters, problem)

    tuning = tuned(problem, parameters, tune)
    return calibrated(problem, _predict(problem, tuning.parameters).issued(problem, tuning))


def _predict(problem: Problem, values: dict[str, float]) -> Correction:
    blocks = [Block(1, values["bias_variance"], values["bias_drift_per_day"])]
    return predict_stations(
        problem, blocks, lambda part: np.ones((*part.errors.T.shape, 1)), values["noise_variance"]
    )
