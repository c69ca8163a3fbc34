"""Inputs that once gave a plausible wrong number."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from geokalman.filters import (
    LinearModel,
    Localization,
    NonlinearModel,
    OnlineFilter,
    ensemble_filter,
    extended_kalman_filter,
    kalman_filter,
    kinematic_matrices,
    log_likelihood,
    maximize_likelihood,
    rts_smoother,
)
from geokalman.quality import Snooping, chi_square_tests, judge_filter, reliability

rng = np.random.default_rng
USUAL = {"process_noise": 0.01, "observation_noise": 1, "initial_mean": 0, "initial_covariance": 1}


def linear(**changes):
    return LinearModel(**({"transition": 1, "observation": 1} | USUAL | changes))


def nonlinear(**changes):
    functions = {"transition": lambda x, dt: x, "observation": lambda x: x}
    return NonlinearModel(**(functions | USUAL | changes))


def test_a_filter_that_rejects_everything_does_not_pass_its_tests():
    observations = rng(1).normal(size=200) + 50 * (np.arange(200) >= 100)
    lost = kalman_filter(linear(process_noise=1e-4), observations, screen=Snooping())
    assert chi_square_tests(lost, 10)["rejected"][105:].all()
    assert judge_filter(lost).judgement == "too narrow"
    sound = kalman_filter(linear(process_noise=0), rng(2).normal(size=3000), screen=Snooping(0.05))
    assert judge_filter(sound).judgement == "honest"


@pytest.mark.parametrize("start", [1e4, 1e8, 1e12, 1e16])
def test_a_vague_start_smooths_to_the_least_squares_line(start):
    times = np.arange(12.0)
    observations = 0.5 * times + 0.01 * rng(1).normal(size=12)
    matrices = {"transition": kinematic_matrices(1)[0], "process_noise": np.zeros((2, 2))}
    matrices |= {"observation": [[1, 0]], "observation_noise": 1e-4}
    model = linear(**matrices, initial_mean=[0, 0], initial_covariance=start * np.eye(2))
    filtered = kalman_filter(model, observations, burn_in=2)
    smoothed, design = rts_smoother(model, filtered), np.column_stack([times**0, times])
    assert_allclose(smoothed.smoothed_means[0], np.linalg.lstsq(design, observations)[0], atol=1e-6)
    assert_allclose(
        smoothed.smoothed_covariances[0], 1e-4 * np.linalg.inv(design.T @ design), rtol=1e-4
    )
    assert log_likelihood(model, observations, burn_in=2) == filtered.log_likelihood


def test_two_sensors_that_disagree_are_seen_through_a_vague_start():
    model = nonlinear(
        observation=lambda x: [x[0], x[0]], observation_noise=1e-4, initial_covariance=1e12
    )
    filtered = extended_kalman_filter(model, [[5, 6]])
    group = reliability(model, filtered).measurements
    assert_allclose(group.w[0], [70.71, -70.71], rtol=1e-3)
    assert_allclose(group.redundancy[0], 0.5, rtol=1e-5)
    assert filtered.chi_squares[0] == pytest.approx(5000)


@pytest.mark.parametrize("seed", range(5))
def test_a_wide_ensemble_of_angles_is_cut_opposite_its_mean(seed):
    model = nonlinear(observation_periods=2 * np.pi, observation_noise=0.01, initial_covariance=0.5)
    found = ensemble_filter(model, [-1.0], 200, rng(seed), method="etkf")
    assert found.filtered_means[0, 0] == pytest.approx(-0.98, abs=0.02)


def test_a_localised_filter_is_tested_with_its_localised_covariance():
    generator, truth = rng(0), np.zeros((100, 40))
    for step in range(100):
        truth[step] = 0.9 * truth[step - 1] + generator.normal(size=40)
    model = nonlinear(transition=lambda x, dt: 0.9 * x, process_noise=1, initial_mean=np.zeros(40))
    screen, own = Snooping(), Localization(np.arange(40), np.arange(40), 1)
    found = ensemble_filter(
        model, generator.normal(truth), 60, generator, localization=own, screen=screen
    )
    assert chi_square_tests(found)["rejected"].mean() < 0.15
    assert len(screen.rejections) < 12


def test_only_some_coordinates_may_wrap():
    weights = Localization([[0.5, 0], [5, 9.5]], [[9.5, 0], [5, 0.5]], 2, period=[10, 0]).to_states
    assert_allclose(weights.toarray(), [[5 / 24, 0], [0, 0]])


def test_pandas_missing_values_and_single_precision_are_accepted():
    frame = pd.DataFrame({"a": [1.0, None]}, dtype="Float64")
    assert_allclose(kalman_filter(linear(), frame).filtered_means, [[0.5], [0.5]])
    push = np.array([0.1**2 / 2, 0.1], dtype=np.float32)
    assert nonlinear(initial_mean=[0, 0], process_noise=np.outer(push, push)).state_size == 2


def test_an_online_filter_takes_a_steps_own_matrices_and_can_be_copied():
    online = OnlineFilter(linear())
    online.covariance = 4
    online.predict(transition=2, forcing=1, noise=2)
    online.update(None)
    twin = copy.deepcopy(online)
    online.update([[7.0], [np.nan]], observation=[[1], [1]], noise=2)
    assert_allclose([online.mean[0], online.covariance[0, 0]], [6.4, 1.8])
    assert_allclose(online.gain, [[0.9, 0]])
    twin.predict()
    assert_allclose([twin.mean[0], twin.covariance[0, 0]], [1, 18.01])


SCALAR = nonlinear(
    initial_mean=[1, 2], transition=lambda x, dt, p: x[0], observation=lambda x, p: x[0]
)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: nonlinear(times=["May", "June"]), "times must be .* real"),
        (lambda: kalman_filter(linear(), np.ones((3, 1, 1))), "squeeze it"),
        (lambda: kalman_filter(nonlinear(), [1]), "takes a LinearModel"),
        (lambda: extended_kalman_filter(linear(), [1]), "takes a NonlinearModel"),
        (lambda: kalman_filter(linear(), [1], screen=lambda *_: [3]), "screen returned .* step 0"),
        (lambda: setattr(linear(), "process_noise", 2), "build a new one"),
        (lambda: setattr(OnlineFilter(linear()), "R", 2), "'R'"),
        (lambda: OnlineFilter(linear()).covariance.fill(2), "read-only"),
        (lambda: OnlineFilter(linear()).update([1, 2]), "observed has shape"),
        (
            lambda: extended_kalman_filter(SCALAR.with_parameters(1, 1), [1, 2]),
            "one value per state",
        ),
        (lambda: maximize_likelihood(lambda a: np.nan, {"a": 1}), "at the start is nan"),
        (lambda: judge_filter(kalman_filter(linear(), [1]), 90), "probability is 90"),
        (lambda: reliability(linear(observation=3), kalman_filter(linear(), [1])), "this model"),
    ],
)
def test_a_mistake_is_refused(action, message):
    with pytest.raises((ValueError, AttributeError), match=message):
        action()


def test_an_online_filter_with_jacobians_is_the_extended_filter():
    functions = {
        "transition": lambda x, dt, u: np.sin(x) + dt * u,
        "transition_jacobian": lambda x, dt, u: np.cos(x),
        "observation": lambda x, u: [x[0] ** 3, x[0]],
        "observation_jacobian": lambda x, u: np.array([[3 * x[0] ** 2], [1]]),
    }
    observations = np.array([[1, 0.9], [np.nan, 1], [0.5, 0.8], [np.nan, np.nan], [2, 1.2]])
    model = nonlinear(**functions, times=np.arange(5) / 2, inputs=np.ones(5))
    wanted = extended_kalman_filter(model, observations, inflation=1.3)
    online = OnlineFilter(nonlinear(**functions), inflation=1.3)
    for step, observed in enumerate(observations):
        online.update(observed, [1])
        assert_allclose(online.mean, wanted.filtered_means[step])
        assert_allclose(online.covariance, wanted.filtered_covariances[step])
        assert_allclose(online.innovation_covariance, wanted.innovation_covariances[step])
        online.predict(0.5, [1])
    assert online.log_likelihood == pytest.approx(wanted.log_likelihood)
    with pytest.raises(ValueError, match=r"observed\[0\] is inf"):
        online.update([np.inf, 1], [1])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda online: online.update(np.inf), r"observed\[0\] is inf"),
        (lambda online: online.update(1.0, noise=-np.eye(1)), "negative variance"),
        (lambda online: online.update(1.0, observation=np.nan), "observation.* is nan"),
        (lambda online: online.predict(noise=np.full((1, 1), np.inf)), "noise.* is inf"),
        (lambda online: online.predict(transition=np.full((1, 1), np.nan)), "transition.* is nan"),
    ],
)
def test_a_refused_online_step_changes_nothing(action, message):
    online = OnlineFilter(linear())
    with pytest.raises(ValueError, match=message):
        action(online)
    assert (online.mean, online.covariance, online.step, online.log_likelihood) == (0, 1, 0, 0)


@pytest.mark.parametrize("level_variance", [10.0, 1e6, np.inf])
def test_an_arima_model_with_exact_observations_is_smoothed_as_by_statsmodels(level_variance):
    readings, shock = rng(0).normal(size=(200, 1)).cumsum(axis=0), np.array([0, 1, 0.8])
    readings[50:53] = np.nan
    F, Q = np.array([[1, 1, 0], [0, 0.5, 1], [0, 0, 0]]), np.outer(shock, shock)
    model = linear(
        transition=F,
        process_noise=Q,
        observation=[[1, 1, 0]],
        observation_noise=0,
        initial_mean=np.zeros(3),
        initial_covariance=np.diag([level_variance, 2, 1]),
    )
    peer = KalmanSmoother(1, 3, design=[[1, 1, 0]], transition=F, selection=np.eye(3), state_cov=Q)
    peer.bind(readings)
    peer.initialize_known(np.zeros(3), np.diag([min(level_variance, 1e7), 2, 1]))
    ours, theirs = rts_smoother(model, kalman_filter(model, readings)), peer.smooth()
    assert_allclose(ours.smoothed_means, theirs.smoothed_state.T, atol=1e-5)
    assert_allclose(ours.smoothed_covariances[2:], theirs.smoothed_state_cov.T[2:], atol=1e-5)
