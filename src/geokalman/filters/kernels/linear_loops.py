"""The compiled loops of the linear filter and smoother, over a bank of one or more filters."""

from typing import NamedTuple

import numba
import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.compiled import inline_kernel, kernel
from geokalman.filters.kernels import dense, steps
from geokalman.filters.kernels.callbacks import NO_CALLBACK, call_back
from geokalman.filters.kernels.stack import Size, known_size, on_stack
from geokalman.filters.linear_model import ModelArrays

_LANES = known_size(4)


class History(NamedTuple):
    """The fields of a FilterResult. Those with no steps, which are not wanted, stay unwritten."""

    predicted_means: Floats
    predicted_covariances: Floats
    filtered_means: Floats
    filtered_covariances: Floats
    innovations: Floats
    innovation_covariances: Floats
    log_likelihoods: Floats


@kernel
def run_filters(
    model: ModelArrays,
    first_steps: Integers,
    observations: Floats,
    history: History,
    origins: Integers,
    forecasts: Floats,
    screen_address: int,
) -> tuple[int, int]:
    """Fill ``history``, and ``forecasts`` (filter, step, m, mean or variance) if there are origins.

    A filter whose first step is not 0 takes its initial values as the filtered state of the step
    before. Returns the filter and step at which it broke down, or (-1, -1).
    """
    filters, length, m = observations.shape
    n = model.initial_mean.shape[2]
    work = steps.workspace(n, m)
    mean, covariance = np.empty(n), np.empty((n, n))
    ahead_mean, ahead_covariance = np.empty(n), np.empty((n, n))
    observed = np.empty(m)
    for member in range(filters):
        dense.copy_vector(entry(model.initial_mean, member, 0), mean)
        dense.copy_matrix(entry(model.initial_covariance, member, 0), covariance)
        target = 0
        while target < len(origins) and origins[target] < first_steps[member] - 1:
            target += 1
        for step in range(first_steps[member], length):
            _advance(model, member, step, mean, covariance, work)

            # The state now holds all that was known at step - 1: issue that origin's forecasts.
            while target < len(origins) and origins[target] < step:
                if target == 0 or origins[target - 1] != origins[target]:
                    dense.copy_vector(mean, ahead_mean)
                    dense.copy_matrix(covariance, ahead_covariance)
                    reached = step
                while reached < target:
                    reached += 1
                    _advance(model, member, reached, ahead_mean, ahead_covariance, work)
                _predict_observation(
                    model, member, target, ahead_mean, ahead_covariance, work, forecasts
                )
                target += 1

            dense.copy_vector(observations[member, step], observed)
            for trial in range(1 if screen_address == NO_CALLBACK else 0, 2):
                # A screen judges a trial update, and blanks what it rejects before the real one.
                if trial == 0:
                    dense.copy_vector(mean, ahead_mean)
                    dense.copy_matrix(covariance, ahead_covariance)
                x, P = (mean, covariance) if trial else (ahead_mean, ahead_covariance)
                if not _update(model, member, step, observed, x, P, work, history):
                    return member, step
                spread = history.innovation_covariances
                if trial == 0 and not call_back(
                    screen_address, step, m, work.innovation, spread[member, step], observed
                ):
                    return member, step
    return -1, -1


@kernel
def run_small_filters(
    model: ModelArrays,
    first_steps: Integers,
    observations: Floats,
    history: History,
    n: Size,
    m: Size,
) -> tuple[int, int]:
    """``run_filters`` without forecasts or a screen, compiled for each pair of sizes."""
    work = steps.stack_workspace(n, m)
    mean, covariance = on_stack((n,)), on_stack((n, n))
    for member in range(observations.shape[0]):
        dense.copy_vector(entry(model.initial_mean, member, 0), mean)
        dense.copy_matrix(entry(model.initial_covariance, member, 0), covariance)
        for step in range(first_steps[member], observations.shape[1]):
            _advance(model, member, step, mean, covariance, work)
            observed = observations[member, step]
            if not _update(model, member, step, observed, mean, covariance, work, history):
                return member, step
    return -1, -1


@inline_kernel
def run_scalar_filters(
    model: ModelArrays, changes: bool, observations: Floats, means: Floats, variances: Floats
) -> None:
    """The filtered states (filters, steps) alone, for n = m = 1. A breakdown leaves NaN or inf.

    Several filters advance in turn, so that none waits for its own last division. Unless
    the model ``changes`` with time, its numbers are looked up once.
    """
    filters, length, _ = observations.shape
    lanes = (_LANES,)
    x, P, F, Q = on_stack(lanes), on_stack(lanes), on_stack(lanes), on_stack(lanes)
    u, H, R = on_stack(lanes), on_stack(lanes), on_stack(lanes)
    for first in range(0, filters, len(_LANES)):
        for lane in range(len(_LANES)):
            member = min(first + lane, filters - 1)
            x[lane] = _number(model.initial_mean, member, 0)
            P[lane] = _number(model.initial_covariance, member, 0)
        for step in range(length):
            dynamics = model.dynamics_index[step]
            for lane in range(len(_LANES) if step < 2 or changes else 0):
                member = min(first + lane, filters - 1)
                F[lane] = _number(model.transition, member, dynamics) if step else 1.0
                Q[lane] = _number(model.process_noise, member, dynamics) if step else 0.0
                u[lane] = _number(model.forcing, member, step) if step else 0.0
                H[lane] = _number(model.observation, member, step)
                R[lane] = _number(model.observation_noise, member, step)
            for lane in range(len(_LANES)):
                member = min(first + lane, filters - 1)
                mean, variance = F[lane] * x[lane] + u[lane], F[lane] ** 2 * P[lane] + Q[lane]
                observed = observations[member, step, 0]
                if P[lane] == np.inf and variance == np.inf and not np.isnan(observed):
                    mean, variance = observed / H[lane], R[lane] / H[lane] ** 2  # a diffuse start
                elif not np.isnan(observed):
                    share = variance / (H[lane] ** 2 * variance + R[lane])
                    mean += share * H[lane] * (observed - H[lane] * mean)
                    variance = share * R[lane]
                x[lane], P[lane] = mean, variance
                means[member, step], variances[member, step] = mean, variance


