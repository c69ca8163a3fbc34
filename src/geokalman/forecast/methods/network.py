"""One Kalman filter over all the stations of a region, which learn from each other.

    error = shared bias + shared AR(1) term + station bias + station AR(1) term
          + shared slopes . regional mean of the predictors
          + shared slopes . station's departure from that mean
          + station slopes . regional mean of the first few predictors
          + noise: a nugget, a part that decays with distance, and a part common to the day

A predictor's mean and departure need separate slopes: what a cloudy day does to a region's error
is not what a cloudier spot does within it. Cost grows with the cube of a filter's size, so a large
network is cut into regions, which share their tuned variances.
"""

from dataclasses import replace

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.filters import TuningResult
from geokalman.forecast.methods.calibration import calibrated
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.regions import distances_km, regions
from geokalman.forecast.methods.state_blocks import (
    SLOPE_DRIFT,
    Block,
    Parameter,
    States,
    fit,
    tuned,
)
from geokalman.forecast.methods.terms import hour_of_day
from geokalman.progress import tracked

_MOST_STATION_SLOPES = 6
_MOST_TUNING_PAIRS = 3200
_USUAL_RANGE_KM = 30.0


def correct(problem: Problem, region_size: int = 25) -> Correction:
    (whole, scale), groups = problem.scales, regions(problem, region_size)
    # As the first predictors, the times of day get slopes of each station's own.
    columns = np.concatenate([hour_of_day(problem), problem.predictors], axis=2)
    problem = replace(problem, predictors=columns)
    parameters = {
        "nugget_variance": Parameter.variance(scale / 10, scale),
        "spatial_variance": Parameter.variance(scale / 10, scale),
        "spatial_range_km": Parameter(_USUAL_RANGE_KM, 0.1, 5000.0),
        "daily_variance": Parameter.variance(scale / 10, scale),
        "shared_bias_drift_per_day": Parameter.drift(problem),
        "shared_ar1_variance": Parameter.variance(scale / 10, scale),
        "shared_ar1_days": Parameter.duration(),
        "mean_slope_variance": Parameter.variance(scale / 50, scale),
        "departure_slope_variance": Parameter.variance(scale / 50, scale),
        "bias_variance": Parameter.variance(whole / 5, whole),
        "bias_drift_per_day": Parameter.variance(scale / 1000, scale),
        "ar1_variance": Parameter.variance(scale / 20, scale),
        "ar1_days": Parameter.duration(),
        "slope_variance": Parameter.variance(scale / 200, scale),
    }

    def tune() -> TuningResult:
        samples = [_Region(part, whole, scale) for part in _tuning_sample(problem, groups)]
        nearby = replace(parameters["spatial_range_km"], start=_typical_distance(samples))
        starts = parameters | {"spatial_range_km": nearby}
        return fit(lambda values: sum(s.objective(values) for s in samples), starts, problem, 0.5)

    tuning = tuned(problem, parameters, tune)
    shift, variance = np.full((2, *problem.errors.shape), np.nan)
    for number, stations in enumerate(tracked(groups, f"{problem.name}, regions")):
        part = replace(problem.at(stations), timeline=problem.timeline.within(f"region {number}"))
        found, _ = _Region(part, whole, scale).predict(tuning.parameters)
        shift[:, stations], variance[:, stations] = found.shift, found.variance
    return calibrated(problem, Correction(shift, variance).issued(problem, tuning))


