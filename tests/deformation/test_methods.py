from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from scipy.stats import binomtest
from surveys import adjusted, alarms_of, dam, truth_of

from geokalman.deformation.estimate import estimate
from geokalman.deformation.evaluate import evaluate
from geokalman.deformation.methods.published import filter_polar_points
from geokalman.deformation.model import build_model
from geokalman.deformation.network.covariance import covariances_of
from geokalman.deformation.network.layout import elapsed_years, monitored, vectors
from geokalman.deformation.prepare import read_inputs
from geokalman.deformation.report.alarms import alarm_table, standing
from geokalman.deformation.report.reliability_tables import filter_reliability, overall_tests
from geokalman.errors import SettingError
from geokalman.filters import LinearModel, kalman_filter, kinematic_matrices, rts_smoother
from geokalman.quality.scores import PooledScores
from geokalman.study_file import load_study

PLANTED = [("8", "blunder", "P03", "S1"), ("9", "movement", "P05", "")]


@pytest.fixture(scope="module")
def tishreen():
    study = load_study(ROOT / "config" / "studies" / "tishreen.yaml")
    model = build_model(read_inputs(study), study)
    return model, estimate(model, "published")


def test_table_1_is_reproduced_to_a_millimetre(shared, tishreen):
    table = pd.read_csv(shared / "deformation" / "tishreen" / "table1_polar.csv")
    first = (
        tishreen[1]["polar_measured"].isel(epoch=0).set_index(pair=["pair_station", "pair_point"])
    )
    found = first.sel(pair=list(zip(table["station"], table["point"], strict=True)))
    assert np.abs(found.values - table[["east_m", "north_m"]].to_numpy()).max() < 0.001


def test_table_2_is_reproduced(shared):
    table = pd.read_csv(shared / "deformation" / "tishreen" / "table2_filter.csv").dropna(
        subset="station"
    )
    wide = table.pivot(index=["point", "component", "station"], columns="epoch")
    measured = wide["measured"].to_numpy()[..., None]
    found = filter_polar_points(
        measured, np.full((*measured.shape, 1), 9e-6), np.array([0.0, 4.0, 5.0])
    )
    misses = np.abs(found.filtered_means[..., 0] - wide["updated"].to_numpy()).max(axis=0)
    assert np.all(np.round(1000 * misses, 1) <= [0.2, 1.8, 3.6])


def test_the_critical_values_are_the_right_ones(tishreen):
    first = (
        overall_tests(tishreen[0], {"published": tishreen[1]})
        .query("method == 'published'")
        .iloc[0]
    )
    assert (first["degrees_of_freedom"], round(first["limit"], 2)) == (58, 76.78)
    groups = filter_reliability(tishreen[0], {"published": tishreen[1]}).dropna(subset="w")
    assert (groups["rejected"] == (groups["w"].abs() > 1.95996)).all()
    assert groups.query("epoch == '1'")["redundancy"].sum() == pytest.approx(58)


def test_the_polar_covariance_is_that_of_a_single_station(tmp_path):
    """With the orientation known, a one-station adjustment is the polar point."""
    model = adjusted(tmp_path, dam(planted=False, epochs=1, stations=("S1",)))
    found, points = estimate(model, "published"), monitored(model)
    assert_allclose(found["polar_measured"][:, 0], vectors(model)[0, points], atol=1e-6)
    assert_allclose(
        2 * found["covariance"][0, points],
        model["covariance_own"][0, points],
        rtol=1e-3,
        atol=1e-12,
    )


