"""Nothing depends on a later reading, and what the user gives is not tuned."""

import json

import numpy as np
import pandas as pd
import pytest
from aquifers import model_of
from numpy.testing import assert_allclose, assert_array_equal

from geokalman.aquifer.estimate import estimate
from geokalman.errors import SettingError
from geokalman.filters.variance_tuning import tune_variances

HULL = {"outline": "hull", "cell_size_m": 900, "thickness_m": 80, "forecast_days": 0}


def readings():
    """A well begins in month 8, and one with a slip in month 5; a third once reads 0."""
    generator = np.random.default_rng(0)
    places = generator.uniform(0, 3000, (6, 2)).round()
    rows = [
        (f"P{well}", x, y, 30 * month, 1.5 + x / 1e4 + 0.02 * month + generator.normal(0, 0.03))
        for well, (x, y) in enumerate(places)
        for month in range({4: 5, 5: 8}.get(well, 0), 12)
    ]
    table = pd.DataFrame(rows, columns=["well", "x", "y", "days", "head"])
    table.loc[table["well"].eq("P4").idxmax(), "head"] += 6
    table.loc[2, "head"] = 0
    return table


@pytest.mark.parametrize(
    ("method", "train_until"), [("ekf", None), ("ekf", 160.0), ("enkf", None), ("residual", None)]
)
def test_moving_the_future_leaves_the_past(tmp_path, method, train_until):
    def run(shift):
        table = readings()
        table.loc[table["days"] > 150, "head"] += shift
        model = model_of(tmp_path, piezometers=table, train_until=train_until, **HULL)
        return estimate(model, method, train_until, **{"members": 10} if method == "enkf" else {})

    first, moved = run(0), run(6)
    assert first.attrs["tuning"] == moved.attrs["tuning"]
    for name, count in {"head": 5, "head_sigma": 5, "forecast": 7, "forecast_sigma": 7}.items():
        assert_array_equal(first[name][:count], moved[name][:count])
    assert abs(first["head"][-1] - moved["head"][-1]).max() > 1


def test_a_start_needs_a_reading_in_the_tuning_period(tmp_path):
    with pytest.raises(SettingError, match="no reading comes before it"):
        model_of(tmp_path, piezometers=readings().query("days > 0"), train_until=10.0, **HULL)


def test_the_rest_is_tuned_to_what_is_given(tmp_path):
    model = model_of(tmp_path, piezometers=readings(), **HULL)
    usual, noisy, short = (
        json.loads(estimate(model, "ekf", **given).attrs["tuning"])
        for given in ({}, {"reading_sigma_m": 1.0}, {"range_m": 123.0})
    )
    assert (noisy["variances"]["noise"], short["length"]) == (1, 123)
    for tuned in (noisy, short):
        assert tuned["variances"]["offset_drift"] != usual["variances"]["offset_drift"]


def test_a_fixed_variance_leaves_the_rest_to_the_others():
    residuals, kernels = np.resize([2.0, -2.0], 200), dict.fromkeys("ab", np.eye(200))
    found = tune_variances(residuals, kernels, {"a": 1.0}, fixed={"b": 1.0}).parameters
    assert_allclose([found["a"], found["b"]], [3, 1], rtol=0.03)
