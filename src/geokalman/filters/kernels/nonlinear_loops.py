"""The compiled steps and loops of the extended and unscented filters, and of their smoother."""

from typing import NamedTuple

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.compiled import inline_kernel, kernel, step_kernel
from geokalman.filters.kernels import dense, root_steps
from geokalman.filters.kernels.callbacks import NO_CALLBACK, call_back
from geokalman.filters.kernels.linearization import Linearization, Rule, linearize, regress, wrapped

FINE, CALL_FAILED, BAD_TRANSITION, BAD_OBSERVATION, SINGULAR, OVERFLOW = range(6)

# An iteration has converged when no state moves by more than this share of its sigma.
_CONVERGED_SIGMAS = 1e-6


class Update(NamedTuple):
    """One step's observation, and what the update makes of it."""

    observed: Floats  # (m,); a screen blanks what it rejects
    innovation: Floats  # (m,)
    innovation_covariance: Floats  # (m, m)
    trial_mean: Floats  # (n,)
    last_trial: Floats  # (n,)
    trial_root: Floats  # (n, n)
    screen_address: int


class Schedule(NamedTuple):
    """What changes from step to step."""

    arguments: Floats  # (steps, 1 + inputs): dt, then the inputs
    noise_roots: Floats  # (distinct, n, n)
    noise_index: Integers  # (steps,)
    observation_noise: Floats  # (steps or 1, m, m)


class Track(NamedTuple):
    """The arrays of a NonlinearFilterResult."""

    predicted_means: Floats
    predicted_covariances: Floats
    filtered_means: Floats
    filtered_covariances: Floats
    innovations: Floats
    innovation_covariances: Floats
    log_likelihoods: Floats
    filtered_roots: Floats
    observation_matrices: Floats
    observation_noises: Floats
    whitened_squares: Floats


@step_kernel
def _transition_columns(
    form: Linearization, step: int, arguments: Floats, mean: Floats, root: Floats, rule: Rule
) -> int:
    """Linearise the transition; returns the columns' width, or 0 if it could not be called."""
    n = len(mean)
    if not linearize(form, step, arguments, mean, root, rule):
        return 0
    if rule.inflation == 1.0:
        return 2 * n if rule.spread > 0.0 else n
    # Added as noise, not by scaling D, so that the smoother does not take it for dynamics.
    extra = np.sqrt(rule.inflation ** arguments[0] - 1.0)
    for i in range(n):
        for j in range(n):
            form.columns[i, n + j] = extra * form.columns[i, j]
    return 2 * n


@step_kernel
def predict_step(
    form: Linearization,
    rule: Rule,
    step: int,
    arguments: Floats,
    noise_root: Floats,
    mean: Floats,
    root: Floats,
) -> int:
    width = _transition_columns(form, step, arguments, mean, root, rule)
    if width == 0:
        return CALL_FAILED
    dense.copy_vector(form.mean, mean)
    root_steps.predict(root, form.columns, width, noise_root)
    return FINE if _is_finite(mean, root) else BAD_TRANSITION


@step_kernel
def update_step(
    form: Linearization,
    joint: root_steps.Joint,
    update: Update,
    rule: Rule,
    step: int,
    arguments: Floats,
    R: Floats,
    mean: Floats,
    root: Floats,
) -> tuple[int, float]:
    """Assimilate ``update.observed``. Returns the outcome and the log-likelihood."""
    m, log_likelihood = len(update.observed), 0.0
    for attempt in range(2):
        count = _count_present(update.observed)
        if count == 0:
            update.innovation[:] = np.nan
            update.innovation_covariance[:] = np.nan
            form.matrix[:] = 0.0
            form.columns[:] = 0.0
            return FINE, 0.0
        outcome, log_likelihood = _try_update(
            form, joint, update, rule, step, arguments, R, mean, root
        )
        if outcome != FINE:
            return outcome, np.nan
        if attempt or update.screen_address == NO_CALLBACK:
            break
        covariance = update.innovation_covariance
        if not call_back(
            update.screen_address, step, m, update.innovation, covariance, update.observed
        ):
            return CALL_FAILED, np.nan
        if _count_present(update.observed) == count:
            break
    if rule.spread > 0.0:
        regress(form, root)
    dense.copy_vector(update.trial_mean, mean)
    dense.copy_matrix(update.trial_root, root)
    is_finite = _is_finite(mean, root) and np.isfinite(log_likelihood)
    return (FINE if is_finite else OVERFLOW), log_likelihood


