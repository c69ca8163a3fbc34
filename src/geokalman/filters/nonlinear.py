"""The extended and the unscented Kalman filter, each with its Rauch-Tung-Striebel smoother.

``observations`` is (steps, m), or (steps,) when m is 1, with NaN for whatever is missing.
``burn_in`` and ``screen`` are as in ``kalman_filter``.
"""

import numpy as np
from numpy.typing import ArrayLike

from geokalman.filters.internal.checks import check_model
from geokalman.filters.internal.noise import as_matrix
from geokalman.filters.internal.nonlinear_binding import Binding, extended_rule, unscented_rule
from geokalman.filters.internal.screening import Screen, Screening
from geokalman.filters.kernels import nonlinear_loops as loops
from geokalman.filters.kernels.dense import lower_roots
from geokalman.filters.kernels.linearization import Rule
from geokalman.filters.nonlinear_model import NonlinearModel
from geokalman.filters.results import (
    NonlinearFilterResult,
    SmootherResult,
    drop_burn_in,
    empty_arrays,
)


def extended_kalman_filter(
    model: NonlinearModel,
    observations: ArrayLike,
    *,
    iterations: int = 1,
    inflation: float = 1.0,
    burn_in: int = 0,
    screen: Screen | None = None,
) -> NonlinearFilterResult:
    """Filter by linearising about the latest estimate.

    Each update is linearised again about its own result until it settles, at most ``iterations``
    times. Each prediction multiplies the covariance by ``inflation ** dt``, before the noise.
    """
    return run_nonlinear(
        model,
        observations,
        extended_rule(iterations, inflation),
        Screening(screen) if screen else None,
        burn_in,
    )


def unscented_kalman_filter(
    model: NonlinearModel,
    observations: ArrayLike,
    *,
    alpha: float = 1.0,
    beta: float = 2.0,
    kappa: float = 0.0,
    burn_in: int = 0,
    screen: Screen | None = None,
) -> NonlinearFilterResult:
    """Filter with 2n + 1 sigma points, alpha sqrt(n + kappa) sigmas from the mean.

    The points are placed anew after each prediction, so they carry the process noise. A small
    alpha magnifies the functions' rounding errors by 1 / alpha^2.
    """
    rule = unscented_rule(model.state_size, alpha, beta, kappa)
    return run_nonlinear(model, observations, rule, Screening(screen) if screen else None, burn_in)


def extended_smoother(model: NonlinearModel, filtered: NonlinearFilterResult) -> SmootherResult:
    """Each step's state from all observations, given ``extended_kalman_filter``'s result."""
    return _smooth(model, filtered, "extended")


def unscented_smoother(model: NonlinearModel, filtered: NonlinearFilterResult) -> SmootherResult:
    """The same for ``unscented_kalman_filter``, with the sigma points that it used."""
    return _smooth(model, filtered, "unscented")


def run_nonlinear(
    model: NonlinearModel,
    observations: ArrayLike,
    rule: Rule,
    screening: Screening | None,
    burn_in: int = 0,
) -> NonlinearFilterResult:
    check_model(model, NonlinearModel)
    observed, labels = model.labelled(observations)
    (length, m), n = observed.shape, model.state_size
    schedule = _schedule(model, length, m)
    binding = Binding(model, rule, m, schedule.arguments.shape[1] - 1, screening)
    shapes = [(n,), (n, n), (n,), (n, n), (m,), (m, m), (), (n, n), (m, n), (m, m), ()]
    track = loops.Track._make(empty_arrays([(length, *shape) for shape in shapes]))
    outcome, step = loops.run_filter(
        binding.transition,
        binding.observation,
        binding.update,
        rule,
        schedule,
        observed,
        model.initial_mean.copy(),
        lower_roots(np.array([as_matrix(model.initial_covariance)]))[0],
        track,
    )
    binding.check(outcome, step, schedule.arguments[step])
    drop_burn_in(track.log_likelihoods, track.innovations, burn_in)
    return NonlinearFilterResult(
        *track, rule, screened_out=screening.screened_out if screening else [], labels=labels
    )


def _smooth(model: NonlinearModel, filtered: NonlinearFilterResult, kind: str) -> SmootherResult:
    if not isinstance(filtered, NonlinearFilterResult) or kind != (
        "unscented" if filtered.rule.spread else "extended"
    ):
        raise ValueError(f"filtered must be the result of {kind}_kalman_filter")
    (length, n), m = filtered.filtered_means.shape, filtered.innovations.shape[1]
    if n != model.state_size:
        raise ValueError(f"filtered has {n} states, but model has {model.state_size}")
    schedule = _schedule(model, length, m)
    binding = Binding(model, filtered.rule, m, schedule.arguments.shape[1] - 1)
    means, covariances = filtered.filtered_means.copy(), filtered.filtered_covariances.copy()
    roots = filtered.filtered_roots.copy()
    outcome, step = loops.run_smoother(
        binding.transition, filtered.rule, schedule, means, roots, covariances
    )
    binding.check(outcome, step, schedule.arguments[step])
    return SmootherResult(means, covariances, labels=filtered.labels)


def _schedule(model: NonlinearModel, length: int, m: int) -> loops.Schedule:
    noises, index = model.process_noises(length)
    return loops.Schedule(
        model.arguments(length),
        lower_roots(np.array([as_matrix(noise) for noise in noises])),
        index,
        np.array([as_matrix(noise) for noise in model.observation_noises(length, m)[0]]),
    )
