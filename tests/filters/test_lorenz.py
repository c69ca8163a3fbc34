"""The twin experiments of Sakov (2008, 2012), against the analysis errors that DAPPER lists."""

import numba
import numpy as np
import pytest

from geokalman.filters import Localization, NonlinearModel, ensemble_filter, extended_kalman_filter


def runge_kutta(slope, h):
    @numba.njit
    def move(x, dt):
        for _ in range(round(dt / h)):
            a = slope(x)
            b = slope(x + h / 2 * a)
            c = slope(x + h / 2 * b)
            x = x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c))
        return x

    return move


@numba.njit
def lorenz_96(x):
    slope = np.empty(40)
    for i in range(40):
        slope[i] = (x[(i + 1) % 40] - x[i - 2]) * x[i - 1] - x[i] + 8
    return slope


@numba.njit
def lorenz_63(x):
    return np.array([10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]])


@numba.njit
def everything(x):
    return x


# transition, time between observations, their variance, prior mean and variance, burn-in time
SYSTEMS = {
    96: (runge_kutta(lorenz_96, 0.05), 0.05, 1.0, np.eye(40)[0], 0.001, 20),
    63: (runge_kutta(lorenz_63, 0.01), 0.25, 2.0, np.array([1.509, -1.531, 25.46]), 2.0, 16),
}


def analysis_error(system, seed, members=None, **options):
    move, dt, noise, mean, variance, burn_in = SYSTEMS[system]
    generator, times = np.random.default_rng(seed), dt * np.arange(1001)
    truth = [generator.normal(mean, np.sqrt(variance))]
    for _ in times[1:]:
        truth.append(move(truth[-1], dt))
    observations = generator.normal(truth, np.sqrt(noise))
    observations[0] = np.nan
    model = NonlinearModel(
        transition=move,
        observation=everything,
        process_noise=0,
        observation_noise=noise,
        initial_mean=mean,
        initial_covariance=variance,
        times=times,
    )
    if members:
        found = ensemble_filter(model, observations, members, generator, **options)
    else:
        found = extended_kalman_filter(model, observations, **options)
    return np.sqrt(((found.filtered_means - truth) ** 2).mean(axis=1))[times > burn_in].mean()


ROTATED = {"method": "etkf", "rotate": True}


@pytest.mark.parametrize(
    ("system", "options", "listed"),
    [
        (96, {"members": 40, "inflation": 1.06}, 0.22),
        (96, {"members": 24, "inflation": 1.013, **ROTATED}, 0.18),
        (96, {"inflation": 10}, 0.24),
        (63, {"members": 100, "inflation": 1.01}, 0.56),
        (63, {"members": 10, "inflation": 1.02, **ROTATED}, 0.60),
        (63, {"inflation": 180}, 0.92),
    ],
)
def test_the_median_error_is_the_listed_one(system, options, listed):
    errors = [analysis_error(system, seed, **options) for seed in range(5)]
    # The reference's own independent implementation differs from the list by up to 10%.
    assert np.median(errors) == pytest.approx(listed, rel=0.12)


@pytest.mark.parametrize(("method", "members", "most"), [("etkf", 7, 0.3), ("enkf", 15, 0.35)])
def test_localisation_saves_an_ensemble_that_is_too_small(method, members, most):
    ring = Localization(np.arange(40), np.arange(40), radius=14, period=40)
    options = {"members": members, "method": method, "inflation": 1.06}
    assert analysis_error(96, 0, **options) > 2
    assert analysis_error(96, 0, **options, localization=ring) < most
