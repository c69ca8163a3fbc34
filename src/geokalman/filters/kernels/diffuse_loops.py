"""The first steps of a linear filter and smoother, until a diffuse or vague start is resolved."""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.compiled import kernel, step_kernel
from geokalman.filters.kernels import dense
from geokalman.filters.kernels import diffuse_steps as steps
from geokalman.filters.kernels.callbacks import NO_CALLBACK, call_back
from geokalman.filters.kernels.diffuse_steps import DIFFUSE, Conditions, clean_dot
from geokalman.filters.kernels.linear_loops import History, entry
from geokalman.filters.linear_model import ModelArrays


class Start(NamedTuple):
    """A split start, and where each filter stands once it is resolved."""

    parts: Floats  # (filters or 1, 3, n, n), as in ``diffuse_steps``
    harmless: Floats  # (n,) the largest variances that the ordinary filter may take over
    steps: Integers  # (filters,) how many it took
    means: Floats  # (filters, 1, n), filtered
    covariances: Floats  # (filters, 1, n, n)


@kernel
def filter_starts(
    model: ModelArrays,
    start: Start,
    observations: Floats,
    history: History,
    origins: Integers,
    forecasts: Floats,
    screen_address: int,
) -> tuple[int, int]:
    """As ``run_filters``, but each filter stops when it can, and says so in ``start``."""
    filters, length, m = observations.shape
    n = len(start.harmless)
    given, scratch = steps.conditions(n, m, 1), np.empty((m, n))
    parts, ahead_parts, ahead_mean = np.empty((3, n, n)), np.empty((3, n, n)), np.empty(n)
    observed, innovation, spread = np.empty(m), np.empty(m), np.empty((m, m))
    keeps_all = history.predicted_means.shape[1] > 0
    for member in range(filters):
        mean, covariance = start.means[member, 0], start.covariances[member, 0]
        dense.copy_vector(entry(model.initial_mean, member, 0), mean)
        _copy_parts(start.parts[member % len(start.parts)], parts)
        target = 0
        for step in range(length):
            _advance(model, member, step, mean, parts, given)
            while target < len(origins) and origins[target] < step:
                if target == 0 or origins[target - 1] != origins[target]:
                    dense.copy_vector(mean, ahead_mean)
                    _copy_parts(parts, ahead_parts)
                    reached = step
                while reached < target:
                    reached += 1
                    _advance(model, member, reached, ahead_mean, ahead_parts, given)
                H = entry(model.observation, member, target)
                R = entry(model.observation_noise, member, target)
                steps.project(ahead_parts, H, R, spread, scratch)
                for i in range(m):
                    forecasts[member, target, i, 0] = clean_dot(H[i], ahead_mean, 0.0)
                    forecasts[member, target, i, 1] = spread[i, i]
                target += 1

            dense.copy_vector(observations[member, step], observed)
            if keeps_all:
                dense.copy_vector(mean, history.predicted_means[member, step])
                steps.whole_covariance(parts, history.predicted_covariances[member, step])
                H = entry(model.observation, member, step)
                steps.project(
                    parts, H, entry(model.observation_noise, member, step), spread, scratch
                )
                _innovate(H, mean, observed, innovation, spread)
                if screen_address != NO_CALLBACK:
                    if not call_back(screen_address, step, m, innovation, spread, observed):
                        return member, step
                    _innovate(H, mean, observed, innovation, spread)
                dense.copy_vector(innovation, history.innovations[member, step])
                dense.copy_matrix(spread, history.innovation_covariances[member, step])
            total = _update(model, member, step, observed, mean, parts, given)
            history.log_likelihoods[member, step] = total
            for j in range(n):
                total += mean[j] + parts[0, j, j]
            if not np.isfinite(total):
                return member, step
            steps.whole_covariance(parts, covariance)
            if history.filtered_means.shape[1] > 0:
                dense.copy_vector(mean, history.filtered_means[member, step])
                dense.copy_matrix(covariance, history.filtered_covariances[member, step])
            start.steps[member] = step + 1
            if steps.is_resolved(parts, start.harmless):
                break
    return -1, -1


