import shutil

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import write_study
from numpy.testing import assert_allclose

from geokalman.errors import InputError
from geokalman.forecast.prepare import read_inputs
from geokalman.study_file import load_study

STATIONS = {"A": (30.5, 50.5, 1500), "B": (31.75, 52.0, 0), "far": (10.0, 10.0, 0)}
HOUR = pd.Timedelta(hours=1)


def run_of(start, hours=range(0, 73, 3)):
    """A run whose temperature is 280 K + latitude - 30 + a tenth of the lead in hours."""
    axes = {
        "time": pd.Timestamp(start) + HOUR * pd.Index(hours),
        "lat": [32.0, 31, 30],
        "lon": [50.0, 51, 52],
    }
    run = xr.Dataset(coords=axes | {"forecast_reference_time": pd.Timestamp(start)})
    run["tas"] = 250 + xr.DataArray(np.array(hours) / 10, dims="time") + run["lat"] + 0 * run["lon"]
    run["orog"] = (500 + 0 * run["lat"] + 0 * run["lon"]).assign_attrs(units="m")
    run["tas"].attrs = {"units": "K"}
    return run


def inputs_of(folder, runs=(), stations=STATIONS, variable=None, **grid):
    for number, run in enumerate(runs):
        run.to_netcdf(folder / f"run{number}.nc")
    listed = pd.DataFrame(stations, ["latitude", "longitude", "elevation"]).T
    listed.to_csv(folder / "stations.csv", index_label="station")
    rows = "".join(f"{name},2020-01-02,283.0\n" for name in stations)
    (folder / "observed.csv").write_text("station,date,seen\n" + rows)
    study = write_study(
        folder,
        kind="forecast",
        table="observed.csv",
        stations="stations.csv",
        grid={"files": "run*.nc"} | grid,
        variables={"t": {"forecast": "max", "observed": "seen"} | (variable or {})},
    )
    return read_inputs(load_study(study))


def test_daily_maxima_of_two_runs_by_lead(tmp_path):
    inputs = inputs_of(tmp_path, [run_of("2020-01-01 12:00"), run_of("2020-01-02 12:00")])
    assert list(inputs["variable"].values) == ["t_24h", "t_48h"]
    assert list(inputs["time"].dt.day.values) == [2, 3, 4]
    # The last outputs of the two whole days are at 33 and 57 hours.
    assert_allclose(
        inputs["forecast"].sel(station="A"), [[283.8, 283.8, np.nan], [np.nan, 286.2, 286.2]]
    )
    assert inputs["observed"].sel(variable="t_24h", time="2020-01-02", station="B") == 283.0


def test_a_station_outside_the_grid_is_named_and_gets_no_number(tmp_path):
    inputs = inputs_of(tmp_path, [run_of("2020-01-01 12:00")])
    assert inputs["forecast"].sel(station="far").isnull().all()
    assert "outside the grid, and so given no forecast: far." in inputs.attrs["notes"]
    with pytest.raises(InputError, match=r"stations.csv: every station \(far\) is outside"):
        inputs_of(tmp_path, stations={"far": STATIONS["far"]})


@pytest.mark.parametrize(
    ("variable", "grid", "day", "lead_of_extreme"),
    [
        ({"forecast": "min"}, {}, 2, 12),
        ({"forecast": "mean"}, {}, 2, 22.5),
        ({"forecast": "min"}, {"spin_up_hours": 13}, 3, 36),
        ({"forecast": "min"}, {"utc_offset_hours": 3.5}, 3, 33),
        ({"forecast": "max"}, {"utc_offset_hours": -6}, 2, 39),
        ({"forecast": "min", "window_hours": [-6, 6]}, {"spin_up_hours": 0}, 2, 6),
    ],
)
def test_the_first_whole_local_window_after_spin_up(tmp_path, variable, grid, day, lead_of_extreme):
    inputs = inputs_of(tmp_path, [run_of("2020-01-01 12:00")], variable=variable, **grid)
    first = inputs["forecast"].sel(station="A")[0].dropna("time")
    assert (first["time"].dt.day.item(), first.item()) == (
        day,
        pytest.approx(280.5 + lead_of_extreme / 10),
    )


@pytest.mark.parametrize("lost", [12, 24, 33])
def test_a_day_that_lacks_an_output_gets_no_extreme(tmp_path, lost):
    run = run_of("2020-01-01 12:00", [hour for hour in range(0, 73, 3) if hour != lost])
    assert list(inputs_of(tmp_path, [run])["lead_hours"].values) == [48]


def test_the_lapse_rate_moves_a_forecast_to_the_station_height(tmp_path):
    plain = inputs_of(tmp_path, [run_of("2020-01-01 12:00")])
    change = inputs_of(tmp_path, lapse_rate_k_per_km=6.5)["forecast"] - plain["forecast"]
    assert_allclose(change[0, 0], [-6.5, 3.25, np.nan])