def test_kalman_is_the_linear_filter_and_smoother_on_the_full_covariance(tmp_path):
    model = adjusted(tmp_path, dam(planted=False, prisms=4, epochs=6))
    noise = {
        "start_velocity_mm_per_year": 8,
        "velocity_noise_mm_per_year": 5,
        "position_noise_mm": 1,
    }
    found, points = estimate(model, "kalman", train_until="2000-01-01", **noise), monitored(model)
    gaps = np.diff(elapsed_years(model), prepend=0)
    F, Q = kinematic_matrices(gaps, axes=12)
    observed = vectors(model)[:, points].reshape(6, 12)
    linear = LinearModel(
        transition=F,
        process_noise=25e-6 * Q + 1e-6 * gaps[:, None, None] * np.diag([1] * 12 + [0] * 12),
        observation=np.eye(12, 24),
        observation_noise=[each.among(points) for each in covariances_of(model)],
        initial_mean=np.append(observed[0], np.zeros(12)),
        initial_covariance=np.diag([1] * 12 + [64e-6] * 12),
    )
    filtered = kalman_filter(linear, observed)
    smoothed = rts_smoother(linear, filtered)
    for prefix, means, sigmas in [
        ("", filtered.filtered_means, filtered.filtered_sigmas),
        ("smoothed_", smoothed.smoothed_means, smoothed.smoothed_sigmas),
    ]:
        for name, part in (("", slice(12)), ("velocity_", slice(12, 24))):
            assert_allclose(
                vectors(found, prefix + name)[:, points].reshape(6, 12),
                means[:, part],
                rtol=0,
                atol=1e-7,
            )
            assert_allclose(
                vectors(found, f"{prefix}sigma_{name}")[:, points].reshape(6, 12),
                sigmas[:, part],
                rtol=1e-4,
            )


@pytest.mark.parametrize("stations", [("S1", "S2"), ("S1",)])
def test_a_blunder_is_told_from_a_step_and_the_filter_does_not_lag(tmp_path, stations):
    found = []
    for seed in range(10):
        simulated = dam(seed, stations=stations)
        model = adjusted(tmp_path, simulated)
        kalman = estimate(model, "kalman")
        table = standing(alarm_table(model, kalman))
        alarms = [tuple(row) for row in table[["onset", "alarm", "point", "station"]].to_numpy()]
        found += [planted in alarms for planted in PLANTED]
        assert not {("8", "movement", "P03", ""), ("9", "blunder", "P05", "S1")} & set(alarms)
        if PLANTED[1] in alarms:
            errors = (vectors(kalman) - truth_of(simulated, model)) / vectors(kalman, "sigma_")
            assert np.abs(errors[8:, 4]).max() < 4
    # With one station the step is near the minimal detectable size.
    assert np.mean(found) >= (1 if len(stations) == 2 else 0.8)


@pytest.mark.parametrize("keys", [{}, {"datum": "free"}])
def test_the_filter_beats_single_epochs_at_the_stated_false_alarm_rate(tmp_path, keys):
    gains, coverages, alarms = [], [], []
    for seed in range(25):
        simulated = dam(seed, planted=False, epochs=24)
        model = adjusted(tmp_path, simulated, false_alarm_rate=0.05, **keys)
        kalman = estimate(model, "kalman")
        scores = PooledScores(evaluate(model, {"kalman": kalman}, truth=truth_of(simulated, model)))
        gains.append(scores("position", "kalman", "truth", "rmse_gain_over_baseline"))
        coverages.append(scores("north", "kalman", "forecast", "coverage_90"))
        alarms.append(standing(alarm_table(model, kalman)).drop_duplicates(["epoch", "test"]))
    counts = pd.concat(alarms)["test"].value_counts()
    assert min(gains) > 0.15
    assert np.mean(coverages) == pytest.approx(0.9, abs=0.03)
    assert binomtest(counts["residual"], 25 * 24, 0.05).pvalue > 0.01
    # Tuning leans toward more noise, so the filter's rate is a bound, which it should not waste.
    assert 0.025 < counts.filter(["step", "drift", "innovation"]).sum() / (25 * 23) < 0.06
    assert counts.get("reference", 0) <= 0.07 * 25 * 24