def _tuning_sample(problem: Problem, groups: list[Integers]) -> list[Problem]:
    """The latest training steps of evenly spread regions, up to the budget of pairs."""
    seen = ~np.isnan(problem.errors[: problem.timeline.training_steps])
    groups = [known for group in groups if len(known := group[seen[:, group].any(axis=0)])]
    most_steps = _MOST_TUNING_PAIRS // max(map(len, groups))
    count = max(most_steps // problem.timeline.training_steps, 1)
    parts = []
    for index in np.unique(((np.arange(count) + 0.5) * len(groups) / count).astype(int)):
        end = np.flatnonzero(seen[:, groups[index]].any(axis=1))[-1] + 1
        parts.append(problem.part(groups[index], slice(max(end - most_steps, 0), end)))
    return parts


def _typical_distance(samples: list["_Region"]) -> float:
    distances = np.concatenate([region.distances.ravel() for region in samples])
    apart = distances[np.isfinite(distances) & (distances > 0)]
    return float(np.median(apart)) if apart.size else _USUAL_RANGE_KM


class _Region:
    """One region's filter, ready to run with any variances."""

    def __init__(self, problem: Problem, whole: float, scale: float) -> None:
        self.problem, self.whole, self.scale = problem, whole, scale
        self.distances = distances_km(problem.latitude, problem.longitude)
        self.own_slopes = min(problem.predictors.shape[2], _MOST_STATION_SLOPES)
        self.design = self._design()

    def _design(self) -> Floats:
        predictors, issued = self.problem.predictors, self.problem.has_forecast[..., None]
        length, count, _ = predictors.shape
        total = (predictors * issued).sum(axis=1, keepdims=True)
        mean = total / np.maximum(issued.sum(axis=1, keepdims=True), 1)
        own = np.broadcast_to(np.eye(count), (length, count, count))
        shared = [np.ones((length, count, 2)), np.broadcast_to(mean, predictors.shape)]
        own_slopes = [own * mean[..., [index]] for index in range(self.own_slopes)]
        return np.concatenate([*shared, predictors - mean, own, own, *own_slopes], axis=2)

    def predict(self, values: dict[str, float]) -> tuple[Correction, float]:
        """The corrections, and the log-likelihood of the stations' errors taken together."""
        _, count, slopes = self.problem.predictors.shape
        blocks = [
            Block(1, self.whole, values["shared_bias_drift_per_day"]),
            Block(1, values["shared_ar1_variance"], memory_days=values["shared_ar1_days"]),
            Block(slopes, values["mean_slope_variance"], SLOPE_DRIFT * self.scale),
            Block(slopes, values["departure_slope_variance"], SLOPE_DRIFT * self.scale),
            Block(count, values["bias_variance"], values["bias_drift_per_day"]),
            Block(count, values["ar1_variance"], memory_days=values["ar1_days"]),
            Block(count * self.own_slopes, values["slope_variance"]),
        ]
        noise = (
            values["nugget_variance"] * np.eye(count)
            + values["spatial_variance"] * np.exp(-self.distances / values["spatial_range_km"])
            + values["daily_variance"]
        )
        problem, states = self.problem, States(blocks, self.problem.timeline)
        mean, covariance = self._start(states.unobserved)
        observed = problem.errors[None], problem.has_forecast[None]
        found, joint = states.forecast((mean, covariance), self.design[None], noise, *observed)
        problem.timeline.keep("state", np.vstack([mean, covariance[0]]))
        return Correction(found[0, ..., 0], found[0, ..., 1]), joint

    def _start(self, unobserved: Floats) -> tuple[Floats, Floats]:
        """Stations join at the end of a region, so the stored ones lead each of its blocks.

        Those that had not arrived by the checkpoint are alike: nothing had touched their states.
        """
        mean, covariance = np.zeros(len(unobserved)), unobserved.copy()
        if (stored := self.problem.timeline.stored("state")) is not None:
            count, blocks = self.problem.errors.shape[1], 2 + self.own_slopes
            shared = len(mean) - blocks * count
            known = min((stored.shape[1] - shared) // blocks, count)
            old, new = (
                np.append(
                    np.arange(shared), shared + size * np.arange(blocks)[:, None] + np.arange(known)
                )
                for size in ((stored.shape[1] - shared) // blocks, count)
            )
            mean[new], covariance[np.ix_(new, new)] = stored[0, old], stored[1:][np.ix_(old, old)]
        return mean[None], covariance[None]

    def objective(self, values: dict[str, float]) -> float:
        """The joint likelihood learns how stations differ; the issued forecasts' own keeps the
        error that they share, which is one term in the former, from being neglected.
        """
        correction, joint = self.predict(values)
        return joint + correction.log_score(self.problem)
