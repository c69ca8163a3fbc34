from decimal import Decimal, localcontext

import numba
import numpy as np
import pytest
from filterpy import kalman as filterpy
from helpers import as_functions, random_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from geokalman.filters import (
    FilterError,
    LinearModel,
    NonlinearModel,
    OnlineFilter,
    extended_kalman_filter,
    extended_smoother,
    kalman_filter,
    kinematic_matrices,
    rts_smoother,
    unscented_kalman_filter,
    unscented_smoother,
)

PAIRS = [(extended_kalman_filter, extended_smoother), (unscented_kalman_filter, unscented_smoother)]
FILTERS = [pair[0] for pair in PAIRS]
FIELDS = ["predicted_means", "predicted_covariances", "filtered_means", "filtered_covariances"]
FIELDS += ["innovations", "innovation_covariances", "log_likelihoods"]


def swing(x, dt):
    return np.array([x[0] + dt * x[1], x[1] - dt * 9.81 * np.sin(x[0])])


def swing_jacobian(x, dt):
    return np.array([[1, dt], [-dt * 9.81 * np.cos(x[0]), 1]])


def look(x):
    return np.array([np.sin(x[0]), x[0] * x[1]])


def look_jacobian(x):
    return np.array([[np.cos(x[0]), 0], [x[1], x[0]]])


def pendulum(steps=60, **changes):
    generator, x, observed = np.random.default_rng(3), np.array([1.2, 0.0]), []
    for _ in range(steps):
        observed.append(look(x) + 0.2 * generator.normal(size=2))
        x = swing(x, 0.02)
    usual = {"transition": swing, "observation": look, "times": 0.02 * np.arange(steps)}
    usual |= {"process_noise": [1e-4, 1e-3], "observation_noise": 0.04}
    usual |= {"initial_mean": [1.0, 0.2], "initial_covariance": [[0.1, 0.02], [0.02, 0.2]]}
    return NonlinearModel(**(usual | changes)), np.array(observed)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10_000),
    sizes=st.sampled_from([(1, 1), (3, 2), (2, 5), (12, 7)]),
    options=st.sampled_from([{}, {"alpha": 0.3}, {"beta": 0, "kappa": 2}, {"iterations": 3}, None]),
)
def test_on_a_linear_problem_all_filters_and_smoothers_agree(seed, sizes, options):
    linear, observations = random_problem(seed, *sizes)
    exact = kalman_filter(linear, observations)
    model = as_functions(linear, len(observations))
    run, smooth = PAIRS[options is not None and "iterations" not in options]
    found = run(model, observations, **(options or {}))
    for field in FIELDS:
        assert_allclose(getattr(found, field), getattr(exact, field), rtol=1e-10, atol=1e-11)
    smoothed, expected = smooth(model, found), rts_smoother(linear, exact)
    assert_allclose(smoothed.smoothed_means, expected.smoothed_means, atol=1e-10)
    assert_allclose(smoothed.smoothed_covariances, expected.smoothed_covariances, atol=1e-10)
    for covariances in (found.filtered_covariances, smoothed.smoothed_covariances):
        assert_array_equal(covariances, covariances.mT)
        assert np.linalg.eigvalsh(covariances).min() > 0


@pytest.mark.parametrize("jacobians", [True, False])
def test_the_extended_filter_agrees_with_filterpy(jacobians):
    given = {"transition_jacobian": swing_jacobian, "observation_jacobian": look_jacobian}
    model, observations = pendulum(**(given if jacobians else {}))
    found = extended_kalman_filter(model, observations)
    peer = filterpy.ExtendedKalmanFilter(2, 2)
    peer.x, peer.P = model.initial_mean.copy(), model.initial_covariance.copy()
    peer.Q, peer.R = np.diag(model.process_noise), 0.04 * np.eye(2)
    for step, observed in enumerate(observations):
        if step:
            peer.F, moved = swing_jacobian(peer.x, 0.02), swing(peer.x, 0.02)
            peer.predict()
            peer.x = moved
        peer.update(observed, look_jacobian, look)
        assert_allclose(found.filtered_means[step], peer.x, atol=1e-12 if jacobians else 1e-8)
        assert_allclose(found.filtered_covariances[step], peer.P, atol=1e-12 if jacobians else 1e-9)