@step_kernel
def _try_update(
    form: Linearization,
    joint: root_steps.Joint,
    update: Update,
    rule: Rule,
    step: int,
    arguments: Floats,
    R: Floats,
    mean: Floats,
    root: Floats,
) -> tuple[int, float]:
    """Update into the trial arrays. Iterating is Gauss-Newton on the posterior's mode."""
    n, log_likelihood = len(mean), 0.0
    width = 2 * n if rule.spread > 0.0 else n
    dense.copy_vector(mean, update.trial_mean)
    for iteration in range(rule.iterations):
        dense.copy_vector(update.trial_mean, update.last_trial)
        if not linearize(form, step, arguments, update.last_trial, root, rule):
            return CALL_FAILED, np.nan
        for i in range(len(update.observed)):
            innovation = wrapped(update.observed[i] - form.mean[i], form.periods[i])
            for j in range(n if iteration else 0):
                innovation -= form.matrix[i, j] * (mean[j] - update.last_trial[j])
            update.innovation[i] = total = innovation
            for j in range(width):
                total += form.columns[i, j]
            if not np.isnan(update.observed[i]) and not np.isfinite(total):
                return BAD_OBSERVATION, np.nan
        log_likelihood = root_steps.weigh(root, update.innovation, form.columns, width, R, joint)
        if np.isnan(log_likelihood):
            return SINGULAR, np.nan
        dense.copy_vector(mean, update.trial_mean)
        root_steps.correct(update.trial_mean, update.trial_root, joint)
        if rule.iterations > 1 and _has_converged(update):
            break
    root_steps.square(joint.lower, update.innovation_covariance)
    for i in range(len(update.observed)):
        if np.isnan(update.observed[i]):
            update.innovation_covariance[i] = np.nan
            update.innovation_covariance[:, i] = np.nan
            form.columns[i] = 0.0
            form.matrix[i] = 0.0
    return FINE, log_likelihood


@kernel
def run_filter(
    transition: Linearization,
    observation: Linearization,
    update: Update,
    rule: Rule,
    schedule: Schedule,
    observations: Floats,
    mean: Floats,
    root: Floats,
    track: Track,
) -> tuple[int, int]:
    """Fill ``track``. Returns the outcome, and the step at which it ended."""
    n, m = len(mean), observations.shape[1]
    joint = root_steps.joint_workspace(n, m)
    for step in range(len(observations)):
        arguments = schedule.arguments[step]
        if step > 0:
            noise_root = schedule.noise_roots[schedule.noise_index[step]]
            outcome = predict_step(transition, rule, step, arguments, noise_root, mean, root)
            if outcome != FINE:
                return outcome, step
        dense.copy_vector(mean, track.predicted_means[step])
        root_steps.square(root, track.predicted_covariances[step])
        R = schedule.observation_noise[step if len(schedule.observation_noise) > 1 else 0]
        dense.copy_vector(observations[step], update.observed)
        outcome, track.log_likelihoods[step] = update_step(
            observation, joint, update, rule, step, arguments, R, mean, root
        )
        if outcome != FINE:
            return outcome, step
        dense.copy_vector(mean, track.filtered_means[step])
        dense.copy_matrix(root, track.filtered_roots[step])
        root_steps.square(root, track.filtered_covariances[step])
        dense.copy_vector(update.innovation, track.innovations[step])
        dense.copy_matrix(update.innovation_covariance, track.innovation_covariances[step])
        dense.copy_matrix(observation.matrix, track.observation_matrices[step])
        track.whitened_squares[step] = 0.0
        for i in range(m):
            if not np.isnan(update.innovation[i]):
                track.whitened_squares[step] += joint.whitened[i] ** 2
            for j in range(m):
                total = R[i, j]
                for k in range(n, 2 * n):
                    total += observation.columns[i, k] * observation.columns[j, k]
                track.observation_noises[step, i, j] = total
    return FINE, -1


@kernel
def run_smoother(
    transition: Linearization,
    rule: Rule,
    schedule: Schedule,
    means: Floats,
    roots: Floats,
    covariances: Floats,
) -> tuple[int, int]:
    """Turn filtered ``means``, ``roots`` and ``covariances`` into smoothed ones, in place."""
    length, n = means.shape
    joint, change = root_steps.joint_workspace(n, n), np.empty(n)
    for step in range(length - 1, 0, -1):
        mean, root = means[step - 1], roots[step - 1]
        width = _transition_columns(transition, step, schedule.arguments[step], mean, root, rule)
        if width == 0:
            return CALL_FAILED, step
        for i in range(n):
            change[i] = means[step, i] - transition.mean[i]
        noise_root = schedule.noise_roots[schedule.noise_index[step]]
        root_steps.smooth(
            mean, root, transition.columns, width, noise_root, change, roots[step], joint
        )
        if not _is_finite(mean, root):
            return BAD_TRANSITION, step
        root_steps.square(root, covariances[step - 1])
    return FINE, -1


@inline_kernel
def _count_present(values: Floats) -> int:
    count = 0
    for i in range(len(values)):
        count += not np.isnan(values[i])
    return count


@inline_kernel
def _has_converged(update: Update) -> bool:
    for i in range(len(update.trial_mean)):
        variance = 0.0
        for j in range(i + 1):
            variance += update.trial_root[i, j] ** 2
        if (update.trial_mean[i] - update.last_trial[i]) ** 2 > _CONVERGED_SIGMAS**2 * variance:
            return False
    return True


@inline_kernel
def _is_finite(mean: Floats, root: Floats) -> bool:
    total = 0.0
    for i in range(len(mean)):
        total += abs(mean[i])
        for j in range(i + 1):
            total += root[i, j] * root[i, j]
    return np.isfinite(total)
