"""The exact diffuse start beside statsmodels', and a vague start beside the square-root filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from geokalman.filters import (
    LinearModel,
    NonlinearModel,
    OnlineFilter,
    extended_kalman_filter,
    extended_smoother,
    filter_bank,
    filtered_states,
    forecast_observations,
    kalman_filter,
    kinematic_matrices,
    rts_smoother,
)
from geokalman.quality import Snooping, chi_square_tests

INF = np.inf
F, Q = kinematic_matrices(1.0, axes=2)
MATRICES = {
    "transition": F,
    "process_noise": 0.1 * Q,
    "observation": np.array([[1, 0.3, 0, 0], [0.7, -2, 0, 0]]),
    "observation_noise": np.diag([1.0, 2.0]),
}


def model(variances, **changes):
    start = {"initial_mean": np.zeros(4), "initial_covariance": np.diag(variances)}
    return LinearModel(**(MATRICES | start | changes))


def series(seed=0):
    observations = np.random.default_rng(seed).normal(size=(30, 2)).cumsum(axis=0)
    observations[0, 1] = observations[1] = observations[9, 0] = np.nan
    return observations


@pytest.mark.parametrize("variances", [[INF] * 4, [INF, 2, INF, 0.5], [3, 2, 1, INF]])
def test_filter_smoother_and_likelihood_are_those_of_statsmodels(variances):
    names = dict(
        zip(["transition", "state_cov", "design", "obs_cov"], MATRICES.values(), strict=True)
    )
    peer, start = KalmanSmoother(2, 4, selection=np.eye(4), tolerance=0, **names), Initialization(4)
    for state, variance in enumerate(variances):
        if variance == INF:
            start.set(state, "diffuse")
        else:
            start.set(state, "known", stationary_cov=[[variance]])
    peer.bind(series())
    peer.initialize(start)
    theirs, filtered = peer.smooth(), kalman_filter(model(variances), series())
    smoothed, known = rts_smoother(model(variances), filtered), slice(theirs.nobs_diffuse, None)
    assert_allclose(filtered.log_likelihoods, theirs.llf_obs, atol=1e-9)
    assert_allclose(filtered.filtered_means, theirs.filtered_state.T, atol=1e-9)
    assert_allclose(
        filtered.filtered_covariances[known], theirs.filtered_state_cov.T[known], atol=1e-9
    )
    assert_allclose(smoothed.smoothed_means, theirs.smoothed_state.T, atol=1e-8)
    assert_allclose(smoothed.smoothed_covariances, theirs.smoothed_state_cov.T, atol=1e-8)
    assert np.isinf(filtered.filtered_sigmas[0, 2:]).tolist() == np.isinf(variances[2:]).tolist()
    assert len(chi_square_tests(filtered)) == 30


@pytest.mark.parametrize("variances", [[1e12] * 4, [1e14, 1, 1e-2, 1e14]])
@pytest.mark.parametrize("density", [0, 0.1])
def test_a_vague_start_is_as_exact_as_the_square_root_filter_and_soon_left(variances, density):
    R, H = np.array([[1, 0.6], [0.6, 2]]), MATRICES["observation"]
    noises = {"process_noise": density * Q, "observation_noise": R}
    functions = NonlinearModel(
        transition=lambda x, dt: F @ x,
        observation=lambda x: H @ x,
        transition_jacobian=lambda x, dt: F,
        observation_jacobian=lambda x: H,
        initial_mean=np.zeros(4),
        initial_covariance=variances,
        **noises,
    )
    vague = model(variances, **noises)
    ours, roots = kalman_filter(vague, series()), extended_kalman_filter(functions, series())
    assert ours.start_observations.shape[1] <= 4
    assert_allclose(ours.log_likelihoods, roots.log_likelihoods, atol=1e-7)
    assert_allclose(ours.filtered_sigmas, roots.filtered_sigmas, rtol=1e-7)
    smoothed, wanted = rts_smoother(vague, ours), extended_smoother(functions, roots)
    assert_allclose(smoothed.smoothed_means, wanted.smoothed_means, atol=1e-7)
    assert_allclose(smoothed.smoothed_covariances, wanted.smoothed_covariances, atol=1e-7)


def test_each_filter_of_a_bank_resolves_its_start_in_its_own_time():
    bank, diffuse = np.array([series(0), series(1), series(2)]), model([INF] * 4)
    bank[1, :12] = bank[2, :, 1] = np.nan
    smoothed = rts_smoother(diffuse, filter_bank(diffuse, bank))
    for member, observations in enumerate(bank):
        alone = rts_smoother(diffuse, kalman_filter(diffuse, observations))
        assert_allclose(smoothed.smoothed_means[member], alone.smoothed_means)
        assert_allclose(smoothed.smoothed_covariances[member], alone.smoothed_covariances)


def test_what_is_never_observed_stays_unknown_and_spoils_nothing():
    observations, H = series(), np.eye(2, 4)
    observations[:, 1] = np.nan
    diffuse, partly = model([INF] * 4, observation=H), model([INF, 1, INF, 1], observation=H)
    found, wanted = (
        rts_smoother(own, kalman_filter(own, observations)) for own in (diffuse, partly)
    )
    assert np.isinf(found.smoothed_sigmas[:, 1::2]).all()
    assert_allclose(found.smoothed_means[:, ::2], wanted.smoothed_means[:, ::2])
    assert_allclose(found.smoothed_sigmas[:, ::2], wanted.smoothed_sigmas[:, ::2])


def test_forecasts_screens_and_the_online_filter_take_a_diffuse_start():
    diffuse, observations = model([INF] * 4), series()
    filtered = kalman_filter(diffuse, observations)
    ahead = forecast_observations(diffuse, observations, np.maximum(np.arange(30) - 3, -1))
    assert np.isinf(ahead.variances[:5]).all()
    for step in (6, 7, 20):
        blind = np.where(np.arange(30)[:, None] > step - 3, np.nan, observations)
        wanted = kalman_filter(diffuse, blind).predicted_means[step] @ diffuse.observation.T
        assert_allclose(ahead.means[step], wanted)

    online = OnlineFilter(diffuse)
    for step, observed in enumerate(observations):
        online.update(observed)
        assert_allclose(online.mean, filtered.filtered_means[step], atol=1e-9)
        assert_allclose(online.covariance, filtered.filtered_covariances[step], atol=1e-9)
        assert_allclose(online.innovation, filtered.innovations[step], atol=1e-9)
        online.predict()
    assert online.log_likelihood == pytest.approx(filtered.log_likelihood)

    observations = observations + 1e6
    observations[15, 0] += 100
    screened = kalman_filter(diffuse, observations, screen=Snooping())
    assert [(each.step, each.indices) for each in screened.screened_out] == [(15, [0])]


def test_a_diffuse_level_starts_at_its_first_observation():
    level = LinearModel(
        transition=1,
        process_noise=1,
        observation=2,
        observation_noise=4,
        initial_mean=0,
        initial_covariance=INF,
    )
    found = filtered_states(level, [np.nan, 6, 12])
    assert_allclose(found.means[:, 0], [0, 3, 5])
    assert_allclose(found.covariances[:, 0, 0], [INF, 1, 2 / 3])


def test_an_infinite_variance_has_no_covariances():
    with pytest.raises(ValueError, match=r"np\.diag"):
        model([1] * 4, initial_covariance=np.full((4, 4), INF))