@pytest.mark.parametrize("constants", [(1, 2, 0), (0.1, 2, 1), (1, 0, 2), (0.5, 2, -1)])
def test_the_unscented_filter_and_smoother_agree_with_filterpy(constants):
    model, observations = pendulum()
    options = dict(zip(("alpha", "beta", "kappa"), constants, strict=True))
    found = unscented_kalman_filter(model, observations, **options)
    points = filterpy.MerweScaledSigmaPoints(2, *constants)
    peer = filterpy.UnscentedKalmanFilter(2, 2, 0.02, look, swing, points)
    peer.x, peer.P = model.initial_mean.copy(), model.initial_covariance.copy()
    peer.Q, peer.R = np.diag(model.process_noise), 0.04 * np.eye(2)
    for step, observed in enumerate(observations):
        if step:
            peer.predict()
        else:
            peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(observed)
        assert_allclose(found.filtered_means[step], peer.x, atol=1e-10)
        assert_allclose(found.filtered_covariances[step], peer.P, atol=1e-11)
        assert found.log_likelihoods[step] == pytest.approx(peer.log_likelihood)
    means, covariances, _ = peer.rts_smoother(found.filtered_means, found.filtered_covariances)
    smoothed = unscented_smoother(model, found)
    assert_allclose(smoothed.smoothed_means, means, atol=1e-9)
    assert_allclose(smoothed.smoothed_covariances, covariances, atol=1e-10)


def test_iterating_finds_the_mode_of_the_posterior():
    model, _ = pendulum(1, observation_noise=1e-3)
    observed, weight = np.array([0.99, 1.5]), np.linalg.inv(model.initial_covariance)

    def misfit(x):
        change = x - model.initial_mean
        return change @ weight @ change + np.sum((observed - look(x)) ** 2) / 1e-3

    mode = minimize(misfit, model.initial_mean, method="Nelder-Mead", tol=1e-12).x
    once, often = (extended_kalman_filter(model, [observed], iterations=k) for k in (1, 50))
    assert_allclose(often.filtered_means[0], mode, atol=1e-6)
    assert np.abs(once.filtered_means[0] - mode).max() > 0.05


def exact_filter(F, Q, R, x, P, observations):
    """Both states observed directly, in 80 digits."""
    F, Q, R, x, P, rows = (np.vectorize(Decimal)(a) for a in (F, Q, R, x, P, observations))
    with localcontext(prec=80):
        for step, row in enumerate(rows):
            if step:
                x, P = F @ x, F @ P @ F.T + Q
            for i in range(2):
                gain = P[i] / (P[i, i] + R[i])
                x, P = x + gain * (row[i] - x[i]), P - np.outer(gain, P[i])
    return x.astype(float), P.astype(float)


@pytest.mark.parametrize(("run", "smooth"), PAIRS)
def test_a_position_of_1e5_shares_a_state_with_a_rate_known_to_1e_7(run, smooth):
    F, Q = kinematic_matrices(5.0)
    sigmas, generator = np.array([1e-2, 1e-7]), np.random.default_rng(0)
    truth = np.column_stack([1e5 + 0.5 * 5 * np.arange(300), np.full(300, 0.5)])
    observations = truth + sigmas * generator.normal(size=truth.shape)
    start, spread = np.array([0.0, 0.0]), np.diag([1e10, 1.0])
    model = NonlinearModel(
        transition=lambda x, dt: F @ x,
        observation=lambda x: x,
        process_noise=1e-17 * Q,
        observation_noise=sigmas**2,
        initial_mean=start,
        initial_covariance=spread,
    )
    found = run(model, observations)
    mean, covariance = exact_filter(F, 1e-17 * Q, sigmas**2, start, spread, observations)
    assert np.all(np.abs(found.filtered_means[-1] - mean) < 1e-3 * np.sqrt(np.diag(covariance)))
    assert_allclose(found.filtered_covariances[-1], covariance, rtol=1e-3)
    smoothed = smooth(model, found)
    assert np.all(np.abs(smoothed.smoothed_means - truth) < 4 * smoothed.smoothed_sigmas)
    assert np.all(smoothed.smoothed_sigmas <= found.filtered_sigmas * (1 + 1e-6))


