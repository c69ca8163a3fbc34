import tracemalloc

import numpy as np
import pytest
from helpers import as_functions, random_covariance, random_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from geokalman.filters import (
    CorrelatedModelError,
    FilterError,
    Localization,
    NonlinearModel,
    ensemble_filter,
    gaspari_cohn,
    kalman_filter,
    perturbed_update,
    transform_update,
)

rng = np.random.default_rng
METHODS = ["enkf", "etkf"]


def walk(n=1, **changes):
    usual = {"transition": lambda x, dt: x, "observation": lambda x: x, "vectorized": True}
    usual |= {"process_noise": 0, "observation_noise": 1}
    usual |= {"initial_mean": np.zeros(n), "initial_covariance": 1}
    return NonlinearModel(**(usual | changes))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(2, 12), st.integers(1, 9), st.integers(2, 9))
def test_an_analysis_is_the_kalman_update_of_the_sample(seed, members, n, m):
    generator = rng(seed)
    ensemble, H = generator.normal(size=(members, n)), generator.normal(size=(m, n))
    R, observed = random_covariance(generator, m), generator.normal(size=m)
    observed[0] = np.nan
    mean, P = ensemble.mean(axis=0), np.atleast_2d(np.cov(ensemble.T))
    K = P @ H[1:].T @ np.linalg.inv(H[1:] @ P @ H[1:].T + R[1:, 1:])
    expected = mean + K @ (observed - H @ mean)[1:]
    transformed = transform_update(ensemble, ensemble @ H.T, observed, R)
    assert_allclose(transformed.mean(axis=0), expected, atol=1e-10)
    assert_allclose(np.cov(transformed.T), (P - K @ H[1:] @ P).squeeze(), atol=1e-10)
    perturbed = perturbed_update(ensemble, ensemble @ H.T, observed, R, generator)
    assert_allclose(perturbed.mean(axis=0), expected, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_large_ensemble_tends_to_the_exact_filter(method):
    linear, observations = random_problem(4)
    exact, model = kalman_filter(linear, observations), as_functions(linear, 25, vectorized=True)
    found = ensemble_filter(model, observations, 20_000, rng(0), method=method)
    assert (
        np.abs((found.filtered_means - exact.filtered_means) / exact.filtered_sigmas).max() < 0.15
    )
    assert_allclose(found.filtered_sigmas, exact.filtered_sigmas, rtol=0.03)
    assert_allclose(found.innovation_variances, exact.innovation_variances, rtol=0.05)
    assert_allclose(found.chi_squares, exact.chi_squares, rtol=0.08, atol=0.05)
    assert found.log_likelihood == pytest.approx(exact.log_likelihood, rel=0.01)


def test_gaspari_cohn_is_the_published_polynomial():
    z = np.array([1.2, 1.5, 1.9])
    outer = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    found = gaspari_cohn([0, 0.5, 1, *z, 2, 3], radius=2)
    assert_allclose(found, [1, 263 / 384, 5 / 24, *outer, 0, 0], atol=1e-14)


def test_localised_analyses_equal_their_dense_formulas():
    generator = rng(1)
    states, sites = generator.uniform(0, 10, (600, 2)), generator.uniform(0, 6, (300, 2))
    states[-1] = np.nan
    local = Localization(states, sites, radius=2)
    ensemble, predicted = generator.normal(size=(9, 600)), generator.normal(size=(9, 300))
    observed, R = generator.normal(size=300), generator.uniform(1, 2, 300)
    observed[0] = np.nan
    taper, between = (
        gaspari_cohn(np.nan_to_num(np.linalg.norm(points[:, None] - sites[1:], axis=2)), 2)
        for points in (states, sites[1:])
    )
    joint = np.cov(np.hstack([ensemble, predicted[:, 1:]]).T)
    K = taper * joint[:600, 600:] @ np.linalg.inv(between * joint[600:, 600:] + np.diag(R[1:]))
    perturbed = perturbed_update(ensemble, predicted, observed, R, generator, local)
    shift = K @ (observed - predicted.mean(axis=0))[1:]
    assert_allclose(perturbed.mean(axis=0) - ensemble.mean(axis=0), shift, atol=1e-10)

    transformed = transform_update(ensemble, predicted, observed, R, local)
    for state in [*range(0, 600, 37), 599]:
        weights = np.append(0, taper[state])
        own = np.where(weights > 0, observed, np.nan), R / np.where(weights > 0, weights, 1)
        expected = transform_update(ensemble[:, [state]], predicted, *own)
        assert_allclose(transformed[:, [state]], expected, atol=1e-10)


@pytest.mark.parametrize("localised", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_no_matrix_of_states_by_states_is_formed(method, localised):
    n = 12_000
    options = {"localization": Localization(np.arange(n), np.arange(n), 3)} if localised else {}
    model, red = walk(n, process_noise=0.1), CorrelatedModelError(0.1, 0.5)
    tracemalloc.start()
    ensemble_filter(model, np.zeros((2, n)), 10, rng(0), method=method, model_error=red, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 20


@pytest.mark.parametrize(("alpha", "dt"), [(0.5, 1), (0, 0.1), (0.5, 0.25), (0.95, 0.05)])
def test_red_noise_builds_up_sigma_in_one_unit_of_time(alpha, dt):
    times = np.arange(0, 1 + dt / 2, dt)
    model, red = walk(times=times, initial_covariance=0), CorrelatedModelError(0.026, alpha, dt)
    found = ensemble_filter(
        model, times * np.nan, 40_000, rng(0), model_error=red, keep_ensembles=True
    )
    assert found.filtered_sigmas[-1, 0] == pytest.approx(0.026, rel=0.015)
    if dt < 1:
        errors = np.diff(found.ensembles[..., 0], axis=0)
        assert np.corrcoef(errors[:2])[0, 1] == pytest.approx(alpha, abs=0.015)


def test_red_noise_is_corrected_too_and_so_learns_a_drift():
    red, drift = CorrelatedModelError(1.0, 0.95), np.arange(40.0)
    found = ensemble_filter(walk(observation_noise=0.01), drift, 500, rng(0), model_error=red)
    assert abs(found.innovations[10:].mean()) < 0.15


@pytest.mark.parametrize("method", METHODS)
def test_a_bounded_parameter_is_estimated_with_the_state(method):
    times = np.cumsum(rng(0).uniform(0.1, 1, 60))
    observed = 0.3 * (times - times[0]) + rng(1).normal(0, 0.2, 60)
    model = walk(
        transition=lambda x, dt, rate: x + dt * np.sqrt(rate) ** 2,
        observation=lambda x, rate: x,
        observation_noise=0.04,
        times=times,
    ).with_parameters(1.0, 1.0)
    options = {"method": method, "bounds": ([-np.inf, 0], np.inf), "keep_ensembles": True}
    found = ensemble_filter(model, observed, 200, rng(2), **options)
    assert found.filtered_means[-1, 1] == pytest.approx(0.3, abs=0.01)
    assert found.ensembles[..., 1].min() == 0
    assert found.clipped[0] > 10


def test_inflation_and_rotation_change_only_what_they_should():
    start, options = rng(0).normal(size=(8, 3)), {"method": "etkf"}
    plain = ensemble_filter(walk(3), [[1, 2, 3]], start, rng(0), **options).ensembles[0]
    options |= {"rotate": True, "inflation": 1.5}
    mixed = ensemble_filter(walk(3), [[1, 2, 3]], start, rng(0), **options).ensembles[0]
    assert_allclose(mixed.mean(axis=0), plain.mean(axis=0))
    assert_allclose(np.cov(mixed.T), 1.5**2 * np.cov(plain.T))


def test_an_angle_may_cross_the_end_of_its_circle():
    def mean(turned):
        model = walk(observation=lambda x: (x + turned) % 360, observation_periods=360)
        return ensemble_filter(model, (np.array([1, -2]) + turned) % 360, 20, rng(0)).filtered_means

    assert_allclose(mean(0), mean(180), atol=1e-10)


def test_the_same_seed_gives_the_same_numbers():
    one, two = (ensemble_filter(walk(process_noise=1), [1, 2], 5, rng(7)) for _ in range(2))
    assert_array_equal(one.ensembles, two.ensembles)


def test_a_member_that_fails_is_named_and_never_averaged_in():
    model = walk(transition=lambda x, dt: np.where(x > 2, np.nan, x))
    with pytest.raises(FilterError, match=r"step 1: transition gave member\(s\) 2 "):
        ensemble_filter(model, [np.nan, 1], [[0], [1], [3]], rng(0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": 1}, "members is 1"),
        ({"members": np.zeros((5, 3))}, r"members has shape \(5, 3\)"),
        ({"generator": 1}, "generator must be"),
        ({"method": "EnKS"}, "method is 'EnKS'"),
        ({"inflation": 0.5}, "inflation must be at least 1"),
        ({"bounds": (1, 0)}, "lowest <= highest"),
        ({"localization": Localization([0], [0], 1)}, "localization has 1 states"),
        ({"model": walk(2, observation_noise=0)}, "observation_noise must be positive definite"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    usual = {"model": walk(2), "observations": [[1, 2]], "members": 5, "generator": rng(0)}
    with pytest.raises(ValueError, match=message):
        ensemble_filter(**(usual | options))
