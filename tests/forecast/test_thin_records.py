"""Records that give the tuning little to go on: short, without noise, or unlike what follows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import forecast_model, write_study
from numpy.testing import assert_allclose, assert_array_equal

from geokalman.forecast.bias.baselines import baseline_forecasts, emos_forecast
from geokalman.forecast.estimate import estimate
from geokalman.io.account import stored_notes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRAINED, LATER = "2024-02-09", "2024-02-15"


def pairs(step="24h", stations=3, leads=(24,), seed=0):
    """80 days with a bias of -2 and a noise of 1."""
    generator = np.random.default_rng(seed)
    keys = [pd.date_range("2024-01-01", "2024-03-20", freq=step), range(stations)]
    table = pd.MultiIndex.from_product(keys, names=["time", "station"]).to_frame(index=False)
    table["obs"] = generator.normal(15, 3, len(table)).round(2)
    table = table.merge(pd.DataFrame({"lead_hours": leads}), how="cross")
    table["fc"] = table["obs"] + generator.normal(-2, 1, len(table))
    return table.assign(extra=generator.gamma(4, 0.25, len(table)))


def with_daily_cycle(table):
    return table.assign(fc=table["fc"] + 2 * np.cos(table["time"].dt.hour * np.pi / 12))


def model_of(folder, table, train_until=TRAINED, **variable):
    table.to_csv(folder / "pairs.csv", index=False, float_format="%.3f")
    variables = {"v": {"forecast": "fc", "observed": "obs", "instant": True} | variable}
    keys = {"table": "pairs.csv", "variables": variables, "train_until": train_until}
    return forecast_model(write_study(folder, kind="forecast", **keys))


def march_rmse(model):
    errors = estimate(model, "adaptive")["corrected"] - model["observed"]
    return float(np.sqrt((errors.isel(variable=-1).sel(time="2024-03") ** 2).mean()))


def notes_of(model):
    return " ".join(stored_notes(model.attrs))


@pytest.mark.parametrize("count", [2, 3, 5, 10])
def test_a_few_training_pairs_have_no_sound_observation_rejected(tmp_path, count):
    for seed in range(3):
        table = pairs(stations=1, seed=seed)
        table.loc[60, "obs"] += 20
        flags = model_of(tmp_path, table, f"2024-01-{count:02}")["flag"].values
        assert np.flatnonzero(flags).tolist() == [60]


@pytest.mark.parametrize("error", [0, 2])
def test_training_without_noise_does_not_claim_certainty(tmp_path, error):
    table = pairs()
    model = model_of(tmp_path, table.assign(fc=table["obs"] - error))
    last = estimate(model, "adaptive").isel(time=-1)
    assert_allclose(last["corrected"], model["observed"].isel(time=-1), atol=0.01)
    assert_allclose(last["sigma"], 0.3, atol=0.2)
    assert (estimate(model, "published")["sigma"] > 0).all()


def test_a_new_lead_starts_alike_in_any_unit_of_wind(tmp_path):
    table = pairs(leads=(24, 48)).query("lead_hours == 24 or time > @LATER")
    found = []
    for unit, factor in (("m/s", 1.0), ("km/h", 3.6)):
        own = table.assign(**{f"obs ({unit})": table["obs"] * factor, "fc": table["fc"] * factor})
        model = model_of(tmp_path, own.drop(columns="obs"), observed=f"obs ({unit})")
        assert not model["flag"].any()
        found.append(estimate(model, "regression")["sigma"].values[-1] / factor)
    assert_allclose(*found, rtol=0.02)


def test_a_new_lead_tells_two_runs_apart(tmp_path):
    table = with_daily_cycle(pairs("12h", leads=(24, 48)))
    assert march_rmse(model_of(tmp_path, table.query("lead_hours == 24 or time > @LATER"))) < 1.25


def test_a_run_added_after_training_gets_its_own_bias_and_a_note(tmp_path):
    table = with_daily_cycle(pairs("12h"))
    model = model_of(tmp_path, table[(table["time"].dt.hour == 0) | (table["time"] > LATER)])
    assert march_rmse(model) < 1.3
    assert "tuning saw no forecast for 12 h of the day" in notes_of(model)


def test_a_predictor_that_is_missing_at_issue_is_noted(tmp_path):
    table = pairs()
    assert "lack" not in notes_of(model_of(tmp_path, table, predictors=["extra"]))
    table.loc[len(table) - 1, "extra"] = np.nan
    model = model_of(tmp_path, table, predictors=["extra"])
    assert "the newest forecasts lack extra" in notes_of(model)
    assert march_rmse(model) < 1.2


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0, 1), (1, 0), (np.nan, 1), (1, np.nan)])
def test_a_spread_that_is_zero_or_missing_leaves_sigma_sound(tmp_path, before, after):
    table = pairs()
    table["extra"] *= np.where(table["time"] > TRAINED, after, before)
    sigma = estimate(model_of(tmp_path, table, spread="extra"), "adaptive")["sigma"]
    assert_allclose(sigma.sel(time="2024-03"), 1.1, atol=0.5)


def test_no_baseline_sees_the_future(tmp_path):
    table, now = pairs("12h", leads=(31,)), pd.Timestamp("2024-02-25")
    last = now + pd.Timedelta(hours=31)
    moved = table.copy()
    moved.loc[table["time"] > now, "obs"] += 3
    moved.loc[table["time"] > last, ["fc", "extra"]] += 2
    found = []
    for own in (table, moved):
        one = model_of(tmp_path, own, spread="extra").isel(variable=0)
        emos = emos_forecast(one, one["forecast"].notnull().values)
        found.append(np.array([*baseline_forecasts(one).values(), emos.location, emos.sigma]))
    issued = one["time"].values <= last
    assert_array_equal(found[0][:, issued], found[1][:, issued])
    assert (found[0][:, ~issued] != found[1][:, ~issued]).any(axis=(1, 2)).all()


def test_the_model_file_of_version_1_can_be_corrected_anew(request):
    model = xr.load_dataset(request.config.rootpath / "tests/stored/version1/forecast/model.nc")
    found = estimate(model, "adaptive")
    assert_array_equal(
        np.isfinite(found["corrected"] + found["sigma"]), model["forecast"].notnull()
    )
    after, before = (
        abs(own - model["observed"]) for own in (found["corrected"], model["forecast"])
    )
    assert after.mean() < before.mean()
