"""Baselines, scores and the issued table, on models that are built here from known parts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

from geokalman.forecast.bias.baselines import baseline_forecasts, emos_forecast
from geokalman.forecast.bias.distribution import Distribution, Threshold
from geokalman.forecast.bias.emos import RIDGE, WINDOW
from geokalman.forecast.bias.layout import AXES
from geokalman.forecast.evaluate import evaluate
from geokalman.forecast.report import tables
from geokalman.io.csv_output import write_csv

WIND = "m s-1"


def model_of(forecast, observed, spread, unit="degC", step="D", delay_days=1.0):
    """One variable, tuned on the first half of its times."""
    steps, stations = forecast.shape
    arrays = {"forecast": forecast, "observed": observed, "spread": spread + 0 * forecast}
    arrays |= {"flag": np.zeros(forecast.shape, np.int8), "departure": 0 * forecast}
    own = {"unit": unit, "base_name": "x", "lead_hours": 24.0, "issue_hours": -24.0}
    return xr.Dataset(
        {name: (AXES, values[None]) for name, values in arrays.items()}
        | {
            "delay_days": ("variable", [delay_days]),
            "training_steps": ("variable", [steps // 2]),
            "scored": ("time", (np.arange(steps) >= steps // 2).astype(np.int8)),
        },
        {
            "variable": [unit],
            "time": pd.date_range("2020-01-01", periods=steps, freq=step),
            "station": [f"S{number}" for number in range(stations)],
            **{name: ("variable", [value]) for name, value in own.items()},
        },
        {"data_origin": "simulated"},
    )


def ensemble(steps=200, stations=1, lowest=-np.inf, bias=0.0):
    """Forecast, observed and spread, and the true location and sigma."""
    generator = np.random.default_rng(3)
    forecast = generator.uniform(0, 8, (steps, stations))
    spread = generator.uniform(0.2, 2, forecast.shape)
    location, sigma = 0.8 * forecast - 1 + bias, np.sqrt(0.5 + spread**2)
    observed = np.maximum(generator.normal(location, sigma), lowest)
    return (forecast, observed, spread), (location, sigma)


def estimate_of(model, location, sigma):
    arrays = {"corrected": (AXES, location[None]), "sigma": (AXES, (sigma + 0 * location)[None])}
    return xr.Dataset(arrays, model.coords, {"method": "adaptive"})


def emos_of(model):
    one = model.isel(variable=0)
    return emos_forecast(one, np.ones(one["forecast"].shape, bool))


def pooled(scores):
    return scores.query("site == 'all'").set_index(["method", "metric"])["value"]


@pytest.mark.parametrize("lowest", [-np.inf, 0.0])
@pytest.mark.parametrize(
    ("location", "observed"), [(0.4, 0.0), (-1.0, 0.0), (2.0, 3.5), (0.0, 9.0)]
)
def test_crps_is_the_integral_that_defines_it(location, observed, lowest):
    below = integrate.quad(lambda x: stats.norm.cdf(x, location, 1.3) ** 2, lowest, observed)[0]
    above = integrate.quad(lambda x: stats.norm.sf(x, location, 1.3) ** 2, observed, np.inf)[0]
    stated = Distribution(np.array([location]), np.array([1.3]), lowest)
    assert stated.crps(np.array([observed])) == pytest.approx(below + above)


def test_no_wind_is_below_calm():
    stated = Distribution(np.array([-3.0, 0.0, 3.0]), np.ones(3), 0.0)
    assert stated.probability(Threshold("x", "below", 0)).tolist() == [0, 0, 0]
    assert stated.probability(Threshold("x", "above", 0)) == pytest.approx(
        stats.norm.cdf([-3, 0, 3])
    )
    assert stated.covers(np.zeros(3), 0.9).tolist() == [1, 1, 0]


@pytest.mark.parametrize(("unit", "lowest"), [("degC", -np.inf), (WIND, 0.0)])
def test_emos_maximises_the_likelihood_of_the_last_known_pairs(unit, lowest):
    arrays, _ = ensemble(lowest=lowest)
    found = emos_of(model_of(*arrays, unit, delay_days=2))
    forecast, observed, spread = (own[:, 0] for own in arrays)

    scaled = (forecast - forecast[:100].mean()) / forecast[:100].std()

    def stated(fit, rows):
        return forecast[rows] + fit[0] + fit[1] * scaled[rows], np.sqrt(
            fit[2] + fit[3] * spread[rows] ** 2
        )

    def misfit(fit, rows, precision):
        law, values = stats.norm(*stated(fit, rows)), observed[rows]
        logs = np.where(values > lowest, law.logpdf(values), law.logcdf(values))
        return RIDGE * precision * fit[1] ** 2 / 2 - logs.sum()

    for step in (100, 150, 199):
        bounds = [(None, None), (None, None), (0.05, None), (0, None)]
        window = slice(step - 1 - WINDOW, step - 1)
        best = [0, 0, 1, 1]
        for _ in range(4):
            precision = np.mean(stated(best, window)[1] ** -2)
            best = optimize.minimize(misfit, best, (window, precision), bounds=bounds).x
        own = found.location[step, 0], found.sigma[step, 0]
        assert own == pytest.approx(stated(best, step), abs=0.06)


def test_no_baseline_sees_the_future():
    (forecast, observed, spread), _ = ensemble(400, 4)
    observed[:290, 0] = np.nan
    moved = observed + 5 * (np.arange(400) > 300)[:, None]
    found = []
    for own in (observed, moved):
        model = model_of(forecast, own, spread, step="12h", delay_days=2)
        found.append([*baseline_forecasts(model.isel(variable=0)).values(), *emos_of(model)[:2]])
    first, second = np.array(found)
    np.testing.assert_array_equal(first[:, :305], second[:, :305])
    assert (first[:, 305:307] != second[:, 305:307]).any(axis=(1, 2)).all()


def test_baselines_keep_hours_and_stations_apart_where_that_is_stronger():
    bias = np.where(np.arange(600) % 2, 3.0, -3.0)[:, None] * [1, -1, 1, -1]
    arrays, (location, _) = ensemble(600, 4, bias=bias)
    model = model_of(*arrays, step="12h")
    assert np.std((emos_of(model).location - location)[300:]) < 0.4
    assert (
        np.std((baseline_forecasts(model.isel(variable=0))["mean_of_last_30"] - location)[300:])
        < 0.7
    )


def test_emos_pools_like_stations_and_serves_a_new_one():
    (forecast, observed, spread), (location, _) = ensemble(200, 30)
    observed[:, 0] = np.nan
    errors = (emos_of(model_of(forecast, observed, spread)).location - location)[100:]
    assert np.abs(errors).max() < 0.25


def test_scores_tell_a_sigma_that_follows_the_spread_from_one_that_does_not():
    arrays, (location, sigma) = ensemble(400, 20)
    model = model_of(*arrays)
    estimates = {
        "true": estimate_of(model, location, sigma),
        "flat": estimate_of(model, location, 1.35),
    }
    found = pooled(evaluate(model, estimates, thresholds=[["x", "below", 0]]))
    true, flat = (
        [found[name, f"coverage_90_spread_{at}"] for at in range(1, 6)] for name in estimates
    )
    assert true == pytest.approx([0.9] * 5, abs=0.03)
    assert flat[0] > 0.97 > 0.8 > flat[4]
    gain = 1 - found["flat", "crps"] / found["emos", "crps"]
    assert found["flat", "crps_gain_over_baseline"] == pytest.approx(gain)
    assert found["flat", "crps_gain_over_baseline_high"] < 0
    misses = stats.norm.cdf(0, location, sigma) - (arrays[1] < 0)
    assert found["true", "brier_below_0"] == pytest.approx(np.mean(misses[200:] ** 2))


def test_the_raw_forecast_can_be_the_best_baseline():
    (_, observed, _), (location, sigma) = ensemble()
    model = model_of(location, observed, np.nan)
    found = pooled(evaluate(model, {"worse": estimate_of(model, location + 1, sigma)}))
    assert "emos" not in found.index.get_level_values("method")
    assert found["worse", "rmse_gain_over_baseline"] == found["worse", "rmse_gain"]


def test_the_issued_table_has_each_rows_unit_bounds_and_probabilities(tmp_path, monkeypatch):
    arrays, (location, sigma) = ensemble(30, 3, lowest=0.0)
    models = [model_of(*arrays, unit, "12h") for unit in ("degC", WIND)]
    model = xr.concat(models, "variable", data_vars="minimal")
    parts = [estimate_of(own, np.maximum(location, 0), sigma) for own in models]
    estimate = xr.concat(parts, "variable")
    estimate["borrowed"] = (estimate["sigma"] > 0) & (estimate["station"] == "S1")
    thresholds = [("degC", "below", 0.0), (WIND, "above", 5.0)]
    table = tables.corrected_table(model, estimate, 0.9, thresholds)
    air, wind = (table[table["unit"] == unit] for unit in ("degC", WIND))
    assert air["lower"].min() < 0 == wind["lower"].min()
    assert air["p_below_0"].values == pytest.approx(
        stats.norm.cdf(0, air["corrected"], air["sigma"])
    )
    assert wind["p_above_5"].values == pytest.approx(
        stats.norm.sf(5, wind["corrected"], wind["sigma"])
    )
    assert air["p_above_5"].isna().all()
    assert (table["time"] - table["issue_time"] == pd.Timedelta(hours=24)).all()
    assert (table["borrowed"] == (table["station"] == "S1")).all()

    write_csv(tmp_path / "whole.csv", table, tables.NUMBER_FORMAT)
    monkeypatch.setattr(tables, "_VALUES_AT_ONCE", 1)
    tables.write_corrected(tmp_path / "parts.csv", model, estimate, 0.9, thresholds)
    assert (tmp_path / "parts.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
