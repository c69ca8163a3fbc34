"""A Kalman regression per station.

    error = bias + slopes . predictors + further terms + AR(1) term + noise

The bias and the slopes are random walks. The AR(1) term stands for weather that the model gets
wrong several days running. All stations share the variances, which are tuned by likelihood. The
coefficients of a further term shrink toward 0 by one such variance, and the term is left out
unless it improves the training's forecasts as they would have been issued.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geokalman.arrays import Floats
from geokalman.filters import TuningResult
from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.state_blocks import (
    SLOPE_DRIFT,
    Block,
    Parameter,
    fit,
    predict_stations,
    tuned,
)
from geokalman.forecast.methods.terms import bends, hour_of_day, products, season

_MOST_TUNING_PAIRS, _MOST_COLUMNS = 12_000, 60
_TRIAL_SHARES = (1 / 1000, 1 / 100, 1 / 10)  # of the errors' variance
_SUPPORT, _SUPPORT_PER_PAIR = 1.0, 0.001  # in log-likelihood


def _with_level(problem: Problem) -> Floats:
    return np.concatenate([problem.level[..., None], problem.predictors], axis=2)


_TERMS: dict[str, Callable[[Problem], Floats]] = {
    "hour": hour_of_day,
    "season": season,
    "level": lambda own: own.level[..., None],
    "nonlinear": lambda own: bends(_with_level(own)),
    "season_slope": lambda own: products(season(own, 1), _with_level(own)),
    "hour_slope": lambda own: products(hour_of_day(own), _with_level(own)),
    "hour_season": lambda own: products(hour_of_day(own), season(own, 1)),
}


def correct(problem: Problem) -> Correction:
    whole, scale = problem.scales
    parameters = {
        "noise_variance": Parameter.variance(scale / 2, scale),
        "bias_variance": Parameter.variance(whole / 2, whole),
        "bias_drift_per_day": Parameter.variance(scale / 1000, scale),
        "slope_variance": Parameter.variance(scale / 50, scale),
        "slope_drift_per_day": Parameter(*(SLOPE_DRIFT * scale * np.array([0.3, 0.001, 1]))),
        "ar1_variance": Parameter.variance(scale / 10, scale),
        "ar1_days": Parameter.duration(),
    }
    tuning = tuned(problem, parameters, lambda: _tune(problem, parameters))
    found = _Bank(problem).predict(tuning.parameters).issued(problem, tuning)
    return calibrated(problem, replace(found, terms=_kept(tuning.parameters)))


def _tune(problem: Problem, parameters: dict[str, Parameter]) -> TuningResult:
    bank, scale = _Bank(problem.training(_MOST_TUNING_PAIRS), is_small=True), problem.scales[1]
    support = max(_SUPPORT, _SUPPORT_PER_PAIR * np.isfinite(bank.problem.errors).sum())
    if bank.widths["hour"]:
        parameters = parameters | {"hour_variance": Parameter.variance(scale / 4, scale)}
    plain = fit(bank.score, parameters, problem, 0.2)
    values, best = plain.parameters, plain.log_likelihood
    for term, width in list(bank.widths.items())[1:]:
        if not width or width + sum(map(bank.widths.__getitem__, _kept(values))) > _MOST_COLUMNS:
            continue
        trials = [values | {f"{term}_variance": share * scale} for share in _TRIAL_SHARES]
        # What a term explains was taken for noise and drift so far.
        calmer = {name: values[name] / 3 for name in ("bias_drift_per_day", "ar1_variance")}
        trials += [own | calmer for own in trials[1:]] * (term == "season")
        scores = [bank.score(own) for own in trials]
        if max(scores) > best + support:
            values, best = trials[int(np.argmax(scores))], max(scores)
    if values is plain.parameters:
        return plain
    further = Parameter.variance(scale / 1000, scale)
    bounds = {name: parameters.get(name, further) for name in values}
    starts = {
        name: replace(own, start=max(values[name], own.lowest)) for name, own in bounds.items()
    }
    return fit(bank.score, starts, problem, 0.3)


def _kept(values: dict[str, float]) -> tuple[str, ...]:
    return tuple(term for term in _TERMS if f"{term}_variance" in values)


class _Bank:
    """The stations' filters. A small one remembers its design from run to run."""

    def __init__(self, problem: Problem, is_small: bool = False) -> None:
        self.problem, self.is_small, one = problem, is_small, problem.at(slice(1))
        self.widths = {term: columns(one).shape[2] for term, columns in _TERMS.items()}
        self._designs: dict[tuple[str, ...], Floats] = {}

    def score(self, values: dict[str, float]) -> float:
        return self.predict(values).log_score(self.problem)

    def predict(self, values: dict[str, float]) -> Correction:
        terms, drift = _kept(values), values["slope_drift_per_day"]
        blocks = [
            Block(1, values["bias_variance"], values["bias_drift_per_day"]),
            Block(1, values["ar1_variance"], memory_days=values["ar1_days"]),
            Block(self.problem.predictors.shape[2], values["slope_variance"], drift),
        ]
        drifts = {"hour": values["bias_drift_per_day"] / 2, "level": drift}
        blocks += [
            Block(self.widths[term], values[f"{term}_variance"], drifts.get(term, 0.0))
            for term in terms
        ]
        return predict_stations(
            self.problem, blocks, lambda part: self._design(part, terms), values["noise_variance"]
        )

    def _design(self, part: Problem, terms: tuple[str, ...]) -> Floats:
        if not (self.is_small and part is self.problem and terms in self._designs):
            columns = [np.ones((*part.errors.shape, 2)), part.predictors]
            columns += [_TERMS[term](part) for term in terms]
            self._designs = {terms: np.concatenate(columns, axis=2).swapaxes(0, 1).copy()}
        return self._designs[terms]