@kernel
def run_smoothers(
    model: ModelArrays,
    predicted_means: Floats,
    predicted_covariances: Floats,
    means: Floats,
    covariances: Floats,
) -> None:
    """Turn filtered ``means`` and ``covariances`` into smoothed ones, in place."""
    filters, length, n = means.shape
    scratch = np.empty((3, n, n))
    for member in range(filters):
        for step in range(length - 1, 0, -1):
            steps.smooth(
                means[member, step - 1],
                covariances[member, step - 1],
                entry(model.transition, member, model.dynamics_index[step]),
                entry(model.process_noise, member, model.dynamics_index[step]),
                predicted_means[member, step],
                predicted_covariances[member, step],
                means[member, step],
                covariances[member, step],
                scratch,
            )


# An inline_kernel cannot return a view, so numba pastes this into its callers instead.
@numba.njit(inline="always")
def entry(array: Floats, member: int, step: int) -> Floats:
    return array[member if array.shape[0] > 1 else 0, step if array.shape[1] > 1 else 0]


@inline_kernel
def _number(array: Floats, member: int, step: int) -> float:
    """The entry of a scalar model."""
    filters, length = array.shape[0], array.shape[1]
    return array.flat[(member if filters > 1 else 0) * length + (step if length > 1 else 0)]


@inline_kernel
def _advance(
    model: ModelArrays,
    member: int,
    step: int,
    mean: Floats,
    covariance: Floats,
    work: steps.Workspace,
) -> None:
    if step == 0:
        return
    F = entry(model.transition, member, model.dynamics_index[step])
    Q = entry(model.process_noise, member, model.dynamics_index[step])
    steps.predict(mean, covariance, F, Q, work)
    forcing = entry(model.forcing, member, step)
    for i in range(len(mean)):
        mean[i] += forcing[i]


@inline_kernel
def _predict_observation(
    model: ModelArrays,
    member: int,
    step: int,
    mean: Floats,
    covariance: Floats,
    work: steps.Workspace,
    forecasts: Floats,
) -> None:
    H = entry(model.observation, member, step)
    R = entry(model.observation_noise, member, step)
    dense.multiply(H, covariance, work.wide, 1.0, 0.0)
    for i in range(len(H)):
        expected, variance = 0.0, R[i, i]
        for j in range(len(mean)):
            expected += H[i, j] * mean[j]
            variance += H[i, j] * work.wide[i, j]
        forecasts[member, step, i, 0] = expected
        forecasts[member, step, i, 1] = variance


@inline_kernel
def _is_finite(mean: Floats, covariance: Floats) -> bool:
    total = 0.0
    for i in range(len(mean)):
        total += abs(mean[i]) + covariance[i, i]
    return np.isfinite(total)


@inline_kernel
def _update(
    model: ModelArrays,
    member: int,
    step: int,
    observed: Floats,
    mean: Floats,
    covariance: Floats,
    work: steps.Workspace,
    history: History,
) -> bool:
    """Assimilate a step and record what is wanted of it. Returns whether the filter held."""
    keeps_all = history.predicted_means.shape[1] > 0
    if keeps_all:
        _store(
            mean, covariance, history.predicted_means, history.predicted_covariances, member, step
        )
    H = entry(model.observation, member, step)
    R = entry(model.observation_noise, member, step)
    log_likelihood = steps.update(mean, covariance, observed, H, R, work)
    history.log_likelihoods[member, step] = log_likelihood
    held = np.isfinite(log_likelihood) and _is_finite(mean, covariance)
    if history.filtered_means.shape[1] > 0:
        _store(mean, covariance, history.filtered_means, history.filtered_covariances, member, step)
    if not keeps_all:
        return held
    for i in range(len(work.innovation)):
        history.innovations[member, step, i] = work.innovation[i]
        for j in range(len(work.innovation)):
            missing = np.isnan(work.innovation[i]) or np.isnan(work.innovation[j])
            value = np.nan if missing else work.innovation_covariance[i, j]
            history.innovation_covariances[member, step, i, j] = value
    return held


@inline_kernel
def _store(
    mean: Floats, covariance: Floats, means: Floats, covariances: Floats, member: int, step: int
) -> None:
    for i in range(len(mean)):
        means[member, step, i] = mean[i]
        for j in range(len(mean)):
            covariances[member, step, i, j] = covariance[i, j]
