"""What goes in is copied and keeps its masks; dates and names come out again."""

import copy
import datetime
import subprocess
import sys
import tracemalloc
import zoneinfo

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geokalman import filters
from geokalman.filters import LinearModel, NonlinearModel, OnlineFilter, kalman_filter

USUAL = {"process_noise": 1, "observation_noise": 1, "initial_mean": 0, "initial_covariance": 1}
PAIR = {"observation": [[1], [1]], "observation_noise": np.eye(2)}
# The clocks go forward between the first two.
DATES = pd.DatetimeIndex(["2021-03-27 12:00", "2021-03-28 13:00", "2021-03-30 01:00"], name="date")
ZONED = DATES.tz_localize("Europe/Berlin")
UTC = ZONED.tz_convert(None)
TABLE = pd.DataFrame({"a": [1.0, 2, 3], "b": [1, np.nan, 3]}, ZONED)


def linear(**changes):
    return LinearModel(**({"transition": 1, "observation": 1} | USUAL | changes))


def nonlinear(**changes):
    functions = {"transition": lambda x, dt: x + dt, "observation": lambda x: x}
    return NonlinearModel(**(functions | USUAL | changes))


@pytest.mark.parametrize("build", [linear, nonlinear])
@pytest.mark.parametrize("name", USUAL)
def test_a_model_keeps_read_only_copies(build, name):
    given = np.ones(1 if name == "initial_mean" else (1, 1))
    model = build(**{name: given})
    given[:] = 7
    for own in (model, copy.deepcopy(model)):
        assert getattr(own, name).item() == 1
        with pytest.raises(ValueError, match="read-only"):
            getattr(own, name)[:] = 7