def test_appending_epochs_leaves_the_filtered_past_alone(tmp_path):
    whole = dam(stations=("S1",))
    until = whole.epochs["date"][5]
    full = estimate(adjusted(tmp_path, whole), "kalman", train_until=until)
    for last in (7, 8, 9):
        part = replace(whole, observations=whole.observations.query(f"epoch <= {last}"))
        early = estimate(adjusted(tmp_path, part), "kalman", train_until=until)
        for prefix in ("", "sigma_", "velocity_", "predicted_"):
            assert_allclose(
                vectors(early, prefix), vectors(full, prefix)[:last], rtol=0, atol=1e-10
            )


def test_an_uncheckable_excursion_is_a_movement_until_the_next_epoch_tells(tmp_path):
    whole = dam(stations=("S1",))
    model = adjusted(tmp_path, whole, observations=whole.observations.query("epoch <= 8"))
    alarm = alarm_table(model, estimate(model, "kalman")).iloc[-1]
    assert (alarm["alarm"], alarm["point"]) == ("movement", "P03")
    assert "next epoch will tell" in alarm["remark"]


def test_groups_lose_little_against_one_filter(tmp_path):
    simulated = dam(prisms=40, planted=False)
    model = adjusted(tmp_path, simulated)
    one, three = (
        np.nanstd(vectors(estimate(model, "kalman", group_size=size)) - truth_of(simulated, model))
        for size in (40, 14)
    )
    assert three == pytest.approx(one, rel=0.05)


def test_a_change_of_speed_is_followed(tmp_path):
    days = np.arange(120)
    east = np.maximum(days - 80, 0) * 0.004 + np.random.default_rng(0).normal(0, 0.001, (3, 120))
    table = {
        "date": np.datetime64("2020-01-01") + days,
        "east": east[0],
        "north": east[1] - east[2],
    }
    found = estimate(adjusted(tmp_path, coordinates=pd.DataFrame(table)), "kalman")
    assert_allclose(found["velocity_east"][95:, 0], 0.004 * 365.25, rtol=0.1)
    assert found.sizes["event"] < 5


def test_limits_raise_movement_alarms(tmp_path):
    model = adjusted(tmp_path, dam())
    beyond = set(alarms_of(model, displacement_mm=9)) - set(PLANTED)
    assert not beyond
    limited = alarm_table(model, estimate(model, "kalman"), displacement_mm=9)
    passed = limited.query("test == 'displacement'")[["epoch", "point"]]
    assert passed.to_numpy().tolist() == [["9", "P05"]]
    steady = adjusted(tmp_path, dam(planted=False, epochs=60))
    fast = alarm_table(
        steady, estimate(steady, "kalman", velocity_noise_mm_per_year=0.5), velocity_mm_per_year=5
    )
    assert (
        {"P07"}
        <= set(fast.query("test == 'velocity'")["point"])
        <= {f"P{n:02}" for n in range(3, 13)}
    )


def test_the_tohoku_step_is_found_on_the_first_day_after_the_gap(shared, tmp_path):
    model = adjusted(tmp_path, coordinates=shared / "deformation" / "gnss" / "J550.IGS08.tenv")
    kalman = estimate(model, "kalman")
    step = alarm_table(model, kalman).nlargest(1, "statistic").iloc[0]
    assert (step["epoch"], step["alarm"]) == ("2011-04-09", "movement")
    assert_allclose(
        step[["east_mm", "north_mm", "height_mm"]].astype(float), [5341, -1642, -1102], atol=50
    )
    after = slice("2011-04-09", "2011-12-31")
    assert abs(kalman["east"] - model["east"]).sel(epoch=after).max() < 0.015


def test_velocities_need_dates(tmp_path):
    with pytest.raises(SettingError, match="no dates"):
        estimate(adjusted(tmp_path, dam(), epochs=None), "kalman")


def test_a_second_thread_changes_no_number(tmp_path):
    model = adjusted(tmp_path, dam())
    one, two = (estimate(model, "kalman", group_size=5, threads=count) for count in (1, 2))
    assert one.attrs["groups"] == 3
    assert one.identical(two)
