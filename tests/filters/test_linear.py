import numpy as np
import pytest
import simdkalman
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from helpers import random_covariance, random_problem
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from geokalman.filters import (
    FilterError,
    LinearModel,
    filter_bank,
    filtered_states,
    forecast_observations,
    kalman_filter,
    kinematic_matrices,
    log_likelihood,
    rts_smoother,
    tune,
)

NILE = nile.load_pandas().data["volume"]


def local_level(noise, level, **changes):
    usual = {"transition": 1, "process_noise": level, "observation": 1, "observation_noise": noise}
    return LinearModel(**(usual | {"initial_mean": 0, "initial_covariance": 1e16} | changes))


def test_nile_has_the_published_values():
    model = local_level(15099, 1469.1)
    filtered = kalman_filter(model, NILE, burn_in=1)
    assert filtered.log_likelihood == pytest.approx(-632.545625, abs=1e-6)
    assert filtered.filtered_means[-1, 0] == pytest.approx(798.370293, abs=1e-6)
    assert filtered.filtered_covariances[-1, 0, 0] == pytest.approx(4032.157942, abs=1e-6)
    assert rts_smoother(model, filtered).smoothed_means[0, 0] == pytest.approx(
        1111.668319, abs=1e-6
    )


@pytest.mark.parametrize("start", [{"noise": 1e4, "level": 1e3}, {"noise": 1.0, "level": 1.0}])
def test_nile_tuning_finds_the_published_variances(start):
    tuned = tune(local_level, NILE, start, burn_in=1)
    assert tuned.parameters == pytest.approx({"noise": 15098.52, "level": 1469.18}, rel=2e-5)
    assert tuned.converged
    assert tuned.at_bound == ()


def test_tuning_names_a_parameter_that_a_bound_holds_back():
    tuned = tune(
        local_level, NILE, {"noise": 1e4, "level": 50}, bounds={"level": (1, 100)}, burn_in=1
    )
    assert tuned.at_bound == ("level",)
    assert tuned.parameters["level"] == pytest.approx(100)


def statsmodels_smoother(model, observations):
    n, m = model.state_size, model.observation_size
    peer = KalmanSmoother(m, n, n)
    peer.bind(observations.copy())
    # Its transition t leads out of step t, where ours leads into it.
    leaving = {"transition": model.transition, "state_cov": model.process_noise}
    for name, stack in (leaving | {"state_intercept": model.forcing}).items():
        peer[name] = np.moveaxis(np.roll(stack, -1, axis=0), 0, -1)
    peer["design"] = np.moveaxis(model.observation, 0, -1)
    peer["obs_cov"] = np.moveaxis(model.observation_noise, 0, -1)
    peer["selection"] = np.eye(n)
    peer.initialize_known(model.initial_mean, model.initial_covariance)
    return peer.smooth()


# The larger sizes take the BLAS path, with matrices that are not square.
@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 2), (2, 5), (30, 7), (12, 40)])
@pytest.mark.parametrize("seed", range(3))
def test_time_varying_model_with_gaps_agrees_with_statsmodels(seed, n, m):
    model, observations = random_problem(seed, n, m)
    peer = statsmodels_smoother(model, observations)
    filtered = kalman_filter(model, observations)
    smoothed = rts_smoother(model, filtered)
    for ours, theirs in [
        (filtered.predicted_means, peer.predicted_state[:, :-1]),
        (filtered.filtered_means, peer.filtered_state),
        (filtered.filtered_covariances, peer.filtered_state_cov),
        (filtered.log_likelihoods, peer.llf_obs),
        (smoothed.smoothed_means, peer.smoothed_state),
        (smoothed.smoothed_covariances, peer.smoothed_state_cov),
    ]:
        assert_allclose(ours, np.moveaxis(theirs, -1, 0), atol=1e-8)
    assert_array_equal(np.isnan(filtered.innovations), np.isnan(observations))
    assert log_likelihood(model, observations) == pytest.approx(peer.llf)


def test_a_diagonal_transition_gives_the_textbook_prediction():
    generator = np.random.default_rng(0)
    F, (Q, P) = np.diag(generator.random(12)), random_covariance(generator, 12, 2)
    model = local_level(
        1, Q, transition=F, observation=np.ones(12), initial_mean=np.ones(12), initial_covariance=P
    )
    assert_allclose(kalman_filter(model, [np.nan] * 2).predicted_covariances[1], F @ P @ F.T + Q)


def test_bank_agrees_with_simdkalman():
    observations = np.random.default_rng(3).normal(size=(40, 30)).cumsum(axis=1)
    observations[::3, 5:9] = np.nan
    peer = simdkalman.KalmanFilter(np.eye(1), 0.3 * np.eye(1), np.eye(1), 2.0).compute(
        observations, 0, initial_value=[0.0], initial_covariance=[[5.0]], filtered=True
    )
    model = local_level(2.0, 0.3, initial_covariance=5.0)
    bank = filter_bank(model, observations)
    assert_allclose(bank.filtered_means, peer.filtered.states.mean, atol=1e-12)
    assert_allclose(bank.filtered_covariances, peer.filtered.states.cov, atol=1e-12)
    assert_allclose(rts_smoother(model, bank).smoothed_means, peer.smoothed.states.mean, atol=1e-12)


def test_each_filter_of_a_bank_may_have_its_own_model():
    problems = [random_problem(seed) for seed in range(4)]
    names = ["transition", "process_noise", "observation", "observation_noise", "forcing"]
    names += ["initial_mean", "initial_covariance"]
    model = LinearModel(**{name: [getattr(each, name) for each, _ in problems] for name in names})
    bank = filter_bank(model, [observations for _, observations in problems])
    for member, problem in enumerate(problems):
        assert_allclose(bank.filtered_means[member], kalman_filter(*problem).filtered_means)