@pytest.mark.parametrize(("run", "smooth"), PAIRS)
def test_a_state_known_exactly_stays_so(run, smooth):
    linear = LinearModel(
        transition=[[1, 0, 0], [1, 0.8, 0], [1, 0.8, 0]],
        process_noise=[[0, 0, 0], [0, 1, 1], [0, 1, 1]],
        observation=[[0, 1, 1]],
        observation_noise=1,
        initial_mean=[2, 0, 0],
        initial_covariance=[[0, 0, 0], [0, 1, 1], [0, 1, 1]],
    )
    observations = np.random.default_rng(0).normal(size=20)
    model = as_functions(linear, 20)
    found = smooth(model, run(model, observations))
    expected = rts_smoother(linear, kalman_filter(linear, observations))
    assert_allclose(found.smoothed_means, expected.smoothed_means, atol=1e-9)
    assert_allclose(found.smoothed_covariances, expected.smoothed_covariances, atol=1e-9)


@pytest.mark.parametrize("run", FILTERS)
def test_a_long_step_equals_short_ones_without_observations(run):
    def model(times):
        return NonlinearModel(
            transition=lambda x, dt: kinematic_matrices(dt)[0] @ x,
            observation=lambda x: x[0],
            process_noise=lambda dt: 0.3 * kinematic_matrices(dt)[1],
            observation_noise=0.5,
            initial_mean=[0, 1],
            initial_covariance=2,
            times=times,
        )

    times, regular = np.array([0, 1, 4, 5, 11]), np.full(12, np.nan)
    regular[times] = [0.2, 1.4, 3.1, 5.5, 9.0]
    sparse, dense = run(model(times), regular[times]), run(model(np.arange(12)), regular)
    assert_allclose(sparse.filtered_means, dense.filtered_means[times], atol=1e-8)
    assert_allclose(sparse.filtered_covariances, dense.filtered_covariances[times], atol=1e-8)


@pytest.mark.parametrize("run", FILTERS)
def test_compiled_and_vectorized_functions_give_the_same(run):
    model, observations = pendulum()
    observations[5, 0] = observations[9] = np.nan
    compiled, _ = pendulum(transition=numba.njit(swing), observation=numba.njit(look))
    rows = {"transition": lambda x, dt: swing(x.T, dt).T, "observation": lambda x: look(x.T).T}
    expected = run(model, observations).filtered_means
    for other in (compiled, pendulum(**rows, vectorized=True)[0]):
        assert_allclose(run(other, observations).filtered_means, expected, atol=1e-9)


@pytest.mark.parametrize("run", FILTERS)
def test_a_bearing_may_cross_the_end_of_its_circle(run):
    def bearing(turned):
        model = NonlinearModel(
            transition=lambda x, dt: x + dt,
            observation=lambda x: (x + turned) % 400,
            process_noise=0.1,
            observation_noise=4,
            initial_mean=100,
            initial_covariance=9,
            observation_periods=400,
        )
        readings = 100 + np.arange(20) + np.random.default_rng(1).normal(0, 2, 20)
        return run(model, (readings + turned) % 400).filtered_means

    assert_allclose(bearing(290), bearing(0), atol=1e-6)


@pytest.mark.parametrize("wrap", [lambda function: function, numba.njit])
@pytest.mark.parametrize("run", FILTERS)
def test_parameters_are_estimated_with_the_state(run, wrap):
    generator, x, observed = np.random.default_rng(2), 0.0, []
    pushes = generator.normal(size=400)
    for push in pushes:
        x = 0.7 * x + push if observed else 0.0
        observed.append(x + generator.normal(0, 0.1))
    model = NonlinearModel(
        transition=wrap(lambda x, dt, decay, push: decay * x + push),
        observation=wrap(lambda x, decay, push: x),
        process_noise=1e-4,
        observation_noise=0.01,
        initial_mean=0,
        initial_covariance=1,
        inputs=pushes,
    ).with_parameters(mean=0.3, covariance=0.1)
    found = run(model, observed)
    assert abs(found.filtered_means[-1, 1] - 0.7) < 3 * found.filtered_sigmas[-1, 1] < 0.02


