import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scores import continuous

from geokalman.quality import scores
from geokalman.quality.bootstrap import BlockBootstrap


def test_error_scores_agree_with_the_scores_package():
    generator = np.random.default_rng(0)
    forecast, observed = (xr.DataArray(generator.normal(size=(50, 3))) for _ in range(2))
    observed[::4, 1] = np.nan
    errors = forecast - observed
    found = scores.error_scores(errors.values)
    peers = {"me": continuous.additive_bias, "mae": continuous.mae, "rmse": continuous.rmse}
    for metric, peer in peers.items():
        assert_allclose(found[metric], peer(forecast, observed, reduce_dims="dim_0"))
    assert_allclose(found["sd_error"], errors.std("dim_0", ddof=1))
    assert_allclose(found["sd_absolute_error"], abs(errors).std("dim_0", ddof=1))


@pytest.mark.parametrize(("error", "sigma"), [(0.0, 1.0), (1.3, 0.4), (-2.0, 3.0)])
def test_crps_is_the_integral_that_defines_it(error, sigma):
    forecast = stats.norm(error, sigma)
    below = integrate.quad(lambda x: forecast.cdf(x) ** 2, -np.inf, 0)[0]
    above = integrate.quad(lambda x: forecast.sf(x) ** 2, 0, np.inf)[0]
    assert scores.crps(np.array([error]), np.array([sigma])) == pytest.approx(below + above)


def test_crps_without_spread_is_the_absolute_error():
    assert scores.crps(np.array([-2.0, 0.0]), np.zeros(2)) == pytest.approx(1.0)


def test_an_error_of_exactly_the_limit_is_not_within_it():
    assert scores.share_within(np.array([4.1 - 2.1, 1.9, np.nan]), 2.0) == 0.5


def test_block_bootstrap_covers_the_mean_of_a_correlated_series():
    generator = np.random.default_rng(1)
    series = generator.normal(size=(400, 500))
    for step in range(1, len(series)):
        series[step] += 0.5 * series[step - 1]

    def coverage(block):
        low, high = BlockBootstrap(400, block, generator).ratio_interval(
            series, np.ones_like(series)
        )
        return np.mean((low < 0) & (high > 0))

    assert coverage(14) == pytest.approx(0.94, abs=0.035)
    assert coverage(1) < 0.8


def test_too_short_a_series_has_no_interval():
    ones = np.ones((10, 1))
    assert np.isnan(
        BlockBootstrap(10, 7, np.random.default_rng(0)).ratio_interval(ones, ones)
    ).all()
