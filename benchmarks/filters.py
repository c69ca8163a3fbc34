"""The filter library beside filterpy, statsmodels and simdkalman, on simulated observations."""

from collections.abc import Iterator

import numba
import numpy as np
import simdkalman
from filterpy import kalman as filterpy
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from benchmarks.timing import Result, compare
from geokalman.arrays import Floats
from geokalman.filters import (
    LinearModel,
    NonlinearModel,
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

    # filterpy leaves the process noise out of its sigma points, hence the tolerance.
    name = "unscented filter, 9 states x 2,000 steps"
    return compare(name, ours, "filterpy", theirs, 50, tolerance=0.01)
