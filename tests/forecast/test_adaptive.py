"""The default method, the further terms, the sigma, and passes that resume."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import forecast_model, write_study
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from geokalman.filters import LinearModel, forecast_observations, kalman_filter
from geokalman.filters.kernels.diagonal_loops import forecast_from_states
from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.estimate import estimate
from geokalman.forecast.methods import adaptive
from geokalman.forecast.model import build_model
from geokalman.forecast.prepare import read_inputs
from geokalman.quality import scores
from geokalman.study_file import load_study

METHODS = ["published", "decaying_average", "local_level", "regression", "network", "adaptive"]


def study_of(folder, table, variable=None, **keys):
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "pairs.csv", index=False, float_format="%.3f")
    variables = {"t": {"forecast": "fc", "observed": "obs"} | (variable or {})}
    return write_study(folder, kind="forecast", table="pairs.csv", variables=variables, **keys)


def case(shared, tmp_path, name):
    shutil.copytree(shared.parent / "cases" / "forecast" / name, tmp_path / name)
    return forecast_model(tmp_path / name / "study.yaml")


def errors_of(model, found):
    return (found["corrected"] - model["observed"].where(model["scored"] == 1)).values.ravel()


def lone_station(error, days=1460):
    """``error`` takes the season's phase, the cloud and a generator."""
    generator, phase = np.random.default_rng(0), 2 * np.pi * np.arange(days) / 365.25
    forecast, cloud = 10 - 8 * np.cos(phase) + generator.normal(0, 3, days), generator.random(days)
    observed = forecast + error(phase, cloud, generator)
    table = {"time": pd.date_range("2016-01-01", periods=days), "fc": forecast, "obs": observed}
    return pd.DataFrame(table | {"cloud": cloud})


@pytest.mark.parametrize("m", [1, 3])
def test_the_loop_is_the_linear_filter(m):
    generator, origins = np.random.default_rng(0), np.maximum(np.arange(20) - 3, -1)
    design, observed = generator.normal(size=(20, m, 4)), generator.normal(size=(20, m))
    observed[5], observed[9, 0] = np.nan, np.nan
    kept, added, noise = np.array([1, 0.8, 1, 0.5]), np.array([0.1, 0.3, 0, 0.2]), np.eye(m) + 0.3
    linear = LinearModel(
        transition=np.diag(kept),
        process_noise=np.diag(added),
        observation=design,
        observation_noise=noise,
        initial_mean=np.ones(4),
        initial_covariance=np.eye(4),
    )
    mean, covariance, found = np.ones((1, 4)), np.eye(4)[None], np.empty((1, 20, m, 2))
    steps = np.tile(kept, (20, 1)), np.tile(added, (20, 1))
    steps[0][0], steps[1][0] = 1, 0  # the initial state is the first step's
    arrays = design[None], noise, observed[None], np.ones((1, 20, m), bool), origins
    likelihood = forecast_from_states(mean, covariance, *steps, *arrays, 11, found)
    expected = forecast_observations(linear, observed, origins)
    assert_allclose(found[0, ..., 0], expected.means)
    assert_allclose(found[0, ..., 1], expected.variances)
    assert likelihood == pytest.approx(expected.log_likelihood)
    assert_allclose(covariance[0], kalman_filter(linear, observed).filtered_covariances[11])


