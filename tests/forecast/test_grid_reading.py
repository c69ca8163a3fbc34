"""Levels, periods and members in gridded files, and the observations that go with them."""

import bz2
import json

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import write_study
from numpy.testing import assert_allclose

from geokalman.errors import InputError, SettingError
from geokalman.forecast.prepare import read_inputs
from geokalman.io.account import stored_accounts
from geokalman.study_file import load_study

START, HOUR = pd.Timestamp("2021-01-01"), pd.Timedelta(hours=1)
SIX_HOURLY = np.arange(6, 73, 6)
# The first day is hot until its end, which must not count for the second.
MAXIMA = [25] * 4 + [10] * 4 + [20] * 4


def read(folder, forecast="instant", observed=None, window=None, **grid):
    rows = observed or {"2021-01-02": 10}
    lines = "".join(f"A,{time},{value}\n" for time, value in rows.items())
    (folder / "observed.csv").write_text("station,time,seen\n" + lines)
    (folder / "stations.csv").write_text("station,lat,lon,elevation (ft)\nA,50.5,10.5,1000\n")
    study = write_study(
        folder,
        kind="forecast",
        table="observed.csv",
        stations="stations.csv",
        grid={"files": "model*", "spin_up_hours": 0} | grid,
        variables={"t": {"forecast": forecast, "observed": "seen", "window_hours": window}},
    )
    return read_inputs(load_study(study))


def present(inputs, name="forecast"):
    values = inputs[name].values if name == "forecast" else inputs[name].max("variable").values
    return values[~np.isnan(values)]


def cautions(inputs):
    return " ".join(json.loads(inputs.attrs["cautions"]))


def write_grib(folder, edition, fields, name="model.grib"):
    """Each field is its temperatures in °C and its keys."""
    grid = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for which, (latitude, longitude) in {"First": (51, 10), "Last": (50, 12)}.items():
        grid[f"latitudeOf{which}GridPointInDegrees"] = latitude
        grid[f"longitudeOf{which}GridPointInDegrees"] = longitude
    with (folder / name).open("wb") as file:
        for celsius, keys in fields:
            message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
            for key, value in (grid | {"dataDate": 20210101, "dataTime": 0} | keys).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, np.resize(celsius, 6) + 273.15)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def write_cf(folder, celsius, hours, change=lambda run: run, **attributes):
    axes = {"time": START + HOUR * pd.Index(hours), "lat": [50.0, 51], "lon": [10.0, 11]}
    run = xr.Dataset(coords=axes | {"forecast_reference_time": START})
    run["air"] = xr.DataArray(np.resize(celsius, len(hours)) + 273.15, dims="time")
    run["air"] = run["air"] + 0 * run["lat"] + 0 * run["lon"]
    run["air"].attrs = {"units": "K", "standard_name": "air_temperature"} | attributes
    run["time"].encoding["units"] = "hours since 2021-01-01"
    change(run).to_netcdf(folder / "model.nc")


def at_level(kind, level):
    return {"shortName": "t", "typeOfLevel": kind, "level": level, "step": 24}


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_levels(tmp_path, edition):
    levels = {30: ("heightAboveGround", 0), 10: ("heightAboveGround", 2), 0: ("isobaricInhPa", 850)}
    write_grib(tmp_path, edition, [(value, at_level(*own)) for value, own in levels.items()])
    for keys, expected in [({}, 10), ({"variable": "t"}, 10), ({"level": "850 hPa"}, 0)]:
        assert_allclose(present(read(tmp_path, **keys)), [expected], atol=1e-3)
    assert stored_accounts(read(tmp_path).attrs)[-1].unused == "t (surface, 850 hPa)"
    with pytest.raises(InputError, match=r"at 500.*the file has: t \(surface, .*850 hPa\)"):
        read(tmp_path, level=500)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize(
    ("scanning", "stored"),
    [({}, [0, 1, 2, 10, 11, 12]), ({"jPointsAreConsecutive": 1}, [0, 10, 1, 11, 2, 12])],
)
def test_grib_points_in_either_order(tmp_path, edition, scanning, stored):
    write_grib(tmp_path, edition, [(stored, {"shortName": "2t", "step": 24} | scanning)])
    assert_allclose(present(read(tmp_path)), [5.5], atol=1e-3)


