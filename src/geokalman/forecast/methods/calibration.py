"""Keep intervals honest: errors grow with the ensemble's spread, the weather and the season, and
differ by station.
"""

from dataclasses import replace

import numpy as np

from geokalman.arrays import Floats
from geokalman.forecast.bias.predictors import standardised
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.terms import bends, hour_of_day, season

# Memories and the weights of the starting guess, in observed steps.
_NETWORK_MEMORY, _NETWORK_PRIOR = 80, 15
_STATION_MEMORY, _STATION_PRIOR = 100, 20
_LARGEST_SIZE, _MEAN_SIZE = 5.0, np.sqrt(2 / np.pi)  # of a standard normal error
_MOST_PAIRS, _FEWEST_PAIRS = 40_000, 30
_SIZE_VARIANCE = 0.65  # of an error's size over its mean
_PRIOR_SIGMA, _LEAST_T = 0.2, 3.0  # of a coefficient; and what keeps it
_MOST_FACTOR, _ALWAYS_KEPT = 5.0, 2


def calibrated(problem: Problem, correction: Correction) -> Correction:
    """Scale each sigma by what the size of the training errors depended on, and then by recent
    errors.
    """
    if problem.timeline.once("no noise", lambda: _had_no_noise(problem)):
        usual = np.full_like(correction.variance, problem.usual_error**2)
        return _rescaled(problem, replace(correction, variance=usual))
    columns = _size_columns(problem)
    sizes = _sizes(problem, correction)[: problem.timeline.training_steps]
    weights = problem.timeline.once("size", lambda: _fit_sizes(sizes, columns))
    logs = sum((weight * own for weight, own in zip(weights, columns, strict=True) if weight), 0.0)
    factor = np.clip(np.exp(logs), 1 / _MOST_FACTOR, _MOST_FACTOR)
    return _rescaled(problem, replace(correction, variance=correction.variance * factor**2))


def _had_no_noise(problem: Problem) -> bool:
    """Training errors that were all the same, as in a calm spell, tune sigma to nothing."""
    trained = problem.errors[: problem.timeline.training_steps]
    return problem.can_be_tuned and bool(np.nanstd(trained) < 1e-4)


def _rescaled(problem: Problem, correction: Correction) -> Correction:
    """Scale each sigma by how large the errors known at issue were beside their own sigmas.

    One factor follows the whole network, and a slower one each station's standing within it.
    """
    timeline, sizes = problem.timeline, _sizes(problem, correction)
    present = ~np.isnan(sizes)
    counts = present.sum(axis=1, keepdims=True)
    daily = np.nansum(sizes, axis=1, keepdims=True) / np.where(counts > 0, counts, np.nan)

    def running(name: str, values: Floats, memory: int, prior: int) -> Floats:
        totals, weights = timeline.fading(name, values, 1 - 1 / memory, prior, name == "network")
        return np.maximum(totals / weights, 0.01)

    network = running("network", daily, _NETWORK_MEMORY, _NETWORK_PRIOR)
    own = running("own", sizes, _STATION_MEMORY, _STATION_PRIOR)
    others = running("others", np.where(present, daily, np.nan), _STATION_MEMORY, _STATION_PRIOR)
    factor = timeline.at_issue("factor", network * own / others)
    return replace(correction, variance=correction.variance * factor**2)


def _sizes(problem: Problem, correction: Correction) -> Floats:
    """Absolute errors over their expected size. Squares would let a few busts widen every day."""
    sizes = np.abs(problem.errors - correction.shift) / np.sqrt(correction.variance)
    return np.minimum(sizes, _LARGEST_SIZE) / _MEAN_SIZE


def _size_columns(problem: Problem) -> list[Floats]:
    """Each (time, station), of about unit size. First come the constant and the spread."""
    timeline = problem.timeline
    trained = problem.spread[: timeline.training_steps]
    usual = timeline.once(
        "usual spread", lambda: float(np.nanmean(trained)) if (trained > 0).any() else 1.0
    )
    spread = standardised("log spread", np.log(np.abs(problem.spread) + usual / 10), timeline)
    columns = [
        np.broadcast_to(own, problem.errors.shape)
        for own in (1.0, 0.0 if spread is None else spread)
    ]
    for own in (season(problem), hour_of_day(problem), problem.predictors):
        columns += list(np.moveaxis(own, 2, 0))
    return [*columns, problem.level, bends(problem.level)]


def _fit_sizes(sizes: Floats, columns: list[Floats]) -> list[float]:
    """A ridge regression of the size's logarithm, less each column that lacks support."""
    steps, stations = np.nonzero(~np.isnan(sizes))
    # The first forecasts are the prior's.
    sample = np.arange(len(steps) // 10, len(steps))[:: len(steps) // _MOST_PAIRS + 1]
    weights, steps, stations = np.zeros(len(columns)), steps[sample], stations[sample]
    if len(sample) < _FEWEST_PAIRS:
        return list(weights)
    X, y = np.column_stack([own[steps, stations] for own in columns]), sizes[steps, stations]
    kept = np.arange(len(columns))
    while True:
        own, found = X[:, kept], np.zeros(len(kept))
        ridge = _SIZE_VARIANCE / np.where(kept < _ALWAYS_KEPT, 1.0, _PRIOR_SIGMA) ** 2
        inverse = np.linalg.inv(own.T @ own + np.diag(ridge))
        for _ in range(6):
            misses = y / np.exp(np.clip(own @ found, -5, 5)) - 1
            found += inverse @ (own.T @ misses - ridge * found)
        # Stations of one step share their weather, so they count as one for the standard error.
        pulls = np.column_stack([np.bincount(steps, misses * column) for column in own.T])
        variances = np.maximum(
            ((pulls @ inverse) ** 2).sum(axis=0), _SIZE_VARIANCE * inverse.diagonal()
        )
        support = np.where(kept >= _ALWAYS_KEPT, np.abs(found) / np.sqrt(variances), np.inf)
        if support.min() >= _LEAST_T:
            weights[kept] = found
            return list(map(float, weights))
        kept = np.delete(kept, support.argmin())