def test_the_weights_are_scipy_s_on_the_simplex():
    errors = np.random.default_rng(0).normal(size=(3000, 6)) @ np.vstack([np.eye(5), np.ones(5)])
    errors *= [1.3, 1.0, 0.8, 1.0, 3.0]
    products, start = errors.T @ errors, np.array([0.4, 0.6, 0, 0, 0])
    sigmas = np.array([0.25, 0.25, 0.03, 0.03, 0.03])
    expected = minimize(
        lambda w: (w @ products @ w + (((w - start) / sigmas) ** 2).sum()) / 1e4,
        start,
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    assert_allclose(
        adaptive._least_on_simplex(products[None], start, sigmas)[0], expected.x, atol=1e-4
    )


@pytest.mark.parametrize(
    ("term", "bias"),
    [
        ("season", lambda phase, cloud: 2 * np.sin(phase)),
        ("nonlinear", lambda phase, cloud: 12 * (cloud - 0.5) ** 2),
        ("season_slope", lambda phase, cloud: 5 * np.cos(phase) * (cloud - 0.5)),
    ],
)
def test_a_term_that_the_errors_hold_is_switched_on(tmp_path, term, bias):
    table = lone_station(lambda *own: bias(*own[:2]) + own[2].normal(size=1460))
    model = forecast_model(study_of(tmp_path, table, {"predictors": ["cloud"]}))
    assert term in json.loads(estimate(model, "regression").attrs["tuning"])["t"]["terms"]
    assert scores.rmse(errors_of(model, estimate(model, "adaptive"))) < 1.06


def test_a_perfect_model_is_left_nearly_alone(tmp_path):
    table = lone_station(lambda phase, cloud, generator: generator.normal(size=1460))
    model = forecast_model(study_of(tmp_path, table, {"predictors": ["cloud"]}))
    raw = scores.rmse(errors_of(model, {"corrected": model["forecast"]}))
    assert scores.rmse(errors_of(model, estimate(model, "adaptive"))) < 1.005 * raw


def test_a_new_model_version_hands_over_to_the_simple_rules(tmp_path):
    jump = 4.0 * (np.arange(1460) >= 1300)
    table = lone_station(lambda phase, cloud, generator: jump + generator.normal(size=1460))
    model = forecast_model(study_of(tmp_path, table, gross_error_sigmas=None))
    slow, ours = (errors_of(model, estimate(model, name)) for name in ("regression", "adaptive"))
    recent = (table["obs"] - table["fc"]).rolling(7).mean().shift() + table["fc"] - table["obs"]
    assert scores.rmse(ours[730:]) < scores.rmse(recent.to_numpy()[730:])
    assert scores.rmse(ours[1310:1360]) < min(1.3, scores.rmse(slow[1310:1360]))


def test_less_than_a_year_gets_no_season(tmp_path):
    table = lone_station(lambda phase, cloud, own: 2 * np.sin(phase) + own.normal(size=400), 400)
    found = estimate(forecast_model(study_of(tmp_path, table)), "regression")
    assert not {"season", "season_slope"} & set(json.loads(found.attrs["tuning"])["t"]["terms"])


@pytest.mark.parametrize("method", ["regression", "adaptive"])
def test_sigma_follows_the_spread(shared, tmp_path, method):
    model = case(shared, tmp_path, "sigma_ignores_spread")
    found = estimate(model, method)
    errors, sigmas = errors_of(model, found), found["sigma"].values.ravel()
    order = [at for at in np.argsort(model["spread"].values.ravel()) if np.isfinite(errors[at])]
    fifths = np.array_split(order, 5)
    assert sigmas[fifths[-1]].mean() > 2.5 * sigmas[fifths[0]].mean()
    for fifth in fifths:  # of 40 rows, whose RMS is known to 11%
        assert scores.rmse(errors[fifth] / sigmas[fifth]) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("method", ["decaying_average", "regression", "network", "adaptive"])
def test_each_time_of_day_has_its_own_bias(shared, tmp_path, method):
    model = case(shared, tmp_path, "two_runs_one_filter")
    assert scores.rmse(errors_of(model, estimate(model, method))) < 0.6


def test_a_point_without_a_station_takes_its_neighbours_correction(shared, tmp_path):
    model = case(shared, tmp_path, "point_without_station")
    found = estimate(model, "adaptive").isel(time=-1, variable=0)
    shift = (found["corrected"] - model["forecast"].isel(time=-1, variable=0)).sel(station="NEW")
    assert float(shift) == pytest.approx(3, abs=0.2)
    assert list(found["station"][found["borrowed"] == 1]) == ["NEW"]


def test_a_new_lead_is_issued_with_a_note(shared, tmp_path):
    model = case(shared, tmp_path, "new_lead_stops_run")
    assert "t_48h: nothing to tune on" in model.attrs["notes"]
    for method in METHODS:
        assert (estimate(model, method)["sigma"].notnull() == model["forecast"].notnull()).all()


@pytest.mark.parametrize("method", METHODS)
def test_resumed_passes_give_a_full_pass_s_values(tmp_path, method):
    generator = np.random.default_rng(0)
    keys = [pd.date_range("2024-01-01", periods=160, freq="12h"), range(9), [12, 48, 72]]
    table = pd.MultiIndex.from_product(keys, names=["run", "station", "lead"]).to_frame(index=False)
    table["time"], count = table["run"] + pd.to_timedelta(table["lead"], "h"), len(table)
    table = table.assign(
        lat=50 + table["station"] % 3, lon=table["station"], sd=generator.random(count) + 0.5
    )
    table["fc"] = generator.normal(10, 3, count)
    table["obs"] = table["fc"] + table["station"] / 3 + table["sd"] * generator.normal(size=count)
    table["obs"] = table["obs"].mask(generator.random(count) < 0.1)
    is_late = (table["station"] == 0) | (table["lead"] == 72)
    table = table[~is_late | (table["run"] > "2024-03-02")]

    def passed(until, carry):
        rows = table[table["run"] <= until].drop(columns="run")
        rows = rows.assign(obs=rows["obs"].mask(rows["time"] > until))
        path = study_of(
            tmp_path, rows, {"spread": "sd"}, lead_hours="lead", train_until="2024-01-31"
        )
        inputs = read_inputs(study := load_study(path))
        if carry.checkpoint:
            inputs = inputs.sel(time=inputs["time"] > np.datetime64(carry.checkpoint))
        options = {"region_size": 4} if method in ("network", "adaptive") else {}
        found = estimate(build_model(inputs, study, carry), method, carry=carry, **options)
        carry.save(tmp_path / "state.npz")
        return found

    passed("2024-02-20", Carry())
    for until in ("2024-02-20", "2024-03-01", "2024-03-05", "2024-03-16", "2024-03-20"):
        resumed = passed(until, Carry.load(tmp_path / "state.npz"))
    assert resumed.sizes["time"] < 50
    whole = passed("2024-03-20", Carry()).sel(time=resumed["time"])
    for name in ("corrected", "sigma"):
        assert_allclose(resumed[name], whole[name], atol=1e-8)