def test_members_and_runs_in_one_file_in_celsius(tmp_path):
    run = run_of("2020-01-01 12:00").drop_vars("forecast_reference_time")
    run = run.assign_coords(time=("time", np.arange(0, 73, 3), {"units": "hours"})).rename(
        time="step"
    )
    starts = xr.DataArray(
        [0, 1.0], {"time": pd.to_datetime(["2020-01-01 12:00", "2020-01-02 12:00"])}
    )
    run["tas"] = (
        run["tas"] - 273.15 + starts + xr.DataArray([-1, 1.0], {"number": [0, 1]})
    ).assign_attrs(units="degC")
    first_lead = inputs_of(tmp_path, [run]).sel(station="A", variable="t_24h")
    assert_allclose(first_lead["forecast"], [283.8, 284.8, np.nan])
    assert_allclose(first_lead["spread"][:2], np.sqrt(2))


def test_two_runs_a_day_are_leads_of_their_own(tmp_path):
    alone = inputs_of(tmp_path, [run_of("2020-01-01 00:00")])
    both = inputs_of(tmp_path, [run_of("2020-01-01 00:00"), run_of("2020-01-01 12:00")])
    assert list(both["variable"].values) == ["t_12h", "t_24h", "t_36h", "t_48h"]
    assert list(both["issue_hours"].values) == [-12, -24, -36, -48]
    assert_allclose(both["forecast"].sel(variable=alone["variable"]), alone["forecast"])
    assert both["forecast"].sel(variable="t_12h", station="A")[0] == pytest.approx(283.8)
    assert inputs_of(tmp_path, run_hour_utc=0)["forecast"][0, 0, 0] == pytest.approx(285.0)


@pytest.mark.parametrize(
    ("change", "grid", "message"),
    [
        (lambda run: run.rename(tas="warmth"), {}, "`grid.variable`; the file has: warmth"),
        (lambda run: run.expand_dims(level=[850, 500]), {}, r"tas \(level 850, level 500\)"),
        (lambda run: run.expand_dims(expver=[1, 5]), {}, "its axis 'expver'"),
        (
            lambda run: run.assign(tas=run["tas"].assign_attrs(units="degF")),
            {},
            "°F cannot be the air temperature",
        ),
        (lambda run: run.drop_vars("orog"), {"lapse_rate_k_per_km": 6.5}, "`grid.terrain`"),
    ],
)
def test_an_unusable_file_is_named(tmp_path, change, grid, message):
    with pytest.raises(InputError, match="run0.nc.*" + message):
        inputs_of(tmp_path, [change(run_of("2020-01-01 12:00"))], **grid)


@pytest.mark.parametrize("name", ["wrf_d01_allvars_cropped.nc", "wrf_tip_d1.nc"])
def test_real_wrf_output_at_its_own_grid_points(tmp_path, shared, name):
    path = shared / "forecast" / name
    point = xr.load_dataset(path).isel(south_north=3, west_east=4)
    stations = {"P": (point["XLAT"].item(), point["XLONG"].item(), 0)}
    grid = {"files": str(path), "spin_up_hours": 0}
    inputs = inputs_of(tmp_path, (), stations, {"forecast": "instant"}, **grid)
    assert_allclose(inputs["forecast"].max("variable")[:, 0], point["T2"], atol=1e-4)
    assert inputs["time"][0] == np.datetime64("2005-09-21")
    if "HGT" in point:
        assert list(inputs["lead_hours"].values) == [12, 15, 18, 21]
        moved = inputs_of(
            tmp_path, (), stations, {"forecast": "instant"}, lapse_rate_k_per_km=6.5, **grid
        )
        expected = point["T2"] + 0.0065 * point["HGT"]
        assert_allclose(moved["forecast"].max("variable")[:, 0], expected, atol=1e-3)


def test_real_grib_agrees_with_eccodes_and_is_left_alone(tmp_path, shared):
    (tmp_path / "in").mkdir()
    path = shutil.copy(shared / "forecast" / "alternate-scanning.grib", tmp_path / "in" / "t.grib")
    with path.open("rb") as file:
        message = eccodes.codes_grib_new_from_file(file)
    # The file scans odd rows backwards. ecCodes gives their values as stored, and their
    # coordinates forwards; only with those rows turned is the field smooth.
    data = eccodes.codes_grib_get_data(message)
    points = [data[291 * row + 40] for row in (30, 31)]
    expected = [data[291 * 30 + 40].value, data[291 * 32 - 1 - 40].value]
    stations = {str(number): (point.lat, point.lon, 0) for number, point in enumerate(points)}
    inputs = inputs_of(
        tmp_path, (), stations, {"forecast": "instant"}, files="in/t.grib", spin_up_hours=0
    )
    assert_allclose(inputs["forecast"].values.ravel(), expected, atol=1e-3)
    assert (inputs["lead_hours"].item(), inputs["time"].dt.day.item()) == (3, 1)
    assert list((tmp_path / "in").iterdir()) == [path]
