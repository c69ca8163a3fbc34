"""A Kalman regression per station.

    error = bias + slopes . predictors + further terms + AR(1) term + noise

The bias and the slopes are random walks. The AR(1) term stands for weather that the model gets
wrong several days running. All stations share the variances, which are tuned by likelihood. The
coefficients of the further terms shrink toward 0 as far as their evidence says, and a term is left
out unless it serves the training's forecasts as they would have been issued.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from geokalman.arrays import Floats
from geokalman.filters import TuningResult
from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.state_blocks import (
    SLOPE_DRIFT,
    Block,
    Parameter,
    evidence,
    fit,
    predict_stations,
    tuned,
)
from geokalman.forecast.methods.terms import bends, hour_of_day, pairs, products, season

_MOST_TUNING_PAIRS, _MOST_COLUMNS = 12_000, 120
_ROUNDS, _OWN_WEIGHT = 4, 2.0  # the weight of a column's own evidence beside its term's mean
# The log-likelihood that a term must gain. It starts below 0, since the training forecasts also
# pay for learning the term. Stations share their weather, so several must gain more for each pair.
_SUPPORT, _SUPPORT_PER_PAIR = -1.0, (0.0005, 0.01)

_LUCK = 200.0  # and few pairs, more again

_Terms = dict[str, list[float]]  # those that are on, with their columns' prior variances


def _with_level(problem: Problem) -> Floats:
    return np.concatenate([problem.level[..., None], problem.predictors], axis=2)


_TERMS: dict[str, Callable[[Problem], Floats]] = {
    "season": season,
    "linear": _with_level,
    "nonlinear": lambda own: bends(_with_level(own)),
    "season_slope": lambda own: products(season(own, 1), _with_level(own)),
    "hour_slope": lambda own: products(hour_of_day(own), _with_level(own)),
    "hour_season": lambda own: products(hour_of_day(own), season(own, 1)),
    "interaction": lambda own: pairs(_with_level(own)),
}


def correct(problem: Problem) -> Correction:
    whole, scale = problem.scales
    parameters = {
        "noise_variance": Parameter.variance(scale / 2, scale),
        "bias_variance": Parameter.variance(whole / 2, whole),
        "bias_drift_per_day": Parameter.drift(problem),
        "slope_variance": Parameter.variance(scale / 50, scale),
        "slope_drift_per_day": Parameter(*(SLOPE_DRIFT * scale * np.array([0.3, 0.001, 1]))),
        "ar1_variance": Parameter.variance(scale / 10, scale),
        "ar1_days": Parameter.duration(),
    }
    if hour_of_day(problem).shape[2]:
        parameters["hour_variance"] = Parameter.variance(scale / 4, scale)
    timeline = problem.timeline

    @cache
    def training() -> _Bank:
        return _Bank(problem.training(_MOST_TUNING_PAIRS), is_small=True)

    def choose() -> _Terms:
        return _chosen_terms(training(), parameters) if problem.can_be_tuned else {}

    terms = timeline.once("terms", choose)
    tuning = tuned(problem, parameters, lambda: training().fit(parameters, terms, 0.1))
    found = _Bank(problem).predict(tuning.parameters, terms).issued(problem, tuning)
    hour = ["hour"] * ("hour_variance" in parameters)
    return calibrated(problem, replace(found, terms=(*hour, *terms)))


def _chosen_terms(bank: "_Bank", parameters: dict[str, Parameter]) -> _Terms:
    """Size all terms together by their evidence, then drop those that the forecasts do not need."""
    scale, terms = bank.problem.scales[1], dict[str, list[float]]()
    for term, width in bank.widths.items():
        if 0 < width <= _MOST_COLUMNS - sum(map(len, terms.values())):
            terms[term] = [scale / 10 / width] * width
    values = {name: own.start for name, own in parameters.items()}
    for is_by_column in (False, True):
        for _ in range(_ROUNDS):
            terms = bank.resized(values, terms, is_by_column)
        if not is_by_column:
            values = bank.fit(parameters, terms, 1.0).parameters
    best = bank.score(values, terms)
    errors = bank.problem.errors
    count = np.isfinite(errors).sum()
    support = _SUPPORT + _SUPPORT_PER_PAIR[errors.shape[1] > 1] * count + _LUCK / count
    for term in reversed(list(terms)):
        fewer = {name: own for name, own in terms.items() if name != term}
        if (score := bank.score(values, fewer)) > best - support:
            terms, best = fewer, score
    return terms


class _Bank:
    """The stations' filters. A small one remembers its design from run to run."""

    def __init__(self, problem: Problem, is_small: bool = False) -> None:
        self.problem, self.is_small, one = problem, is_small, problem.at(slice(1))
        self.widths = {term: columns(one).shape[2] for term, columns in _TERMS.items()}
        self._hours = hour_of_day(one).shape[2]
        self._designs: dict[tuple[str, ...], Floats] = {}

    def score(self, values: dict[str, float], terms: _Terms) -> float:
        return self.predict(values, terms).log_score(self.problem)

    def fit(
        self, parameters: dict[str, Parameter], terms: _Terms, least_gain: float
    ) -> TuningResult:
        return fit(lambda values: self.score(values, terms), parameters, self.problem, least_gain)

    def predict(self, values: dict[str, float], terms: _Terms) -> Correction:
        design, noise = partial(self._design, terms=tuple(terms)), values["noise_variance"]
        return predict_stations(self.problem, self._blocks(values, terms), design, noise)

    def resized(self, values: dict[str, float], terms: _Terms, is_by_column: bool) -> _Terms:
        """Each column's variance is its term's, or between that and its own."""
        design, found = self._design(self.problem, tuple(terms)), {}
        sums = evidence(self.problem, self._blocks(values, terms), design, values["noise_variance"])
        first = design.shape[2] - sum(map(len, terms.values()))
        for term, old in terms.items():
            squares, known = (each[first : first + len(old)] for each in sums)
            own = float(is_by_column) * _OWN_WEIGHT
            new = (own * squares + squares.mean()) / (own * known + known.mean())
            found[term] = np.clip(
                new, 1e-7 * self.problem.scales[1], 1e3 * self.problem.scales[1]
            ).tolist()
            first += len(old)
        return found

    def _blocks(self, values: dict[str, float], terms: _Terms) -> list[Block]:
        drift, slopes = values["bias_drift_per_day"], self.problem.predictors.shape[2]
        return [
            Block(1, values["bias_variance"], drift),
            Block(1, values["ar1_variance"], memory_days=values["ar1_days"]),
            Block(self._hours, values.get("hour_variance", 0.0), drift / 2),
            Block(slopes, values["slope_variance"], values["slope_drift_per_day"]),
            *(Block(len(own), np.array(own)) for own in terms.values()),
        ]

    def _design(self, part: Problem, terms: tuple[str, ...]) -> Floats:
        if not (self.is_small and part is self.problem and terms in self._designs):
            columns = [np.ones((*part.errors.shape, 2)), hour_of_day(part), part.predictors]
            columns += [_TERMS[term](part) for term in terms]
            self._designs = {terms: np.concatenate(columns, axis=2).swapaxes(0, 1).copy()}
        return self._designs[terms]
