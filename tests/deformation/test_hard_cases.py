"""Surveys that once gave a missed alarm, a wrong culprit or a confident wrong number."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted, alarms_of, dam

from geokalman.deformation.estimate import estimate
from geokalman.deformation.network.layout import vectors
from geokalman.deformation.report.alarms import alarm_table, standing
from geokalman.errors import SettingError


def robot(seed=0, *changes, backsights="1234", epochs=10):
    """One station. Each change is (where, column, amount)."""
    simulated = dam(seed, prisms=6, epochs=epochs, planted=False, stations=("S1",))
    rows = simulated.observations
    rows = rows[rows["point"].str.match(f"P|R[{backsights}]")].copy()
    for where, column, amount in changes:
        rows.loc[rows.eval(where), column] += amount
    return replace(simulated, observations=rows)


def settled(model):
    """The alarms that no later one withdraws, each at its onset."""
    alarms = standing(alarm_table(model, estimate(model, "kalman")))
    return [tuple(row) for row in alarms[["onset", "alarm", "point"]].to_numpy()]


def series(values, days=30, **columns):
    epochs, points, _ = values.shape
    dates = np.datetime64("2020-01-01T00:00") + np.repeat(
        np.arange(epochs), points
    ) * np.timedelta64(days, "D")
    table = {"point": [f"P{n}" for n in range(points)] * epochs, "date": dates}
    return pd.DataFrame(
        table | dict(zip(["east", "north"], values.reshape(-1, 2).T, strict=True)) | columns
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("epoch", [2, 3, 4])
def test_a_blunder_among_the_training_epochs_hides_no_later_step(tmp_path, seed, epoch):
    blunder = (f"point == 'P03' and epoch == {epoch}", "slope_m", 0.03)
    model = adjusted(
        tmp_path, robot(seed, blunder, ("point == 'P03' and epoch >= 8", "slope_m", 0.04))
    )
    assert {(str(epoch), "blunder", "P03"), ("8", "movement", "P03")} <= set(settled(model))


@pytest.mark.parametrize("seed", range(4))
def test_creep_that_begins_after_training_gets_a_velocity_that_covers_it(tmp_path, seed):
    values = np.random.default_rng(seed).normal(0, 0.001, (20, 6, 2))
    values[:, 2, 0] += 0.003 * np.maximum(np.arange(20) - 13, 0)
    found = estimate(adjusted(tmp_path, coordinates=series(values, sigma=0.001)), "kalman").isel(
        epoch=-1, point=2
    )
    assert abs(found["velocity_east"] - 0.0365) < 3 * found["sigma_velocity_east"] < 0.04


def test_a_short_daily_series_may_move_fast_or_scatter_widely(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.001, (6, 5, 2))
    creep = 0.002 * np.arange(6)[:, None, None] + noise
    found = estimate(adjusted(tmp_path, coordinates=series(creep, 1, sigma=0.001)), "kalman")
    assert (abs(found["velocity_east"] - 0.73) < 3 * found["sigma_velocity_east"])[-1].all()
    assert float(found["velocity_east"][-1].mean()) == pytest.approx(0.73, abs=0.2)
    scattered = np.random.default_rng(1).normal(0, 0.005, (20, 6, 5, 2))
    assert (
        sum(len(alarms_of(adjusted(tmp_path, coordinates=series(each)))) for each in scattered) <= 4
    )


@pytest.mark.parametrize("seed", range(3))
def test_of_two_backsights_the_moved_one_is_blamed_with_its_doubt(tmp_path, seed):
    model = adjusted(
        tmp_path, robot(seed, ("point == 'R2' and epoch >= 6", "hz_gon", 0.006), backsights="12")
    )
    alarms = alarm_table(model, estimate(model, "kalman"))
    assert set(alarms["point"]) == {"R2"}
    assert list(alarms["alarm"]) in (["movement"], ["blunder", "movement"])


def test_one_wrong_backsight_is_one_blunder(tmp_path):
    model = adjusted(
        tmp_path, robot(0, ("point == 'R1' and epoch == 6", "hz_gon", 0.01), backsights="1")
    )
    assert alarms_of(model) == [("6", "blunder", "R1", "S1")]


def test_points_that_stay_where_a_wrong_backsight_put_them_are_alarmed_next(tmp_path):
    turned = robot(0, ("point == 'R1' and epoch >= 6", "hz_gon", 0.01), backsights="1")
    first, *later = alarms_of(adjusted(tmp_path, turned))
    assert first == ("6", "blunder", "R1", "S1")
    assert {alarm[:2] for alarm in later} == {("7", "movement")}


def test_swapped_prisms_are_blunders(tmp_path):
    simulated = robot()
    rows = simulated.observations
    swapped = rows["point"].mask(
        rows["epoch"] == 7, rows["point"].replace({"P02": "P03", "P03": "P02"})
    )
    found = settled(adjusted(tmp_path, simulated, observations=rows.assign(point=swapped)))
    assert found == [("7", "blunder", "P02"), ("7", "blunder", "P03")]


def test_a_step_after_one_unchecked_survey_says_so(tmp_path):
    model = adjusted(tmp_path, robot(0, ("point == 'P03' and epoch == 1", "slope_m", 0.03)))
    assert "first survey" in alarm_table(model, estimate(model, "kalman"))["remark"].item()


def test_one_reference_without_a_height_does_not_flatten_the_study(tmp_path):
    points = robot().points
    with pytest.raises(SettingError, match="R4 have no height"):
        adjusted(
            tmp_path,
            robot(),
            points=points.assign(height=points["height"].mask(points["point"] == "R4")),
        )


def test_a_missing_face_is_corrected_by_the_others(tmp_path):
    rows = robot(epochs=1).observations
    first = rows.assign(hz_gon=rows["hz_gon"] + 0.002, v_gon=rows["v_gon"] + 0.002)
    second = rows.assign(hz_gon=(rows["hz_gon"] + 199.998) % 400, v_gon=400.002 - rows["v_gon"])
    faces = pd.concat([first.query("point != 'P01'"), second.query("point != 'P02'")]).sort_index()
    assert_allclose(
        *(vectors(adjusted(tmp_path, robot(), observations=each)) for each in (rows, faces)),
        atol=1e-8,
    )


def test_prisms_with_their_own_time_stamps_form_rounds(tmp_path):
    table = series(np.zeros((4, 5, 2)))
    table["date"] += pd.to_timedelta(np.arange(20), "min")
    assert (
        adjusted(tmp_path, coordinates=table)["east"].notnull().values.tolist() == [[True] * 5] * 4
    )