def test_dynamics_index_stands_for_a_matrix_per_step():
    index, noises = np.arange(100) % 3, np.reshape([500.0, 1500.0, 4000.0], (3, 1, 1))
    compact = local_level(15099, noises, dynamics_index=index)
    assert log_likelihood(compact, NILE) == log_likelihood(local_level(15099, noises[index]), NILE)


def test_a_forecast_is_what_the_filter_gives_with_later_observations_hidden():
    model, observations = random_problem(5, steps=12)
    origins = np.array([-1, -1, -1, 0, 3, 3, 3, 4, 7, 7, 8, 10])
    found = forecast_observations(model, observations, origins)
    for step, origin in enumerate(origins):
        known = np.where(np.arange(12)[:, None] <= origin, observations, np.nan)
        filtered, H = kalman_filter(model, known), model.observation[step]
        assert_allclose(found.means[step], H @ filtered.predicted_means[step])
        expected = H @ filtered.predicted_covariances[step] @ H.T + model.observation_noise[step]
        assert_allclose(found.variances[step], np.diag(expected))


def test_smoother_accepts_a_state_that_is_known_exactly():
    model = local_level(
        1.0, np.zeros((2, 2)), transition=np.eye(2), observation=[1, 1],
        initial_mean=[0, 5], initial_covariance=np.diag([1e14, 0]),
    )  # fmt: skip
    smoothed = rts_smoother(model, kalman_filter(model, [6.0, 8.0, 10.0]))
    assert_allclose(smoothed.smoothed_means, [[3, 5]] * 3)
    assert_allclose(smoothed.smoothed_sigmas, [[np.sqrt(1 / 3), 0]] * 3)


def test_masked_observations_are_missing():
    model = local_level(1, 1)
    masked = kalman_filter(model, np.ma.masked_equal([1.0, -999.0, 3.0], -999.0))
    assert_array_equal(masked.filtered_means, kalman_filter(model, [1, np.nan, 3]).filtered_means)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": np.eye(2)}, r"transition has shape \(2, 2\)"),
        ({"process_noise": -1}, "process_noise has a negative variance"),
        ({"observation_noise": [[[1]], [[np.nan]]]}, r"observation_noise\[1, 0, 0\] is nan"),
        (
            {"transition": np.ones((7, 1, 1))},
            "transition is given for 7 steps, but observations has 100",
        ),
        ({"dynamics_index": [1] * 100}, "dynamics_index must lie between 0 and 0"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        kalman_filter(local_level(1, 1, **change), NILE)


def test_an_indefinite_covariance_is_found_among_variances_of_any_size():
    sigmas = np.array([1e5, 1e-7, 1.0])
    correlations = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    with pytest.raises(ValueError, match="initial_covariance is not positive semi-definite"):
        local_level(
            1, np.eye(3), transition=np.eye(3), observation=[1, 0, 0], initial_mean=[0, 0, 0],
            initial_covariance=correlations * np.outer(sigmas, sigmas),
        )  # fmt: skip


def test_a_breakdown_names_its_step():
    with pytest.raises(FilterError, match="step 1: the filter broke down"):
        kalman_filter(local_level(0, 0, initial_covariance=1), [1.0, 2.0])
    with pytest.raises(FilterError, match="step 2:"):
        kalman_filter(local_level(1, 1, transition=1e100), [np.nan] * 5)


@pytest.mark.parametrize("sizes", [(1, 1), (3, 2), (12, 7)])
def test_the_filtered_states_alone_are_the_same(sizes):
    model, observations = random_problem(0, *sizes)
    bank = observations + np.arange(7)[:, None, None]
    full, alone = kalman_filter(model, bank), filtered_states(model, bank)
    assert_allclose(alone.means, full.filtered_means, atol=1e-12)
    assert_allclose(alone.covariances, full.filtered_covariances, atol=1e-12)


def test_a_bank_of_constant_scalar_filters_that_differ():
    model = local_level(np.arange(1.0, 6).reshape(5, 1, 1, 1), 0.3, transition=0.9, forcing=2)
    bank = np.random.default_rng(0).normal(size=(5, 9, 1))
    assert_allclose(filtered_states(model, bank).means, kalman_filter(model, bank).filtered_means)


def test_a_scalar_bank_that_breaks_down_names_the_step():
    with pytest.raises(FilterError, match="step 1"):
        filtered_states(local_level(0, 0), [1, 2, 3])


def test_kinematic_matrices_are_those_of_filterpy():
    transition, noise = kinematic_matrices(0.7, order=2, axes=2)
    assert_allclose(transition, kinematic_kf(2, 2, 0.7, order_by_dim=False).F)
    assert_allclose(noise, Q_continuous_white_noise(3, 0.7, block_size=2, order_by_dim=False))


def test_many_moving_points_in_one_filter_equal_a_bank_of_them():
    def model(axes):
        F, Q = kinematic_matrices(0.5, axes=axes)
        start = {"initial_mean": np.zeros(2 * axes), "initial_covariance": np.eye(2 * axes)}
        seen = {"observation": np.eye(axes, 2 * axes), "observation_noise": np.eye(axes)}
        return LinearModel(transition=F, process_noise=Q, **seen, **start)

    observations = np.random.default_rng(0).normal(size=(8, 20))
    joint, bank = kalman_filter(model(20), observations), filter_bank(model(1), observations.T)
    assert_allclose(joint.filtered_means[:, :20], bank.filtered_means[..., 0].T, atol=1e-12)