def test_grib_analyses_members_and_compression(tmp_path):
    member = {"productDefinitionTemplateNumber": 1, "shortName": "2t", "step": 24}
    fields = [
        (5, {"shortName": "2t", "typeOfProcessedData": 0, "step": 0}),
        (10, member | {"typeOfProcessedData": 3, "number": 0}),
        (11, member | {"typeOfProcessedData": 4, "number": 1}),
        (12, member | {"typeOfProcessedData": 4, "number": 2}),
        (11, member | {"productDefinitionTemplateNumber": 2, "derivedForecast": 0}),
        (-272, member | {"productDefinitionTemplateNumber": 2, "derivedForecast": 4}),
    ]
    write_grib(tmp_path, 2, fields, "plain")
    (tmp_path / "model.bz2").write_bytes(bz2.compress((tmp_path / "plain").read_bytes()))
    inputs = read(tmp_path, spin_up_hours=12)
    assert_allclose([inputs["forecast"].item(), inputs["spread"].item()], [11, 1], atol=1e-3)


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_extremes_belong_to_the_period_before_their_stamp(tmp_path, edition):
    fields = [
        (value + shift, {"shortName": name, "stepType": kind, "stepRange": f"{end - 6}-{end}"})
        for end, value in zip(SIX_HOURLY, MAXIMA, strict=True)
        for name, kind, shift in [("mx2t6", "max", 0), ("mn2t6", "min", -5)]
    ]
    write_grib(tmp_path, edition, fields)
    assert_allclose(present(read(tmp_path, "max")), [25, 10, 20], atol=1e-3)
    assert_allclose(present(read(tmp_path, "min")), [20, 5, 15], atol=1e-3)


def test_maxima_and_minima_in_files_of_their_own(tmp_path):
    for name, kind, value in [("mx2t6", "max", 12), ("mn2t6", "min", 8)]:
        keys = {"shortName": name, "stepType": kind}
        fields = [(value, keys | {"stepRange": f"{end - 6}-{end}"}) for end in SIX_HOURLY]
        write_grib(tmp_path, 1, fields, f"model_{kind}")
    inputs = read(tmp_path, "min", variable=["mx2t6", "mn2t6"])
    assert_allclose(present(inputs), [8, 8, 8], atol=1e-3)
    assert "model_max: 'mx2t6' is not used" in cautions(inputs)


@pytest.mark.parametrize("stamp", [0, 3, 6])
def test_cf_bounds_say_the_period_wherever_the_stamp_is(tmp_path, stamp):
    def with_bounds(run):
        run["time"].attrs["bounds"] = "edges"
        edges = START.to_numpy() + np.c_[SIX_HOURLY - 6, SIX_HOURLY].astype("timedelta64[h]")
        return run.assign(edges=(("time", "two"), edges))

    write_cf(tmp_path, MAXIMA, SIX_HOURLY - stamp, with_bounds, cell_methods="time: maximum")
    inputs = read(tmp_path, "max")
    assert_allclose(present(inputs), [25, 10, 20])
    assert not cautions(inputs)
    with pytest.raises(SettingError, match="maximum over 6 h, which cannot give `forecast: min`"):
        read(tmp_path, "min")
    with pytest.raises(SettingError, match="change at the local hours 3, 9, 15, 21"):
        read(tmp_path, "max", utc_offset_hours=3)
    assert "is a maximum over a period" in cautions(read(tmp_path))


def test_cf_extremes_without_bounds_are_doubted(tmp_path):
    write_cf(tmp_path, MAXIMA, SIX_HOURLY, cell_methods="area: mean time: Maximum (interval: 1 h)")
    inputs = read(tmp_path, "max")
    assert_allclose(present(inputs), [25, 10, 20])
    assert "has no bounds" in cautions(inputs)


def test_a_pressure_level_is_read_only_on_request(tmp_path):
    write_cf(tmp_path, 3, [24], lambda run: run.assign_coords(p=((), 85000, {"units": "Pa"})))
    with pytest.raises(InputError, match=r"no air temperature at 2 m.*air \(850 hPa\)"):
        read(tmp_path)
    assert "is at 850 hPa, not 2 m" in cautions(read(tmp_path, variable="air"))
    assert_allclose(present(read(tmp_path, level=850)), [3])


def test_packed_values_outside_their_valid_range_are_masked(tmp_path):
    def packed(run):
        run["air"][1, 0, 0] = 333.0
        run["air"].encoding = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 273.15}
        run["air"].encoding["_FillValue"] = -32767
        return run

    write_cf(tmp_path, 10, [12, 24], packed, valid_range=np.array([-5000, 5000], np.int16))
    assert_allclose(present(read(tmp_path)), [10])


