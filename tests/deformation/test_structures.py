"""A structure under loads: its response, its trend, and alarms that no later epoch changes."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from surveys import adjusted, dam, reservoir

from geokalman.deformation.estimate import estimate
from geokalman.deformation.evaluate import evaluate
from geokalman.deformation.methods import kalman
from geokalman.deformation.methods.hst import regressions
from geokalman.deformation.methods.likelihood import Series
from geokalman.deformation.methods.regressors import Loads, Regressors
from geokalman.deformation.network.layout import elapsed_years, vectors
from geokalman.deformation.network.periods import stretches
from geokalman.deformation.report.alarms import alarm_table
from geokalman.quality.scores import PooledScores

START = np.datetime64("2010-01-01")


def pendulum(seed, years=8, per_level=0.4, per_degree=-0.5, creep=1.0):
    """Weekly readings in mm, their daily loads, and the true trend."""
    generator, days = np.random.default_rng(seed), np.arange(365 * years)

    def slow(memory, sigma):
        found = pd.Series(generator.normal(size=len(days))).ewm(halflife=memory).mean()
        return sigma * (found / found[200:].std()).clip(-3, 3).to_numpy()

    level = 200 + 6 * np.sin(days / 58.1 + 1) + slow(60, 8)
    air = 10 - 9 * np.cos(days / 58.1) + slow(4, 3)
    wall, trend = pd.Series(air).ewm(span=40).mean().to_numpy(), creep * days / 365.25
    value = trend + per_level * (level - 200) + per_degree * wall + slow(10, 0.4)
    value += generator.normal(0, 0.2, len(days))
    readings = pd.DataFrame({"point": "P", "date": START + days, "value": value})[::7]
    loads = pd.DataFrame({"date": START + days, "level": level, "temperature": air})
    return readings.reset_index(drop=True), loads, trend[::7] / 1000


def planted(model, axis, epoch, step_mm=0.0, mm_per_year=0.0):
    since = elapsed_years(model) - elapsed_years(model)[epoch]
    shift = np.where(since >= 0, step_mm + mm_per_year * since, 0.0) / 1000
    return model.assign({axis: model[axis] + shift[:, None]})


def movements(model, train_until, first=0):
    events = alarm_table(model, estimate(model, "kalman", train_until=train_until))
    is_later = events["date"] >= model["time"].values[first]
    return events[is_later & (events["alarm"] == "movement")]


def is_found(model, train_until, axis, epoch, days, **event):
    end = np.searchsorted(model["time"], model["time"].values[epoch] + np.timedelta64(days, "D"))
    changed = planted(model, axis, epoch, **event).isel(epoch=slice(end))
    return not movements(changed, train_until, epoch).empty


def test_the_likelihood_is_that_of_the_dense_gaussian():
    generator = np.random.default_rng(0)
    years = np.cumsum(gaps := np.append(0, generator.uniform(0.01, 0.1, 29)))
    columns, values = generator.normal(size=(30, 2)), generator.normal(size=30)
    variances, priors = generator.uniform(0.5, 2, 30), np.array([[2.0, 0.5]])
    begins, terms = np.arange(30) == 0, Regressors(columns, np.arange(2))
    series = Series(values[None], variances[None], begins[None], gaps, terms)

    def dense(start, walk, position, scale, correlated, memory, unstated, smooth):
        early, apart = np.minimum.outer(years, years), np.abs(np.subtract.outer(years, years))
        C = start * np.outer(years, years) + walk * early**2 * (early / 3 + apart / 2)
        C += position * early + correlated * np.exp(-apart / memory)
        # The smooth noise starts with its rate and its value independent.
        fading, lapse = np.exp(-years / memory), years / memory
        C += smooth * (1 + apart / memory) * np.exp(-apart / memory)
        C -= smooth * np.outer(fading, fading) * np.add.outer(lapse, lapse)
        C += np.diag(scale * variances + unstated) + columns * priors @ columns.T
        changes = np.diff(np.eye(30), axis=0)  # the level is unknown
        C, y = changes @ C @ changes.T, changes @ values
        return -0.5 * (np.linalg.slogdet(2 * np.pi * C)[1] + y @ np.linalg.solve(C, y))

    for noise in ([1, 2, 0.5, 1.5, 0.7, 0.2, 0.1, 2], [3, 0.1, 2, 0.5, 0, 1, 0, 0]):
        found = series.products(np.array([noise], float)).log_likelihoods(priors)
        assert found[0] == pytest.approx(dense(*noise), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_trend_is_told_from_the_response(tmp_path, seed):
    readings, loads, trend = pendulum(seed)
    model = adjusted(tmp_path, coordinates=readings, loads=loads)
    found = estimate(model, "kalman", train_until="2014-12-31")
    assert found["terms"].item().startswith("level, temperature")
    lasting = found["smoothed_trend_value"].values[:, 0]
    assert 1000 * np.std(lasting - trend) < 0.3 < 3 < 1000 * np.std(model["value"][:, 0] - trend)
    per_level = np.polyfit(loads["level"][::7], found["smoothed_level_response_value"][:, 0], 1)[0]
    assert 1000 * per_level == pytest.approx(0.4, rel=0.1)
    scores = PooledScores(evaluate(model, {"kalman": found}, "2014-12-31"))
    assert scores("value", "kalman", "forecast", "rmse_gain_over_baseline") > 0
    assert scores("value", "kalman", "forecast", "coverage_90") == pytest.approx(0.9, abs=0.06)


def test_a_precise_sensor_s_smooth_noise_is_not_taken_for_its_trend(tmp_path):
    generator, days = np.random.default_rng(0), np.arange(3000)
    sway = pd.Series(generator.normal(size=3000)).ewm(span=40).mean().ewm(span=40).mean()
    value = -0.6 * days / 365.25 + 5 * sway * (days > 50) + generator.normal(0, 0.01, 3000)
    readings = pd.DataFrame({"date": START + days, "value": value})[100:]
    found = estimate(adjusted(tmp_path, coordinates=readings), "kalman", train_until="2016-12-31")
    velocity, sigma = (1000 * found[f"{each}velocity_value"][-1, 0] for each in ("", "sigma_"))
    assert abs(velocity + 0.6) < 3 * sigma < 1.5


def test_a_long_gap_in_the_temperature_keeps_its_season(tmp_path):
    readings, loads, _ = pendulum(0)
    whole = Loads(adjusted(tmp_path, coordinates=readings, loads=loads)).temperature[30]
    loads.loc[1500:1900, "temperature"] = np.nan
    bridged = Loads(adjusted(tmp_path, coordinates=readings, loads=loads)).temperature[30]
    assert np.abs(bridged - whole).max() < 6 < np.ptp(whole) / 2


def test_loads_that_do_nothing_are_left_out(tmp_path):
    readings, loads, _ = pendulum(0, per_level=0, per_degree=0)
    found = estimate(adjusted(tmp_path, coordinates=readings, loads=loads), "kalman")
    assert found["terms"].item() in ("", "correlated noise")
    assert not found["smoothed_level_response_value"].any()


def test_unlike_sensors_get_their_own_noise_also_when_they_come_late(tmp_path):
    readings, loads, _ = pendulum(0)
    crack = pendulum(1, per_level=0, per_degree=0)[0].assign(point="C")[270:]
    crack["value"] /= 30
    model = adjusted(tmp_path, coordinates=pd.concat([readings, crack]), loads=loads)
    sigmas = 1000 * estimate(model, "kalman")["predicted_sigma_value"][-1]
    assert 0.2 < sigmas.sel(point="P") < 0.6
    assert 0.2 < 30 * sigmas.sel(point="C") < 0.6


@pytest.mark.parametrize(
    ("event", "test"), [({"step_mm": 5}, "step"), ({"mm_per_year": -5}, "drift")]
)
def test_an_event_raises_one_alarm(tmp_path, event, test):
    for seed in range(3):
        readings, loads, _ = pendulum(seed)
        model = planted(
            adjusted(tmp_path, coordinates=readings, loads=loads), "value", 300, **event
        )
        (alarm,) = movements(model, "2014-12-31", 261).itertuples()
        assert alarm.test == test
        assert abs(alarm.onset_date - model["time"].values[300]) < pd.Timedelta(days=75)


def test_noise_is_tuned_for_each_axis(shared, tmp_path):
    path = shared.parent / "cases" / "deformation" / "one_axis_noise" / "c.csv"
    model = adjusted(tmp_path, coordinates=path)
    scores = PooledScores(evaluate(model, {"kalman": estimate(model, "kalman")}))
    for axis in ("east", "north"):
        assert 0.85 <= scores(axis, "kalman", "forecast", "coverage_90") <= 0.95


def test_an_interval_does_not_see_its_own_epoch(tmp_path):
    simulated = dam(planted=False, prisms=5)
    rows = simulated.observations
    shaken = np.random.default_rng(0).normal(0, 0.01, len(rows)) * (rows["epoch"] == 12)
    calm, rough = (
        estimate(adjusted(tmp_path, simulated, observations=each), "kalman")
        for each in (rows, rows.assign(slope_m=rows["slope_m"] + shaken))
    )
    for prefix in ("predicted_", "predicted_sigma_", "projected_sigma_"):
        assert_allclose(vectors(rough, prefix), vectors(calm, prefix), rtol=1e-9)
    assert np.nanmin(vectors(rough, "sigma_")[-1] / vectors(calm, "sigma_")[-1]) > 1


@pytest.mark.parametrize(
    ("whole", "lasts"),
    [(dam(stations=("S1",)), (1, 2, 3, 5, 8, 9, 10)), (reservoir(1, years=4), (21, 33, 50, 64))],
    ids=["one station", "reservoir"],
)
def test_appending_an_epoch_changes_no_earlier_estimate_or_alarm(tmp_path, whole, lasts):
    model = adjusted(tmp_path, whole)
    full = estimate(model, "kalman")
    alarms = alarm_table(model, full, displacement_mm=9)
    assert (alarms["alarm"] == "movement").any()
    for last in lasts:
        part = replace(whole, observations=whole.observations.query(f"epoch <= {last}"))
        early = estimate(model := adjusted(tmp_path, part), "kalman")
        for name, own in early.data_vars.items():
            if own.dims[:2] == ("epoch", "point") and not name.startswith("smoothed"):
                later = full[name].sel(epoch=own["epoch"], point=own["point"])
                assert_allclose(own, later, rtol=1e-7, atol=1e-10, err_msg=name)
        pd.testing.assert_frame_equal(
            alarm_table(model, early, displacement_mm=9),
            alarms[alarms["epoch"].astype(int) <= last],
            check_dtype=False,
        )


@pytest.fixture(scope="module")
def crest(shared, tmp_path_factory):
    folder = shared / "deformation" / "icold2022_dam"
    loads = {"path": str(folder / "loads.csv"), "level": "Water_Level", "temperature": "Tb"}
    return adjusted(
        tmp_path_factory.mktemp("dam"), coordinates=folder / "pendulum_cb2.csv", loads=loads
    )


def test_the_real_crest_is_predicted_better_than_by_regression(crest):
    found = estimate(crest, "kalman", train_until="2008-12-31")
    scores = PooledScores(evaluate(crest, {"kalman": found}, "2008-12-31"))
    assert scores("value", "persistence", "forecast", "rmse") == pytest.approx(3.15e-3, abs=1e-5)
    assert scores("value", "hst", "open_loop", "rmse") == pytest.approx(2.82e-3, rel=0.03)
    assert scores("value", "kalman", "forecast", "rmse") <= 1.45e-3
    assert scores("value", "kalman", "open_loop", "rmse") <= 1.9e-3
    assert 0.85 <= scores("value", "kalman", "forecast", "coverage_90") <= 0.95
    assert (alarm_table(crest, found)["date"] >= "2009").sum() <= 2


def test_hst_is_the_least_squares_of_statsmodels(crest):
    level = np.interp(
        *(t.astype(float) for t in (crest.time, crest.load_time)),
        crest.reservoir_level.interpolate_na("load_time"),
    )
    years, (period,) = elapsed_years(crest), stretches(crest, "2008-12-31")
    waves = [wave(2 * np.pi * n * years) for n in (1, 2) for wave in (np.sin, np.cos)]
    design = np.column_stack([np.vander((level - 200) / 30, 5), years, *waves])
    fit = sm.OLS(crest["value"].values[: period.trained, 0], design[: period.trained]).fit()
    found = regressions(crest, vectors(crest), [period])[0]["hst"][period.trained :, 0, 0]
    assert_allclose(found, fit.predict(design[period.trained :]), atol=1e-8)


@pytest.mark.parametrize(("event", "days"), [({"step_mm": 10}, 60), ({"mm_per_year": 10}, 365)])
def test_events_planted_in_the_real_crest_are_found(crest, event, days):
    dates = np.datetime64("2009-01-15") + 91 * np.arange(12)
    onsets = np.searchsorted(crest["time"], dates.astype("datetime64[ns]"))
    found = [is_found(crest, "2008-12-31", "value", epoch, days, **event) for epoch in onsets]
    assert sum(found) >= 11


def test_quiet_gnss_stations_raise_few_alarms_and_show_small_steps(shared, tmp_path, monkeypatch):
    found = []
    for name in ("BARC", "MPRA"):
        path = shared / "deformation" / "gnss_ngl" / f"{name}.IGS08.tenv"
        model = adjusted(tmp_path, coordinates=path)
        half, years = model.sizes["epoch"] // 2, elapsed_years(model)
        until = str(model["time"].values[half - 1])[:10]
        alarms = alarm_table(model, estimate(model, "kalman", train_until=until))
        assert (alarms["date"] > until).sum() / (years[-1] - years[half]) <= 2.5
        # Every planted series has the same training half, so one tuning serves them all.
        training = kalman._Record(model, {}, 1).tuned(half)[0]
        with monkeypatch.context() as patch:
            patch.setattr(kalman, "tune_noise", lambda *_, noise=training: noise)
            for signs in ([1] * 10, [1, 1, -1, -1] * 10):
                onsets = np.linspace(half + 20, model.sizes["epoch"] - 70, len(signs)).astype(int)
                for axis, epoch, sign in zip(cycle(["east", "north"]), onsets, signs):
                    found.append(is_found(model, until, axis, epoch, 60, step_mm=5 * sign))
    assert np.mean(found) >= 0.9
