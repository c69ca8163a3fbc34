"""The filter library beside filterpy, statsmodels and simdkalman, on simulated observations."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import simdkalman
from filterpy import kalman as filterpy
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from benchmarks.timing import Result, Task, compare
from geokalman.arrays import Floats
from geokalman.filters import (
    LinearModel,
    NonlinearModel,
    OnlineFilter,
    filtered_states,
    kalman_filter,
    kinematic_matrices,
    unscented_kalman_filter,
)


def run() -> Iterator[Result]:
    generator = np.random.default_rng(0)
    yield from _four_states(generator.normal(size=(20_000, 2)).cumsum(axis=0))
    yield _scalar_bank(generator.normal(size=(10_000, 365)))
    yield _unscented(generator)
    yield from _unknown_starts(generator.normal(size=(20_000, 2)).cumsum(axis=0))
    track = generator.normal(size=(2_000, 2)).cumsum(axis=0)
    yield from _online(track)
    yield _online_extended(track)


def _moving_point(start_variance: float = 1.0) -> LinearModel:
    F, Q = kinematic_matrices(1.0, axes=2)
    return LinearModel(
        transition=F,
        process_noise=Q,
        observation=np.eye(2, 4),
        observation_noise=np.eye(2),
        initial_mean=np.zeros(4),
        initial_covariance=np.diag([start_variance] * 4),
    )


def _unknown_starts(observations: Floats) -> Iterator[Result]:
    """The answers are compared once the start is forgotten."""

    def started_with(variance: float) -> Task:
        model = _moving_point(variance)
        return lambda: kalman_filter(model, observations).filtered_means[100:]

    for start, variance in (("an exact diffuse start", np.inf), ("a start of 1e12", 1e12)):
        name, ours = f"linear filter from {start}, 20,000 steps", started_with(variance)
        yield compare(name, ours, "an ordinary start", started_with(1.0), 0.9, rounds=30)


def _online(observations: Floats) -> Iterator[Result]:
    model = _moving_point()
    F, Q, H, R = (
        each.copy()
        for each in (
            model.transition,
            model.process_noise,
            model.observation,
            model.observation_noise,
        )
    )

    def ours(own: bool) -> Floats:
        online, means = OnlineFilter(model), []
        for observed in observations:
            online.predict(transition=F if own else None, noise=Q if own else None)
            online.update(observed, noise=R if own else None)
            means.append(online.mean)
        return np.array(means)

    def theirs(own: bool) -> Floats:
        peer, means = filterpy.KalmanFilter(4, 2), []
        peer.F, peer.Q, peer.H, peer.R, peer.x = F, Q, H, R, np.zeros(4)
        for observed in observations:
            peer.predict(F=F if own else None, Q=Q if own else None)
            peer.update(observed, R=R if own else None)
            means.append(peer.x)
        return np.array(means)

    for own in (False, True):
        name = "OnlineFilter, 4 states x 2,000 steps" + ", each with its own F, Q and R" * own
        yield compare(name, partial(ours, own), "filterpy", partial(theirs, own), 2, rounds=15)


def _online_extended(observations: Floats) -> Result:
    """Both get the same Python functions for the observation."""
    (F, Q), H = kinematic_matrices(1.0, axes=2), np.eye(2, 4)
    model = NonlinearModel(
        transition=lambda x, dt: F @ x,
        transition_jacobian=lambda x, dt: F,
        observation=lambda x: H @ x,
        observation_jacobian=lambda x: H,
        process_noise=Q,
        observation_noise=1,
        initial_mean=np.zeros(4),
        initial_covariance=1,
    )

    def ours() -> Floats:
        online = OnlineFilter(model)
        for observed in observations:
            online.predict()
            online.update(observed)
        return online.mean

    def theirs() -> Floats:
        peer = filterpy.ExtendedKalmanFilter(4, 2)
        peer.F, peer.Q, peer.x = F, Q, np.zeros(4)
        for observed in observations:
            peer.predict()
            peer.update(observed, model.observation_jacobian, model.observation)
        return peer.x

    return compare("OnlineFilter, extended, 2,000 steps", ours, "filterpy", theirs, 1.5, rounds=15)


def _four_states(observations: Floats) -> Iterator[Result]:
    (F, Q), H, R = kinematic_matrices(1.0, axes=2), np.eye(2, 4), np.eye(2)

    def ours() -> Floats:
        model = LinearModel(
            transition=F,
            process_noise=Q,
            observation=H,
            observation_noise=R,
            initial_mean=np.zeros(4),
            initial_covariance=np.eye(4),
        )
        return kalman_filter(model, observations).filtered_means

    def with_filterpy() -> Floats:
        peer = filterpy.KalmanFilter(4, 2)
        peer.F, peer.Q, peer.H, peer.R, peer.x = F, Q, H, R, np.zeros(4)
        return peer.batch_filter(observations, update_first=True)[0]

    def with_statsmodels() -> Floats:
        # With its default tolerance it stops updating the covariance once that has settled.
        matrices = {"transition": F, "state_cov": Q, "design": H, "obs_cov": R}
        peer = KalmanFilter(2, 4, selection=np.eye(4), **matrices)
        peer.bind(observations)
        peer.initialize_known(np.zeros(4), np.eye(4))
        return peer.filter().filtered_state.T

    name = "linear filter, 4 states x 20,000 steps"
    yield compare(name, ours, "filterpy", with_filterpy, 100)
    yield compare(name, ours, "statsmodels", with_statsmodels, 3)


def _scalar_bank(observations: Floats) -> Result:
    def ours() -> Floats:
        model = LinearModel(
            transition=1,
            process_noise=0.1,
            observation=1,
            observation_noise=2,
            initial_mean=0,
            initial_covariance=4,
        )
        return filtered_states(model, observations[..., None]).means

    def theirs() -> Floats:
        peer = simdkalman.KalmanFilter([[1]], [[0.1]], [[1]], 2)
        start = {"initial_value": [0], "initial_covariance": [[4]]}
        wanted = {"filtered": True, "smoothed": False, "observations": False}
        return peer.compute(observations, 0, **start, **wanted).filtered.states.mean

    return compare("10,000 scalar filters x 365 steps", ours, "simdkalman", theirs, 20)


@numba.njit
def _move(x: Floats, dt: float) -> Floats:
    moved = x.copy()
    for axis in range(3):
        moved[axis] += dt * x[3 + axis] + dt * dt / 2 * x[6 + axis]
        moved[3 + axis] += dt * x[6 + axis]
    return moved


@numba.njit
def _position_and_range_rate(x: Floats) -> Floats:
    rate = (x[0] * x[3] + x[1] * x[4] + x[2] * x[5]) / np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)
    return np.array((x[0], x[1], x[2], rate))


def _unscented(generator: np.random.Generator) -> Result:
    """Both get the same compiled functions."""
    Q, R = 1e-6 * kinematic_matrices(1.0, order=2, axes=3)[1], 0.01 * np.eye(4)
    truth = [np.array([1e3, 2e3, 500, 1, -1, 0.5, 0, 0, 0])]
    for noise in generator.multivariate_normal(np.zeros(9), Q, 1999):
        truth.append(_move(truth[-1], 1.0) + noise)
    observations = generator.normal([_position_and_range_rate(x) for x in truth], 0.1)

    def ours() -> Floats:
        model = NonlinearModel(
            transition=_move,
            observation=_position_and_range_rate,
            process_noise=Q,
            observation_noise=R,
            initial_mean=truth[0].round(-1),
            initial_covariance=1,
        )
        return unscented_kalman_filter(model, observations).filtered_means

    def theirs() -> Floats:
        points = filterpy.MerweScaledSigmaPoints(9, alpha=1, beta=2, kappa=0)
        peer = filterpy.UnscentedKalmanFilter(9, 4, 1.0, _position_and_range_rate, _move, points)
        peer.x, peer.Q, peer.R, means = truth[0].round(-1), Q, R, []
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        for step, observed in enumerate(observations):
            if step:
                peer.predict()
            peer.update(observed)
            means.append(peer.x)
        return np.array(means)

    name = "unscented filter, 9 states x 2,000 steps"
    return compare(name, ours, "filterpy", theirs, 50, tolerance=1e-6)