def test_fahrenheit_grids_and_heights_in_feet(tmp_path):
    def in_feet(run):
        run["air"].values = (run["air"].values - 273.15) * 1.8 + 32
        return run.assign(orog=(500 + 0 * run["lat"] + 0 * run["lon"]).assign_attrs(units="ft"))

    write_cf(tmp_path, 10, [24], in_feet, units="degree_Fahrenheit")
    assert_allclose(present(read(tmp_path, lapse_rate_k_per_km=10)), [10 - 1.524])


def rotated(run):
    run["lat"].attrs["standard_name"] = "grid_latitude"
    run["air"].attrs["grid_mapping"] = "pole"
    return run.assign(pole=((), 0, {"grid_mapping_name": "rotated_latitude_longitude"}))


@pytest.mark.parametrize(
    ("change", "attributes", "message"),
    [
        (rotated, {}, "only the grid mapping rotated_latitude_longitude"),
        (
            lambda run: run.drop_vars("forecast_reference_time").convert_calendar("noleap"),
            {},
            "the calendar 'noleap'",
        ),
        (lambda run: run, {"units": "m s-1"}, "'m s-1', in the file, is no unit of air"),
        (lambda run: run, {"cell_methods": "time: standard_deviation"}, "standard_deviation"),
    ],
)
def test_what_is_not_read_is_refused_by_name(tmp_path, change, attributes, message):
    write_cf(tmp_path, 10, [12, 24], change, **attributes)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


@pytest.mark.parametrize("spin_up", [0, 12])
def test_wrf_with_an_adaptive_step_and_an_empty_first_output(tmp_path, spin_up):
    stamps = [b"2021-01-01_00:00:00", b"2021-01-01_12:00:05", b"2021-01-02_00:01:40"]
    axes, ones = ("Time", "south_north", "west_east"), np.ones((3, 2, 2))
    xr.Dataset(
        {
            "Times": ("Time", stamps),
            "T2": (axes, ones * np.reshape([0, 288.15, 283.15], (3, 1, 1)), {"units": "K"}),
            "XLAT": (axes, ones * [[50], [51]]),
            "XLONG": (axes, ones * [10, 11]),
        },
        attrs={"SIMULATION_START_DATE": "2021-01-01_00:00:00"},
    ).to_netcdf(tmp_path / "model")
    inputs = read(tmp_path, spin_up_hours=spin_up)
    assert list(inputs["variable"].values) == ["t_12h", "t_24h"]
    assert_allclose(present(inputs), [15, 10])


def test_readings_near_the_hour_are_paired(tmp_path):
    write_cf(tmp_path, 10, [12, 24])
    readings = {"2021-01-01 11:53": 11, "2021-01-01 12:53": 12, "2021-01-01 23:53": 13}
    assert_allclose(present(read(tmp_path, observed=readings), "observed"), [11, 13])
    assert "tolerance_minutes" in cautions(read(tmp_path, observed=readings, tolerance_minutes=5))


@pytest.mark.parametrize("offset", [0, -6])
def test_times_with_offsets_are_paired_as_instants(tmp_path, offset):
    write_cf(tmp_path, [1, 2, 3], [12, 18, 24])
    readings = {"2021-01-01T06:00-06:00": 1, "2021-01-01T13:00-05:00": 2, "2021-01-02T00:00Z": 3}
    inputs = read(tmp_path, observed=readings, utc_offset_hours=offset)
    assert_allclose(present(inputs, "observed"), present(inputs))


@pytest.mark.parametrize(("statistic", "expected"), [("max", 11.5), ("min", 0), ("mean", 5.75)])
def test_hourly_readings_give_the_statistic_of_covered_days(tmp_path, statistic, expected):
    write_cf(tmp_path, 6, range(0, 49, 3))
    readings = {START + hour * HOUR: hour / 2 for hour in range(48) if not 35 < hour < 41}
    inputs = read(tmp_path, statistic, readings)
    assert_allclose(present(inputs, "observed"), [expected])
    assert "gaps leave 1 station day" in inputs.attrs["notes"]


def test_readings_twice_a_day_give_no_maximum(tmp_path):
    write_cf(tmp_path, 6, range(0, 49, 3))
    with pytest.raises(InputError, match="too sparse to give the max"):
        read(tmp_path, "max", {START + hour * HOUR: 5 for hour in range(0, 96, 12)})


def test_a_daily_value_stamped_as_its_window_closes(tmp_path):
    write_cf(tmp_path, 6, range(0, 73, 3))
    readings = {"2021-01-02 06:00": 7, "2021-01-03 06:00": 8}
    inputs = read(tmp_path, "max", readings, [6, 30])
    assert inputs["observed"].sel(time="2021-01-01").max() == 7
    assert "does not close the window" in cautions(read(tmp_path, "max", readings))
