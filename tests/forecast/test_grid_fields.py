"""Wind, dew point and predictors from gridded files, and the reading of one file at a time."""

import pickle

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import write_study
from numpy.testing import assert_allclose

from geokalman.errors import InputError, SettingError
from geokalman.forecast.inputs.grids.file_samples import FileReader
from geokalman.forecast.prepare import read_inputs
from geokalman.study_file import load_study

STEPS = np.arange(0, 49, 6)
AT_850 = {"typeOfLevel": "isobaricInhPa", "level": 850}


def write_grib(path, fields):
    """Each field is its keys, and its value as a function of the step."""
    corners = {"latitudeOfFirst": 51, "longitudeOfFirst": 10, "latitudeOfLast": 50}
    grid = {
        f"{key}GridPointInDegrees": at for key, at in (corners | {"longitudeOfLast": 11}).items()
    }
    grid |= {"Ni": 2, "Nj": 2} | {f"{axis}DirectionIncrementInDegrees": 1 for axis in "ij"}
    with path.open("wb") as file:
        for keys, value in fields:
            for step in STEPS.tolist():
                message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
                when = {"stepRange": f"0-{step}"} if "stepType" in keys else {"step": step}
                for key, own in (
                    grid | {"dataDate": 20210101, "dataTime": 0} | keys | when
                ).items():
                    eccodes.codes_set(message, key, own)
                eccodes.codes_set_values(message, np.full(4, float(value(step))))
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)


FIELDS = [
    ({"shortName": "2t"}, lambda step: 283.15),
    ({"shortName": "2d"}, lambda step: 278.15),
    ({"shortName": "10u"}, lambda step: -3),
    ({"shortName": "10v"}, lambda step: 4),
    ({"shortName": "t"} | AT_850, lambda step: 250 + step),
    ({"shortName": "t"} | AT_850 | {"level": 500}, lambda step: 240),
    ({"stepType": "accum", "paramId": 228228}, lambda step: step**2 / 36),
]


def read(folder, variables, cache=None, **grid):
    rows = "station,time,t,td,wind (kt),gust\nA,2021-01-02 00:00,10,5,9,9\n"
    (folder / "observed.csv").write_text(rows)
    (folder / "stations.csv").write_text("station,lat,lon\nA,50.5,10.5\n")
    study = write_study(
        folder,
        kind="forecast",
        table="observed.csv",
        stations="stations.csv",
        grid={"files": "model*", "spin_up_hours": 24} | grid,
        variables={
            name: {"forecast": "max", "observed": name} | keys for name, keys in variables.items()
        },
    )
    return read_inputs(load_study(study), cache)


def write_netcdf(folder, **fields):
    start = pd.Timestamp("2021-01-01")
    axes = {"time": start + pd.to_timedelta(STEPS, "h"), "lat": [50.0, 51], "lon": [10.0, 11]}
    run = xr.Dataset(coords=axes | {"forecast_reference_time": start})
    for name, values in fields.items():
        run[name] = xr.DataArray(np.resize(values, 9), dims="time") + 0 * run["lat"] * run["lon"]
    run.to_netcdf(folder / "model.nc")


@pytest.mark.parametrize("in_one_file", [True, False])
def test_each_variable_has_its_own_field(tmp_path, in_one_file):
    for at, fields in enumerate([FIELDS] if in_one_file else [[each] for each in FIELDS[:4]]):
        write_grib(tmp_path / f"model{at}.grib", fields)
    inputs = read(tmp_path, {"t": {}, "td": {}, "wind": {}})
    assert_allclose(inputs["forecast"].values.ravel(), [10, 5, 5 * 3600 / 1852], 1e-5)
    assert inputs.attrs["cautions"] == "[]"


def test_a_speed_and_a_gust_are_told_apart(tmp_path):
    write_netcdf(tmp_path, si10=1852 / 360, i10fg=12, u10=1, v10=1, u100=30, v100=40)
    mast = {"observed": "gust", "field": ["u100", "v100"], "level": "100 m"}
    inputs = read(tmp_path, {"wind": {}, "gust": {}, "mast": mast})
    assert_allclose(inputs["forecast"].values.ravel(), [10, 12, 50])


def test_one_component_is_no_wind(tmp_path):
    write_grib(tmp_path / "model.grib", FIELDS[:3])
    with pytest.raises(InputError, match=r"no wind speed at 10 m, nor both.*has: 2t .*10u"):
        read(tmp_path, {"wind": {}})


def test_predictors_over_the_window_or_at_the_instant(tmp_path):
    write_grib(tmp_path / "model.grib", FIELDS)
    aloft = {"columns": "t", "level": "850 hPa"}
    predictors = [aloft, {"columns": "t at 850 hPa", "minus": "t at 500 hPa"}, "tp"]
    daily = read(tmp_path, {"t": {"predictors": [*predictors, aloft | {"statistic": "max"}]}})
    assert_allclose(daily["predictors"].values.ravel(), [283, 43, 64 - 16, 292], 1e-5)
    instants = read(tmp_path, {"t": {"forecast": "instant", "predictors": predictors}})
    own = instants["predictors"][instants["predictor_variable"] == "t_24h"]
    assert_allclose(own.sel(time="2021-01-02 00:00").values.ravel(), [274, 34, (16 - 9) / 6], 1e-5)
    with pytest.raises(InputError, match=r"t \(850 hPa\), t \(500 hPa\) could each be"):
        read(tmp_path, {"t": {"predictors": "t"}})


def test_a_sum_without_a_period_must_grow(tmp_path):
    write_netcdf(tmp_path, t2m=283, RAINNC=STEPS / 2)
    assert read(tmp_path, {"t": {"predictors": "RAINNC"}})["predictors"].item() == 12
    write_netcdf(tmp_path, t2m=283, RAINNC=[0, 3])
    with pytest.raises(SettingError, match="'RAINNC' states no period"):
        read(tmp_path, {"t": {"predictors": "RAINNC"}})


class Cache(dict):
    def get(self, path, positions):
        return super().get(path)


def test_cached_files_are_not_read_again(tmp_path, monkeypatch):
    write_grib(tmp_path / "model.grib", FIELDS)
    variables, cache = {"t": {"predictors": "tp"}, "wind": {}}, Cache()
    first = read(tmp_path, variables, cache)
    monkeypatch.delattr(FileReader, "read")
    xr.testing.assert_identical(read(tmp_path, variables, pickle.loads(pickle.dumps(cache))), first)
