"""Tuning finds the maximum from poor starts, or says that it has not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.structural import UnobservedComponents

from geokalman.filters import LinearModel, maximize_likelihood, tune

FLOW = nile.load().data["volume"].to_numpy()


def level(noise, drift, start=np.inf):
    return LinearModel(
        transition=1,
        process_noise=drift,
        observation=1,
        observation_noise=noise,
        initial_mean=0,
        initial_covariance=start,
    )


@pytest.mark.parametrize(
    "start", [(1e4, 1e3), (0.01, 0.01), (1e-3, 1e-3), (1e-9, 1e-9), (1e-4, 1e9), (1e15, 1e15)]
)
def test_the_nile_is_tuned_from_any_start(start):
    best = tune(level, FLOW, dict(zip(("noise", "drift"), start, strict=True)))
    assert_allclose(list(best.parameters.values()), [15099, 1469.1], rtol=1e-3)
    assert best.converged
    assert best.at_bound == ()


def test_standard_errors_are_those_of_statsmodels():
    peer = UnobservedComponents(FLOW, "llevel", use_exact_diffuse=True)
    best = tune(level, FLOW, {"noise": 1e4, "drift": 1e3})
    theirs = peer.smooth(list(best.parameters.values()), cov_type="approx")
    assert_allclose(best.to_xarray()["standard_error"], theirs.bse, rtol=1e-3)
    assert best.log_likelihood == pytest.approx(theirs.llf_obs.sum())


def test_a_variance_that_is_zero_is_at_its_bound():
    best = tune(level, (-1.0) ** np.arange(50), {"noise": 1, "drift": 1})
    assert (best.converged, best.at_bound) == (True, ("drift",))
    assert np.isnan(best.standard_errors["drift"])
    assert best.standard_errors["noise"] == pytest.approx(50 / 49 * np.sqrt(2 / 49), rel=1e-3)


@pytest.mark.parametrize(
    "build", [lambda a, b: level(a, 1469), lambda a, b: level(a * b, 1469)], ids=["unused", "ridge"]
)
def test_what_the_data_cannot_determine_is_not_converged(build):
    best = tune(build, FLOW, {"a": 100, "b": 100})
    assert not best.converged
    assert best.standard_errors["b"] == np.inf


def test_bounds_are_never_left_and_a_quick_search_is_not_checked():
    def likelihood(a):
        assert 0.999 < a < 3.001
        return -((a - 5) ** 2)

    best = maximize_likelihood(likelihood, {"a": 2}, bounds={"a": (1, 3)})
    quick = maximize_likelihood(likelihood, {"a": 2}, bounds={"a": (1, 3)}, least_gain=0.01)
    assert best.at_bound == quick.at_bound == ("a",)
    assert quick.standard_errors == {}
    assert quick.evaluations < best.evaluations
