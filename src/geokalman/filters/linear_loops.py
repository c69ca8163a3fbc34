"""The compiled loops of the linear filter and smoother, over a bank of one or more filters."""

from typing import NamedTuple

import numba
import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.compiled import inline_kernel, kernel
from geokalman.filters import dense, steps
from geokalman.filters.linear_model import ModelArrays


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
    observations: Floats,
    history: History,
    origins: Integers,
    forecasts: Floats,
) -> tuple[int, int]:
    """Fill ``history``, and ``forecasts`` (filter, step, m, mean or variance) if there are origins.

    Returns the filter and step at which it broke down, or (-1, -1).
    """
    filters, length, m = observations.shape
    n = model.initial_mean.shape[2]
    work = steps.workspace(n, m)
    mean, covariance = np.empty(n), np.empty((n, n))
    ahead_mean, ahead_covariance = np.empty(n), np.empty((n, n))
    keep = history.filtered_means.shape[1] > 0
    for member in range(filters):
        dense.copy_vector(_entry(model.initial_mean, member, 0), mean)
        dense.copy_matrix(_entry(model.initial_covariance, member, 0), covariance)
        target = 0
        for step in range(length):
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
                _foresee(model, member, target, ahead_mean, ahead_covariance, work, forecasts)
                target += 1

            if keep:
                dense.copy_vector(mean, history.predicted_means[member, step])
                dense.copy_matrix(covariance, history.predicted_covariances[member, step])
            H = _entry(model.observation, member, step)
            R = _entry(model.observation_noise, member, step)
            log_likelihood = steps.update(mean, covariance, observations[member, step], H, R, work)
            if not np.isfinite(log_likelihood) or not _is_finite(mean, covariance):
                return member, step
            history.log_likelihoods[member, step] = log_likelihood
            if keep:
                _record(history, member, step, mean, covariance, work)
    return -1, -1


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
                _entry(model.transition, member, model.dynamics_index[step]),
                _entry(model.process_noise, member, model.dynamics_index[step]),
                predicted_means[member, step],
                predicted_covariances[member, step],
                means[member, step],
                covariances[member, step],
                scratch,
            )


# An inline_kernel cannot return a view, so numba pastes this into its callers instead.
@numba.njit(inline="always")
def _entry(array: Floats, member: int, step: int) -> Floats:
    return array[member if array.shape[0] > 1 else 0, step if array.shape[1] > 1 else 0]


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
    F = _entry(model.transition, member, model.dynamics_index[step])
    Q = _entry(model.process_noise, member, model.dynamics_index[step])
    steps.predict(mean, covariance, F, Q, work)
    forcing = _entry(model.forcing, member, step)
    for i in range(len(mean)):
        mean[i] += forcing[i]


@inline_kernel
def _foresee(
    model: ModelArrays,
    member: int,
    step: int,
    mean: Floats,
    covariance: Floats,
    work: steps.Workspace,
    forecasts: Floats,
) -> None:
    H = _entry(model.observation, member, step)
    R = _entry(model.observation_noise, member, step)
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
def _record(
    history: History,
    member: int,
    step: int,
    mean: Floats,
    covariance: Floats,
    work: steps.Workspace,
) -> None:
    dense.copy_vector(mean, history.filtered_means[member, step])
    dense.copy_matrix(covariance, history.filtered_covariances[member, step])
    for i in range(len(work.innovation)):
        history.innovations[member, step, i] = work.innovation[i]
        for j in range(len(work.innovation)):
            missing = np.isnan(work.innovation[i]) or np.isnan(work.innovation[j])
            value = np.nan if missing else work.innovation_covariance[i, j]
            history.innovation_covariances[member, step, i, j] = value
