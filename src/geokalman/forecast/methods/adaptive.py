"""The default: the two filters and three simple rules, weighted by their errors known at issue.

The weights are not negative and sum to 1. They make the recent squared error of the weighted mean
least, and shrink toward the filters alone. A station with no observation yet takes the
correction of its neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from geokalman.arrays import Flags, Floats
from geokalman.forecast.bias.predictors import persistence
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.regions import distances_km

EXPERTS = ("regression", "network", "recent_mean", "raw", "persistence")
_NETWORK = EXPERTS.index("network")

_RECENT_WEIGHT = 0.05
_MEMORY_STEPS = 800
_WEIGHT_SIGMAS = np.array([0.25, 0.25, 0.03, 0.03, 0.03])  # of the prior
_NETWORK_SHARES = (0.05, 0.6)  # its mean, for a lone station and for several
_SETTLED = 5  # observations; with fewer, a station leans on the network
_NEIGHBOURS, _SWEEPS, _LARGEST_ERROR = 6, 25, 4.0


@dataclass(frozen=True)
class Combination:
    correction: Correction
    weights: Floats  # (time, expert)
    borrowed: Flags


def combine(problem: Problem, filters: Sequence[Correction]) -> Combination:
    timeline, slots = problem.timeline, problem.slots
    recent = timeline.by_slot(
        "recent",
        problem.errors,
        slots,
        lambda name, errors: timeline.fading_mean(name, errors, 1 - _RECENT_WEIGHT),
    )
    persisted = persistence(problem.forecast + problem.errors, slots, timeline) - problem.forecast
    rules = np.nan_to_num([recent, np.zeros_like(recent), persisted])
    shifts = np.array([*(each.shift for each in filters), *rules])
    variance = np.mean([each.variance for each in filters], axis=0)
    known = timeline.at_issue("known", timeline.fading("count", problem.errors, 1.0)[1])
    weights = _weights(problem, shifts, np.where(known >= _SETTLED, variance, np.nan))
    young = np.maximum(1 - known / _SETTLED, 0.0)
    shift = (1 - young) * np.einsum("te,ets->ts", weights, shifts) + young * shifts[_NETWORK]
    variance = (1 - young) * variance + young * filters[_NETWORK].variance
    borrowed = _borrow(problem, shift, variance, known)
    return Combination(Correction(shift, variance), weights, borrowed)


def _weights(problem: Problem, shifts: Floats, variance: Floats) -> Floats:
    trained = np.isfinite(problem.errors[: problem.timeline.training_steps]).any(axis=0)
    share = problem.timeline.once("share", lambda: _NETWORK_SHARES[int(trained.sum() != 1)])
    start = np.array([1 - share, share, 0.0, 0.0, 0.0])
    errors = (problem.errors - shifts) / np.sqrt(variance)
    counts = np.count_nonzero(~np.isnan(errors[0]), axis=1)
    errors = np.nan_to_num(errors, copy=False)
    errors /= np.maximum(np.abs(start @ errors.swapaxes(0, 1)) / _LARGEST_ERROR, 1.0)
    # A step's stations share their errors, and so do forecasts issued before one another's outcome.
    evidence = 1 / np.where(counts > 0, counts, np.nan)
    evidence /= max(problem.timeline.delay_days, 1.0) ** 0.5
    sums = (errors.swapaxes(0, 1) @ errors.transpose(1, 2, 0)).reshape(len(counts), -1)
    totals = problem.timeline.fading(
        "products", sums * evidence[:, None], 1 - 1 / _MEMORY_STEPS, shared=True
    )[0]
    products = problem.timeline.at_issue("weights", totals, shared=True)
    return _least_on_simplex(products.reshape(-1, len(EXPERTS), len(EXPERTS)), start)


def _least_on_simplex(products: Floats, start: Floats) -> Floats:
    """Minimise w' products w + |w - start|^2 / sigma^2, by moving weight between pairs."""
    curvature = products + np.diag(_WEIGHT_SIGMAS**-2)
    weights = np.tile(start, (len(products), 1))
    slopes = products @ start
    for _ in range(_SWEEPS):
        for to, away in combinations(range(len(start)), 2):
            change = curvature[:, to] - curvature[:, away]
            moved = (slopes[:, away] - slopes[:, to]) / (change[:, to] - change[:, away])
            moved = np.clip(moved, -weights[:, to], weights[:, away])
            weights[:, to] += moved
            weights[:, away] -= moved
            slopes += moved[:, None] * change
    return weights


def _borrow(problem: Problem, shift: Floats, variance: Floats, known: Floats) -> Flags:
    """Change the rows of stations with no observation yet to their nearest neighbours' mean, by
    inverse distance; or to the mean of all, if positions are unknown. Give which rows.
    """
    lends, needs = problem.has_forecast & (known > 0), problem.has_forecast & (known == 0)
    needs &= lends.any(axis=1, keepdims=True)
    for station in np.flatnonzero(needs.any(axis=0)).tolist():
        distances = distances_km(problem.latitude, problem.longitude, [station])[0]
        order, steps = np.argsort(distances, kind="stable"), np.flatnonzero(needs[:, station])
        able = lends[np.ix_(steps, order)]
        if np.isfinite(distances[order[1]]):
            able &= able.cumsum(axis=1) <= _NEIGHBOURS
        used = np.flatnonzero(able.any(axis=0))
        weights = able[:, used] / np.clip(distances[order[used]], 1.0, 2e4)
        weights /= weights.sum(axis=1, keepdims=True)
        theirs, spreads = (
            np.nan_to_num(own[np.ix_(steps, order[used])]) for own in (shift, variance)
        )
        shift[steps, station] = mean = (weights * theirs).sum(axis=1)
        # It differs from its neighbours as they do from each other; from one, as the network says.
        sharing = (weights**2).sum(axis=1)
        apart = (weights * (theirs - mean[:, None]) ** 2).sum(axis=1)
        apart *= (1 + sharing) / np.maximum(1 - sharing, 0.01)
        own = (weights * spreads).sum(axis=1) + apart
        variance[steps, station] = (1 - sharing) * own + sharing * variance[steps, station]
    return needs
