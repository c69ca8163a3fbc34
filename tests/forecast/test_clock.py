"""No forecast uses an observation whose window was still open when it was issued."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import forecast_model, write_study
from numpy.testing import assert_allclose

from geokalman.errors import InputError, SettingError
from geokalman.forecast.check import describe
from geokalman.forecast.estimate import estimate
from geokalman.forecast.prepare import read_inputs
from geokalman.study_file import load_study

HOUR = pd.Timedelta(hours=1)
DAYS = pd.date_range("2021-01-01", periods=40)
RUNS = pd.date_range("2021-01-01", periods=72, freq="12h")
STATIONS = pd.DataFrame({"station": ["A", "B"], "lat": [50.2, 50.7], "lon": [10.3, 10.6]})
METHODS = ["decaying_average", "adaptive"]
WEATHER, NOISE = np.random.default_rng(0).normal(size=(2, 40)) * [[3], [0.5]]


def study_of(folder, table, name="t", variable=None, **keys):
    table.to_csv(folder / "pairs.csv", index=False)
    variables = {name: {"forecast": "fc", "observed": "obs"} | (variable or {})}
    return write_study(folder, kind="forecast", table="pairs.csv", variables=variables, **keys)


def pairs(**columns):
    return pd.DataFrame({"fc": WEATHER + NOISE, "obs": WEATHER} | columns)


def clock(folder, table, *arguments, **keys):
    inputs = read_inputs(load_study(study_of(folder, table, *arguments, **keys)))
    return inputs["issue_hours"].item(), inputs["closes_hours"].item()


NOONS, LEAD = DAYS + 12 * HOUR, {"lead_hours": "lead"}
MIDNIGHTS = pd.date_range("2021-03-10", periods=40, tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("columns", "name", "variable", "keys", "expected"),
    [
        ({"date": DAYS, "lead": 24}, "t", {}, LEAD, (-24, 24)),
        ({"date": DAYS, "lead": 0}, "t", {}, LEAD, (0, 24)),
        ({"date": DAYS, "lead": 24}, "t", {"instant": True}, LEAD, (-24, 0)),
        ({"date": DAYS, "lead": 24}, "t", {"window_hours": [-6, 6]}, LEAD, (-24, 6)),
        ({"date": DAYS, "lead": 24}, "t", {}, LEAD | {"issue_hour": 6}, (-18, 24)),
        ({"date": DAYS, "lead": 36}, "t", {"instant": True}, LEAD | {"issue_hour": 0}, (-24, 12)),
        ({"date": DAYS, "lead_days": 2}, "t", {}, {}, (-48, 24)),
        ({"time": MIDNIGHTS, "lead": 24}, "t", {}, LEAD, (-24, 24)),
        ({"time": NOONS, "lead": 36}, "t", {}, LEAD, (-36, 0)),
        ({"time": NOONS, "lead": 36}, "t", {}, LEAD | {"issue_delay_hours": 5}, (-31, 0)),
        ({"time": NOONS, "lead": 36}, "tmax", {}, LEAD, (-36, 12)),
        ({"time": NOONS, "lead": 36}, "tmin", {"window_hours": [12, 36]}, LEAD, (-36, 0)),
        ({"time": NOONS, "lead": 18}, "t", {}, LEAD | {"time_is": "issue"}, (0, 18)),
        ({"init_time": NOONS, "lead": 18}, "tmax", {}, LEAD, (0, 36)),
        ({"date": DAYS, "lead": 36}, "t", {}, LEAD | {"time_is": "issue"}, (0, 72)),
        ({"date": DAYS}, "t", {}, {"time_is": "issue", "issue_hour": 21, "lead_days": 1}, (21, 48)),
        ({"time": NOONS, "init_time": DAYS - 24 * HOUR}, "t", {}, {}, (-36, 0)),
        ({"time": NOONS, "run": DAYS.strftime("%d %b %Y %H:%M")}, "t", {}, {}, (-12, 0)),
        ({"time": NOONS, "run": DAYS.strftime("%b %d, %Y")}, "t", {}, {}, (-12, 0)),
        ({"date": DAYS, "sent": DAYS + 6.5 * HOUR}, "t", {}, {"issue_time": "sent"}, (6, 24)),
    ],
)
def test_when_a_row_is_issued_and_complete(tmp_path, columns, name, variable, keys, expected):
    assert clock(tmp_path, pairs(**columns), name, variable, **keys) == expected


def test_bulletins_that_come_a_little_early_or_late_are_one_lead(tmp_path):
    late = pd.to_timedelta(np.resize([-13, 4, 20], 40), "min")
    table = pd.concat(pairs(date=DAYS, issued=DAYS - hours * HOUR + late) for hours in (18, 6))
    inputs = read_inputs(load_study(study_of(tmp_path, table)))
    assert list(inputs["variable"].values) == ["t_12h", "t_24h"]
    assert list(inputs["issue_hours"].values) == [-7, -19]


def test_clocks_that_make_no_sense_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 2, column 'issued': it is after the forecast's"):
        clock(tmp_path, pairs(time=NOONS, issued=NOONS + HOUR))
    with pytest.raises(SettingError, match="time_is: nothing says how far ahead"):
        clock(tmp_path, pairs(date=DAYS), time_is="issue")
    with pytest.raises(SettingError, match="issue_hour: it is for dates alone"):
        clock(tmp_path, pairs(time=NOONS), lead_hours=24, issue_hour=6)


def test_check_names_the_newest_observation_that_may_be_used(tmp_path):
    lines, notes = describe(load_study(study_of(tmp_path, pairs(date=DAYS), lead_days=1)))
    assert (
        "  the last forecast, in the row of 2021-02-09, is issued at 2021-02-08 00:00 and uses "
        "observations up to the row of 2021-02-07, complete at 2021-02-08 00:00"
    ) in lines
    assert "`instant: true` or `window_hours`" in " ".join(notes)
    lines, notes = describe(load_study(study_of(tmp_path, pairs(date=DAYS, lead=48))))
    assert "`delay_days` is your word" in " ".join(lines)
    assert "'lead' is not read" in " ".join(notes)


@pytest.mark.parametrize(
    ("copy", "variable"),
    [
        (WEATHER, {"latest": "x"}),
        (WEATHER.round(1), {"predictors": "x"}),
        (WEATHER * 1.8 + 32, {"predictors": "x"}),
        (WEATHER, {"predictors": {"columns": "x", "minus": "fc"}}),
    ],
)
def test_a_copy_of_the_observation_is_refused(tmp_path, copy, variable):
    with pytest.raises(SettingError, match="repeats the observed t of its own row"):
        clock(tmp_path, pairs(date=DAYS, x=copy), "t", variable)
    assert clock(tmp_path, pairs(date=DAYS, x=np.roll(copy, 2)), "t", variable, lead_days=1)


def truth(times, stations):
    hours = np.asarray((times - RUNS[0]) / HOUR, int)
    return 10 + np.random.default_rng(1).normal(size=(2, 2000))[stations.eq("B").astype(int), hours]


def table_study(folder, now, shift, is_daily):
    """Two runs a day. Observations that are not complete ``now`` are shifted."""
    rows = STATIONS.merge(pd.DataFrame({"run": RUNS}), "cross")
    rows = rows.merge(pd.DataFrame({"ahead": [24, 48] if is_daily else [0, 12, 36]}), "cross")
    rows["time"] = (rows["run"].dt.normalize() if is_daily else rows["run"]) + rows["ahead"] * HOUR
    rows["obs"] = truth(rows["time"], rows["station"])
    rows["fc"] = rows["obs"] + np.random.default_rng(2).normal(1, 1, len(rows))
    rows["obs"] += shift * (rows["time"] + 24 * is_daily * HOUR > now)
    return study_of(folder, rows, train_until="2021-01-20")


def grid_study(folder, now, shift, is_daily):
    """The same from a grid, at UTC+3, with a reading every 3 h."""
    axes = {"time": RUNS, "step": np.arange(3, 61, 3), "lat": [50.0, 51], "lon": [10.0, 11]}
    values = np.random.default_rng(2).normal(284, 1, [len(axis) for axis in axes.values()])
    runs = xr.DataArray(values, axes, attrs={"units": "K"}).to_dataset(name="t2m")
    runs["step"].attrs["units"] = "hours"
    runs.sel(step=slice(None) if is_daily else [12, 36]).to_netcdf(folder / "runs.nc")
    STATIONS.to_csv(folder / "stations.csv", index=False)
    times = pd.DataFrame({"time": pd.date_range(RUNS[0], periods=320, freq="3h")})
    rows = STATIONS[["station"]].merge(times, "cross")
    rows["obs"] = truth(rows["time"], rows["station"]) + shift * (rows["time"] > now)
    return study_of(
        folder,
        rows,
        variable={"forecast": "max" if is_daily else "instant"},
        stations="stations.csv",
        grid={"files": "runs.nc", "utc_offset_hours": 3, "spin_up_hours": 0},
        train_until="2021-01-20",
    )


@pytest.mark.parametrize("is_daily", [True, False])
@pytest.mark.parametrize(("write", "offset"), [(table_study, 0), (grid_study, 3)])
def test_moving_the_future_leaves_the_past_unchanged(tmp_path, write, offset, is_daily):
    now = pd.Timestamp("2021-01-28 12:00") + offset * HOUR
    before, after = (forecast_model(write(tmp_path, now, shift, is_daily)) for shift in (0, 2))
    issues = before["time"] + before["issue_hours"] * np.timedelta64(1, "h")
    assert set(issues.where(before["forecast"].notnull()).dt.hour.values.ravel()) >= {
        offset,
        12 + offset,
    }
    for method in METHODS:
        one, other = (estimate(model, method) for model in (before, after))
        for name in ("corrected", "sigma"):
            assert_allclose(one[name].where(issues <= now), other[name].where(issues <= now))
        change = abs(one["corrected"] - other["corrected"]).where(issues > now)
        assert (change.max(["time", "station"]) > 0.01).all()