@kernel
def smooth_starts(
    model: ModelArrays, start: Start, observations: Floats, means: Floats, covariances: Floats
) -> None:
    """Put right the steps before each start is resolved; the later ones are smoothed already.

    The stored covariances have lost what is needed, so these steps are filtered again. Smoothing
    is then an update with the next state as its observation, plus that state's own spread.
    """
    filters, length, m = observations.shape
    n = len(start.harmless)
    given, link = steps.conditions(n, m, 1), steps.conditions(n, n, n)
    track, track_means = np.empty((length, 3, n, n)), np.empty((length, n))
    later, unknown, vector = np.empty((n, n)), np.empty((n, n)), np.empty(n)
    for member in range(filters):
        dense.copy_vector(entry(model.initial_mean, member, 0), track_means[0])
        _copy_parts(start.parts[member % len(start.parts)], track[0])
        last = 0
        for last in range(length):
            mean, parts = track_means[last], track[last]
            dense.copy_vector(track_means[max(last - 1, 0)], mean)
            _copy_parts(track[max(last - 1, 0)], parts)
            _advance(model, member, last, mean, parts, given)
            _update(model, member, last, observations[member, last], mean, parts, given)
            if steps.is_resolved(parts, start.harmless):
                break
        # What no observation has reached stays diffuse, and is carried back apart from the rest.
        dense.copy_matrix(track[last, DIFFUSE], unknown)
        dense.copy_matrix(covariances[member, last], later)
        if not steps.is_resolved(track[last], start.harmless):
            _finite_part(track[last], later)
        for step in range(last, 0, -1):
            mean, parts = track_means[step - 1], track[step - 1]
            F = entry(model.transition, member, model.dynamics_index[step])
            dense.copy_matrix(F, link.design)
            Q = entry(model.process_noise, member, model.dynamics_index[step])
            dense.copy_matrix(Q, link.noise)
            forcing = entry(model.forcing, member, step)
            for i in range(n):
                vector[i] = means[member, step, i] - clean_dot(F[i], mean, 0.0) - forcing[i]
                for j in range(n):
                    link.values[i, j] = 1.0 if i == j else 0.0
            steps.condition(parts, link)
            gain = link.shifts
            for i in range(n):
                means[member, step - 1, i] = mean[i] + clean_dot(gain[i], vector, 0.0)
            steps.move_rows(later, gain, 0.0, vector)
            dense.transpose(later)
            steps.move_rows(later, gain, 0.0, vector)
            dense.symmetric_sum(parts[0], later, parts[0])
            steps.move_rows(unknown, gain, steps.DIFFUSE_ROUNDING, vector)
            _join_rows(unknown, parts[DIFFUSE])
            dense.copy_matrix(parts[DIFFUSE], unknown)
            steps.whole_covariance(parts, covariances[member, step - 1])
            _finite_part(parts, later)


@step_kernel
def _finite_part(parts: Floats, out: Floats) -> None:
    """P + V'V, destroying D."""
    for i in range(len(out)):
        for j in range(len(out)):
            parts[DIFFUSE, i, j] = 0.0
    steps.whole_covariance(parts, out)


@step_kernel
def _join_rows(source: Floats, rows: Floats) -> None:
    """Copy the rows that are not zero into those that are. Together they span at most n."""
    free = 0
    for k in range(len(source)):
        while free < len(rows) and clean_dot(rows[free], rows[free], 0.0) > 0.0:
            free += 1
        if free < len(rows):
            dense.copy_vector(source[k], rows[free])


@step_kernel
def _copy_parts(source: Floats, out: Floats) -> None:
    for part in range(3):
        dense.copy_matrix(source[part], out[part])


@step_kernel
def _advance(
    model: ModelArrays, member: int, step: int, mean: Floats, parts: Floats, given: Conditions
) -> None:
    if step > 0:
        F = entry(model.transition, member, model.dynamics_index[step])
        Q = entry(model.process_noise, member, model.dynamics_index[step])
        steps.predict(mean, parts, F, Q, entry(model.forcing, member, step), given.vectors[0])


@step_kernel
def _innovate(
    H: Floats, mean: Floats, observed: Floats, innovation: Floats, spread: Floats
) -> None:
    """Also blanks the rows and columns of ``spread`` that are missing."""
    for i in range(len(H)):
        innovation[i] = observed[i] - clean_dot(H[i], mean, 0.0)
        for j in range(len(H) if np.isnan(observed[i]) else 0):
            spread[i, j] = spread[j, i] = np.nan


@step_kernel
def _update(
    model: ModelArrays,
    member: int,
    step: int,
    observed: Floats,
    mean: Floats,
    parts: Floats,
    given: Conditions,
) -> float:
    dense.copy_matrix(entry(model.observation, member, step), given.design)
    dense.copy_matrix(entry(model.observation_noise, member, step), given.noise)
    for i in range(len(observed)):
        given.values[i, 0] = observed[i] - clean_dot(given.design[i], mean, 0.0)
    log_likelihood = steps.condition(parts, given)
    for j in range(len(mean)):
        mean[j] += given.shifts[j, 0]
    return log_likelihood
