"""The default: the two filters and four simple rules, weighted by their errors known at issue.

The weights are not negative and sum to 1. They make the recent squared error of the weighted mean
least, and shrink toward the filters alone. A station with no observation yet takes the
correction of its neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy.special import expit

from geokalman.arrays import Flags, Floats
from geokalman.forecast.bias.predictors import persistence
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.forecast.methods.regions import distances_km

_MEANS = {"recent_mean": 0.05, "latest_mean": 0.25}  # the weight of the newest error
EXPERTS = ("regression", "network", *_MEANS, "raw", "persistence")
_NETWORK = EXPERTS.index("network")
_NETWORK_SHARES = (0.05, 0.6)  # the prior's mean, for a lone station and for several

# Two weightings, each with its memory in steps and its prior's sigmas. The steady one holds while
# the filters do well. The nimble one takes over when they fail, as after a change of the model.
_WEIGHTINGS = {
    "steady": (800, np.array([0.25, 0.25, 0.03, 0.03, 0.03, 0.03])),
    "nimble": (12, np.full(len(EXPERTS), 2.0)),
}
_CHOICE_MEMORY, _ODDS_ON_STEADY = 30, 12.0
_SETTLED = 5  # observations; with fewer, a station leans on the network
_NEIGHBOURS, _SWEEPS, _LARGEST_ERROR = 6, 25, 4.0


@dataclass(frozen=True)
class Combination:
    correction: Correction
    weights: Floats  # (time, expert)
    borrowed: Flags


def combine(problem: Problem, filters: Sequence[Correction]) -> Combination:
    timeline, slots = problem.timeline, problem.slots
    means = [
        timeline.by_slot(
            name, problem.errors, slots, partial(timeline.fading_mean, kept=1 - weight)
        )
        for name, weight in _MEANS.items()
    ]
    persisted = persistence(problem.forecast + problem.errors, slots, timeline) - problem.forecast
    rules = np.nan_to_num([*means, np.zeros_like(persisted), persisted])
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
    start = np.array([1 - share, share, *[0.0] * (len(EXPERTS) - 2)])
    errors = (problem.errors - shifts) / np.sqrt(variance)
    counts = np.count_nonzero(~np.isnan(errors[0]), axis=1)
    errors = np.nan_to_num(errors, copy=False)
    errors /= np.maximum(np.abs(start @ errors.swapaxes(0, 1)) / _LARGEST_ERROR, 1.0)
    # A step's stations share their errors, and so do forecasts issued before one another's outcome.
    evidence = 1 / np.where(counts > 0, counts, np.nan)
    evidence /= max(problem.timeline.delay_days, 1.0) ** 0.5
    products = errors.swapaxes(0, 1) @ errors.transpose(1, 2, 0) * evidence[:, None, None]

    def known(name: str, values: Floats, memory: int) -> Floats:
        flat = values.reshape(len(values), -1)
        totals = problem.timeline.fading(name, flat, 1 - 1 / memory, shared=True)[0]
        return problem.timeline.at_issue(name, totals, shared=True).reshape(values.shape)

    steady, nimble = (
        _least_on_simplex(known(name, products, memory), start, sigmas)
        for name, (memory, sigmas) in _WEIGHTINGS.items()
    )
    losses = [np.einsum("ti,tij,tj->t", own, products, own) for own in (steady, nimble)]
    lead = known("choice", losses[0] - losses[1], _CHOICE_MEMORY) / 2
    return np.asarray(steady + expit(lead - np.log(_ODDS_ON_STEADY))[:, None] * (nimble - steady))


def _least_on_simplex(products: Floats, start: Floats, sigmas: Floats) -> Floats:
    """Minimise w' products w + |(w - start) / sigmas|^2, by moving weight between pairs."""
    curvature = products + np.diag(sigmas**-2)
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