@pytest.mark.parametrize(("method", "run"), [*zip(("extended", "unscented"), FILTERS, strict=True)])
def test_step_by_step_equals_all_at_once(method, run):
    online, (model, observations) = OnlineFilter(pendulum(times=None)[0], method), pendulum()
    observations[3, 1] = np.nan
    for step, observed in enumerate(observations):
        if step:
            online.predict(0.02)
        online.update(observed)
    expected = run(model, observations)
    assert_allclose(online.mean, expected.filtered_means[-1], atol=1e-9)
    assert_allclose(online.covariance, expected.filtered_covariances[-1], atol=1e-9)
    assert online.log_likelihood == pytest.approx(expected.log_likelihood)


def test_a_linear_model_runs_step_by_step_like_filterpy():
    F, Q = kinematic_matrices(1.0, axes=2)
    peer = filterpy.KalmanFilter(4, 2)
    peer.F, peer.Q, peer.H, peer.x = F, Q, np.eye(2, 4), np.zeros(4)
    matrices = {"transition": F, "process_noise": Q, "observation": peer.H}
    online = OnlineFilter(
        LinearModel(
            **matrices, observation_noise=peer.R, initial_mean=peer.x, initial_covariance=peer.P
        )
    )
    for step, observed in enumerate(np.random.default_rng(0).normal(size=(10, 2))):
        online.predict(), peer.predict()
        online.update(observed, noise=1.0 + step), peer.update(observed, R=1.0 + step)
    assert_allclose(online.mean, peer.x)
    assert_allclose(online.covariance, peer.P, atol=1e-12)


def fails_when_low(x):
    if x[0] < 0.9:
        raise ZeroDivisionError("too low")
    return np.array([np.sin(x[0]), x[0] * x[1]])


@pytest.mark.parametrize("wrap", [lambda function: function, numba.njit])
def test_a_functions_own_error_comes_through_with_its_step(wrap):
    with pytest.raises(ZeroDivisionError, match=r"(?s)too low.*observation at step \d+"):
        extended_kalman_filter(*pendulum(observation=wrap(fails_when_low)))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        (
            {"transition": lambda x, dt: x[:1]},
            ValueError,
            r"transition returned .* \(1,\) at step 1",
        ),
        ({"transition": lambda x, dt: None}, ValueError, "transition returned object"),
        ({"observation": numba.njit(lambda x: x[0])}, ValueError, r"observation .* shape \(2,\)"),
        ({"transition": np.eye(2)}, ValueError, "transition must be a function"),
        ({"process_noise": [[1, 2], [2, 1]]}, ValueError, "process_noise is not positive semi"),
        ({"process_noise": lambda dt: -dt}, ValueError, r"process_noise\(0.02\).* negative"),
        ({"observation_noise": np.eye(3)}, ValueError, r"observation_noise has shape \(3, 3\)"),
        ({"times": [0, 1]}, ValueError, "times is given for 2 steps"),
        ({"times": [0, 2, 1]}, ValueError, r"times\[2\] is earlier"),
        ({"times": ["May"]}, ValueError, "times must be .* real"),
        ({"observation": lambda x: x * np.nan}, FilterError, "step 0: observation"),
        ({"transition": lambda x, dt: np.full(2, np.inf)}, FilterError, "step 1: transition"),
        ({"observation_noise": 0, "initial_covariance": 0}, FilterError, "step 0: the innovation"),
    ],
)
@pytest.mark.parametrize("run", FILTERS)
def test_what_is_wrong_is_named(run, changes, error, message):
    with pytest.raises(error, match=message):
        run(*pendulum(**changes))


def test_constants_that_could_lose_definiteness_are_refused():
    with pytest.raises(ValueError, match=r"beta must be at least 0\.5"):
        unscented_kalman_filter(*pendulum(), beta=0, kappa=-1)


def test_a_smoother_refuses_the_other_filters_result():
    model, observations = pendulum()
    with pytest.raises(ValueError, match="result of unscented_kalman_filter"):
        unscented_smoother(model, extended_kalman_filter(model, observations))