def test_a_broadcast_matrix_is_copied_once_and_its_length_still_checked():
    tracemalloc.start()
    model = linear(transition=np.broadcast_to(0.5, (3000, 3000, 1, 1)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert model.arrays(3000, 3000).transition.size == 1
    with pytest.raises(ValueError, match="given for 3000 steps"):
        model.arrays(3000, 5)


MASKED = np.ma.masked_equal([[1, 1], [2, -999], [3, 3]], -999)


@pytest.mark.parametrize(
    "given",
    [
        MASKED,
        list(MASKED),
        [list(row) for row in MASKED],
        [[1, 1], [2, pd.NA], [3, 3]],
        [[1, 1], [2, None], [3, 3]],
        TABLE.astype("Int64"),
        TABLE.astype("Int64").astype(object),
        [row for _, row in TABLE.astype("Float64").iterrows()],
    ],
)
def test_every_way_to_say_missing_is_understood(given):
    wanted = kalman_filter(linear(**PAIR), TABLE.to_numpy()).filtered_means
    assert_allclose(kalman_filter(linear(**PAIR), given).filtered_means, wanted)
    model = nonlinear(transition=lambda x, dt: x, observation=lambda x: [x[0], x[0]])
    assert_allclose(filters.extended_kalman_filter(model, given).filtered_means, wanted)


def test_a_mask_is_never_dropped_elsewhere():
    hidden, online = MASKED[1], OnlineFilter(linear(**PAIR))
    online.update(hidden)
    assert_allclose(online.mean, 1)
    assert np.isnan(filters.gaspari_cohn(hidden, 5)[1])
    assert np.isnan(filters.inflate(list(MASKED), 2)[:, 1]).all()
    with pytest.raises(ValueError, match=r"forcing\[1, 0\] is nan"):
        linear(forcing=list(hidden[:, None]))
    with pytest.raises(ValueError, match="masked"):
        linear(dynamics_index=hidden)
    with pytest.raises(filters.FilterError, match="not finite"):
        filters.extended_kalman_filter(nonlinear(observation=lambda x: hidden[1:]), [1])


BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "times",
    [
        ZONED,
        UTC,
        UTC.to_numpy(),
        UTC.to_period("h"),
        UTC - UTC[0],
        pd.Series(ZONED),
        list(ZONED),
        [date.replace(tzinfo=BERLIN) for date in DATES.to_pydatetime()],
        xr.DataArray(UTC, dims="date"),
        xr.date_range("2001-02-28", periods=6, freq="12h", calendar="noleap")[[0, 2, 5]],
    ],
)
def test_any_index_serves_as_times(times):
    assert_allclose(filters.time_steps(times), [0, 1, 1.5])
    model = nonlinear(times=times, time_unit="h")
    found = filters.unscented_kalman_filter(model, [np.nan] * 3)
    means = filters.unscented_smoother(model, found).to_xarray()["smoothed_means"]
    assert_allclose(means[:, 0], [0, 24, 60])
    assert_array_equal(filters.time_steps(means.indexes[means.dims[0]]), [0, 1, 1.5])


def test_durations_serve_as_dt():
    assert_allclose(filters.kinematic_matrices(ZONED)[0][:, 0, 1], [0, 1, 1.5])
    assert filters.kinematic_matrices(pd.Timedelta("2min"), time_unit="s")[0][0, 1] == 120
    online = OnlineFilter(nonlinear())
    online.predict(datetime.timedelta(hours=6))
    assert_allclose(online.mean, 0.25)


def test_every_result_carries_the_labels_of_a_table():
    start = pd.Series({"level": 0.0})
    model = linear(**PAIR, initial_mean=start)
    functions = nonlinear(observation=lambda x: [x[0], x[0]], initial_mean=start, times=ZONED)
    filtered = kalman_filter(model, TABLE)
    for result in (
        filtered,
        filters.rts_smoother(model, filtered),
        filters.filtered_states(model, TABLE),
        filters.forecast_observations(model, TABLE),
        filters.extended_kalman_filter(functions, TABLE),
        filters.ensemble_filter(functions, TABLE, 5, np.random.default_rng(0)),
    ):
        indexes = result.to_xarray().indexes
        assert indexes["date"].equals(ZONED)
        assert list(indexes.get("state", ["level"])) == ["level"]
        assert list(indexes.get("observation", "ab")) == ["a", "b"]
    labelled = filtered.to_xarray(states=["height"]).sel(date=ZONED[1], state="height")
    assert labelled["filtered_means"] == filtered.filtered_means[1, 0]
    assert np.isnan(labelled["innovations"].sel(observation="b"))


def test_a_bank_finds_its_axis_of_time_and_keeps_other_coordinates(tmp_path):
    coordinates = {"time": UTC.to_numpy(), "well": ["a", "b"], "depth": ("well", [5, 9])}
    heads = xr.DataArray(TABLE.to_numpy(), coordinates, ("time", "well"))
    filters.filter_bank(linear(), heads).to_xarray().to_netcdf(tmp_path / "bank.nc")
    found = xr.load_dataset(tmp_path / "bank.nc").sel(well="b")
    assert found["depth"] == 9
    assert_allclose(found["filtered_means"], kalman_filter(linear(), TABLE["b"]).filtered_means)


def test_origins_may_be_dates():
    dated = filters.forecast_observations(linear(), TABLE["a"], ZONED - pd.Timedelta("30h"))
    assert_allclose(
        dated.means, filters.forecast_observations(linear(), [1, 2, 3], [-1, -1, 1]).means
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: nonlinear(times=ZONED[::-1]), "sort them"),
        (lambda: nonlinear(times=ZONED.insert(1, pd.NaT)), r"times\[1\] is missing"),
        (lambda: nonlinear(times=ZONED, time_unit="M"), "vary in length"),
        (lambda: filters.extended_kalman_filter(nonlinear(times=DATES), TABLE["a"]), "differs"),
        (lambda: kalman_filter(linear(), pd.Series(ZONED)), "real numbers"),
        (lambda: kalman_filter(linear(), [1]).to_xarray(["a", "b"]), "2 names"),
    ],
)
def test_a_mistake_with_labels_is_refused(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_the_filters_load_neither_pandas_nor_xarray():
    code = (
        "import sys; from geokalman.filters import *; print({'pandas', 'xarray'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
