import numpy as np
import pandas as pd
import pytest
from helpers import forecast_model, forecast_study, small_network
from numpy.testing import assert_allclose, assert_array_equal

from geokalman.forecast.estimate import estimate
from geokalman.forecast.report.tables import corrected_table, flagged_table

METHODS = ["published", "decaying_average", "local_level", "regression", "network", "adaptive"]


def run(folder, table, method, **keys):
    model = forecast_model(forecast_study(folder, table, **keys))
    options = {"region_size": 6} if method in ("network", "adaptive") else {}
    return estimate(model, method, **options).sel(variable="tmax")


def one_station(errors):
    days = pd.date_range("2005-12-10", periods=len(errors))
    table = {"tmax_forecast": 10.0, "tmax_observed": 10 + np.array(errors), "cloud": 0}
    return pd.DataFrame({"date": days, **table})


def test_published_follows_the_paper_step_by_step(tmp_path):
    errors = np.random.default_rng(0).normal(2, 1, 30).round(2)
    x, P, Q, R, changes, residuals, expected = 0.0, 4.0, 1.0, 6.0, [], [], []
    for y in errors:
        expected.append(10 + x)
        K = (P + Q) / (P + Q + R)
        changes.append(K * (y - x))
        x, P = x + changes[-1], (1 - K) * (P + Q)
        residuals.append(y - x)
        if len(changes) >= 7:
            Q, R = np.var(changes[-7:], ddof=1), np.var(residuals[-7:], ddof=1)
    assert_allclose(run(tmp_path, one_station(errors), "published")["corrected"][:, 0], expected)


def test_decaying_average_is_its_recursion(tmp_path):
    found = run(tmp_path, one_station([2, np.nan, 1, 0]), "decaying_average")
    assert_allclose(found["corrected"][:, 0], [10, 10.1, 10.1, 10.145])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("error", [0.0, 3.0])
def test_a_constant_error_breaks_no_method(tmp_path, method, error):
    found = run(tmp_path, one_station([error] * 120), method)
    assert np.isfinite(found["sigma"]).all()
    assert found["corrected"][-1, 0] == pytest.approx(10 + error, abs=0.01)


@pytest.mark.parametrize("delay", [1, 3])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("today", ["2005-12-17", "2006-01-04"])  # the first scored day, and a later
def test_changing_the_future_leaves_the_past_unchanged(tmp_path, method, delay, today):
    table, today = small_network(), pd.Timestamp(today)
    changed = table.copy()
    changed.loc[table["date"] > today - pd.Timedelta(days=delay), "tmax_observed"] += 4
    later = table["date"] > today
    changed.loc[later, ["tmax_forecast", "cloud", "latitude"]] *= 1.5
    newcomers = table[later].assign(station=lambda rows: rows["station"] + "b")
    changed = pd.concat([changed[changed["date"] < "2006-01-12"], newcomers])
    before = run(tmp_path / "a", table, method, delay_days=delay)
    after = run(tmp_path / "b", changed, method, delay_days=delay).sel(station=before["station"])
    for name in ("corrected", "sigma"):
        assert_allclose(*(each[name].sel(time=slice(today)) for each in (before, after)), atol=1e-9)
    tomorrow = {"time": today + pd.Timedelta(days=1)}
    assert abs(before["corrected"].sel(tomorrow) - after["corrected"].sel(tomorrow)).max() > 0.1


@pytest.mark.parametrize("method", METHODS)
def test_every_forecast_is_corrected_whether_or_not_it_is_observed(tmp_path, method):
    table = small_network()
    table.loc[table["station"] == "SIM003", "tmax_observed"] = np.nan
    model = forecast_model(forecast_study(tmp_path, table))
    issued = corrected_table(model, estimate(model, method), 0.9)
    assert len(issued) == len(table)
    assert (issued["lower"] < issued["corrected"]).all()
    assert_allclose(issued["upper"] - issued["corrected"], 1.6448536 * issued["sigma"])
    assert set(issued["period"][issued["time"] == issued["time"].max()]) == {"unobserved"}


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("slip", [15.0, 250.0])
def test_a_gross_error_counts_as_a_missing_observation(tmp_path, method, slip):
    table = small_network()
    row = (table["station"] == "SIM002") & (table["date"] == "2005-12-28")
    slipped = table.assign(tmax_observed=table["tmax_observed"] + slip * row)
    missing = table.assign(tmax_observed=table["tmax_observed"].mask(row))
    found, expected = run(tmp_path / "a", slipped, method), run(tmp_path / "b", missing, method)
    assert_array_equal(found["corrected"], expected["corrected"])


@pytest.mark.parametrize("seed", range(4))
def test_the_planted_errors_and_no_others_are_flagged(tmp_path, seed):
    table = small_network(seed, stations=30)
    flagged = flagged_table(forecast_model(forecast_study(tmp_path, table)))
    planted = table[table["planted"]]
    assert set(zip(flagged["time"], flagged["station"], strict=True)) == set(
        zip(planted["date"], planted["station"], strict=True)
    )


def test_a_forecast_that_fails_everywhere_is_no_gross_error(tmp_path):
    table = small_network().query("not planted")
    table["tmax_observed"] += 8 * (table["date"] == "2005-12-28")
    assert not forecast_model(forecast_study(tmp_path, table))["flag"].any()


@pytest.mark.parametrize(("jump", "flagged_days"), [(8, 3), (18, 70)])
def test_a_lasting_jump_is_a_new_bias_unless_it_is_a_broken_sensor(tmp_path, jump, flagged_days):
    errors = np.random.default_rng(0).normal(0, 1, 120) + jump * (np.arange(120) >= 50)
    model = forecast_model(forecast_study(tmp_path, one_station(errors), train_until="2006-01-20"))
    assert list(np.flatnonzero(model["flag"])) == list(range(50, 50 + flagged_days))


def test_a_gross_error_in_the_latest_observation_does_not_reach_the_forecast(tmp_path):
    table = small_network().query("not planted")
    table["today"] = table.groupby("station")["tmax_observed"].shift()
    row = (table["station"] == "SIM002") & (table["date"] == "2005-12-28")
    tmax = {"forecast": "tmax_forecast", "observed": "tmax_observed", "latest": "today"}
    clean, slipped = (
        run(
            tmp_path,
            table.assign(today=table["today"] + slip * row),
            "regression",
            variables={"tmax": tmax},
        )
        for slip in (0, 30)
    )
    assert_allclose(clean["corrected"], slipped["corrected"], atol=1e-9)
