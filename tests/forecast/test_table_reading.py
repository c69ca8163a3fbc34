"""Units, names and times in a table of pairs."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import write_study
from numpy.testing import assert_allclose

from geokalman.errors import InputError, SettingError
from geokalman.forecast.prepare import read_inputs
from geokalman.study_file import load_study

DAYS = pd.date_range("2021-01-01", periods=40)
WEATHER, NOISE = np.random.default_rng(0).normal(size=(2, 40)) * [[3], [0.5]]


def read(folder, columns, name="t", variable=None, **keys):
    """The first two columns are the forecast and the observation."""
    forecast, observed, *_ = columns
    table = pd.DataFrame(columns)
    table.insert(0, "date", np.resize(DAYS, len(table)))
    table.drop(columns=keys.pop("without", [])).to_csv(folder / "pairs.csv", index=False)
    variables = {name: {"forecast": forecast, "observed": observed} | (variable or {})}
    study = write_study(folder, kind="forecast", table="pairs.csv", variables=variables, **keys)
    return read_inputs(load_study(study))


def cautions(inputs):
    return " ".join(json.loads(inputs.attrs["cautions"]))


def fahrenheit(celsius):
    return celsius * 1.8 + 32


@pytest.mark.parametrize("mean", [-22, 5, 25])
@pytest.mark.parametrize(
    ("heading", "keys"), [("obs (°F)", {}), ("obs_degF", {}), ("obs", {"units": {"obs": "degF"}})]
)
def test_stated_fahrenheit_is_converted(tmp_path, mean, heading, keys):
    truth = mean + WEATHER
    inputs = read(tmp_path, {"fc (°C)": truth + NOISE, heading: fahrenheit(truth)}, **keys)
    assert_allclose(inputs["observed"].values.ravel(), truth, atol=1e-9)
    assert (inputs["observed"].units, cautions(inputs)) == ("degC", "")


@pytest.mark.parametrize(
    ("mean", "change", "unit"),
    [
        (30, lambda celsius: np.round(celsius * 10 / 3 + 200), "tenths of degC"),
        (0, lambda celsius: np.round(celsius * 5), "tenths of degC"),
        (-22, fahrenheit, "degF"),
        (2, fahrenheit, "degF"),
    ],
)
@pytest.mark.parametrize("odd", ["fc", "obs"])
def test_an_unstated_scale_is_caught_by_comparison(tmp_path, mean, change, unit, odd):
    written = change(mean + WEATHER)
    truth = (written - 32) / 1.8 if unit == "degF" else written / 10
    columns = dict.fromkeys(["fc", "obs"], truth + NOISE) | {odd: written}
    with pytest.raises(InputError, match=f"`units: {{'{odd}': {unit}}}`"):
        read(tmp_path, columns)
    inputs = read(tmp_path, columns, units={odd: unit})
    assert abs(inputs["forecast"] - inputs["observed"]).max() == pytest.approx(abs(NOISE).max())


def test_a_large_bias_is_no_wrong_unit(tmp_path):
    # Read as Fahrenheit, these forecasts would have the observations' mean.
    inputs = read(tmp_path, {"fc": WEATHER - 13 + NOISE, "obs": WEATHER - 25})
    assert (inputs["forecast"].mean(), cautions(inputs)) == (pytest.approx(-13, abs=1), "")


def test_one_member_or_station_in_another_unit(tmp_path):
    columns = {"m1": WEATHER + NOISE, "obs": WEATHER, "m2": fahrenheit(WEATHER)}
    with pytest.raises(InputError, match="'m2': degF"):
        read(tmp_path, columns, variable={"forecast": ["m1", "m2"]})
    columns = {
        "fc": np.tile(WEATHER + NOISE, 3),
        "obs": np.r_[WEATHER, WEATHER, fahrenheit(WEATHER)],
        "station": np.repeat(["A", "B", "C"], 40),
    }
    assert "C ('obs' in degF)" in cautions(read(tmp_path, columns))


def test_tenths_on_both_sides_are_doubted(tmp_path):
    tenths = np.round(290 + 3 * WEATHER)
    assert "looks like tenths" in cautions(read(tmp_path, {"fc": tenths + 4, "obs": tenths}))


@pytest.mark.parametrize("written", [lambda celsius: celsius, fahrenheit, lambda c: c + 273.15])
def test_the_letter_f_is_whatever_agrees_with_the_observations(tmp_path, written):
    inputs = read(tmp_path, {"t_f": written(WEATHER + NOISE), "t_o": WEATHER})
    assert_allclose(inputs["forecast"].values.ravel(), WEATHER + NOISE, atol=1e-9)
    assert not cautions(inputs)


@pytest.mark.parametrize(
    ("name", "headings", "message"),
    [
        ("rain", ["fc", "obs"], "variables.rain: by its name it is precipitation"),
        ("v", ["fc (mm)", "obs (mm)"], "'mm', in the heading, is no unit of air temperature"),
        ("v", ["fc (mm/h)", "obs (mm/h)"], "'mm/h', in the heading"),
        ("v", ["fc", "wind_dir"], "column 'wind_dir': by its name it is wind direction"),
        ("wind", ["u10 (m/s)", "obs"], "wind component"),
        ("wind", ["t2m", "obs"], "both of wind and of a temperature"),
        ("v", ["RH2m", "obs"], "humidity"),
        ("v", ["fc", "stationPressure"], "pressure"),
    ],
)
def test_other_weather_is_refused(tmp_path, name, headings, message):
    with pytest.raises((InputError, SettingError), match=message):
        read(tmp_path, dict.fromkeys(headings, 10 + WEATHER), name)


@pytest.mark.parametrize("heading", ["wind_chill", "Rainier", "Windy Point", "wind (°C)"])
def test_a_temperature_may_have_weather_in_its_name(tmp_path, heading):
    inputs = read(tmp_path, {"fc": WEATHER, heading: WEATHER})
    assert_allclose(inputs["observed"].values.ravel(), WEATHER)


def test_leads_and_positions_take_units(tmp_path):
    columns = {"fc": WEATHER, "obs": WEATHER, "lead (min)": 90, "lat (rad)": 0.5, "lon (°W)": 105}
    inputs = read(tmp_path, columns, lead_hours="lead")
    found = [inputs[name].item() for name in ("lead_hours", "latitude", "longitude")]
    assert_allclose(found, [1.5, np.degrees(0.5), -105])


@pytest.mark.parametrize(
    ("latitude", "longitude", "signs"),
    [
        ("lat (degrees_north)", "lon [degrees_east]", [1, 1]),
        ("Latitude (°N)", "Longitude (deg E)", [1, 1]),
        ("lat (°S)", "lon (degrees_west)", [-1, -1]),
        ("lat (WGS84)", "lon (decimal degrees)", [1, 1]),
    ],
)
def test_hemispheres_in_headings(tmp_path, latitude, longitude, signs):
    inputs = read(tmp_path, {"fc": WEATHER, "obs": WEATHER, latitude: 30, longitude: 30})
    assert [inputs[name].item() / 30 for name in ("latitude", "longitude")] == signs


def test_the_parts_of_a_predictor_are_added_in_one_unit(tmp_path):
    columns = {"fc": WEATHER, "obs": WEATHER, "a (mm)": 2.0, "b": 1.0}
    variable = {"predictors": [{"columns": ["a", "b"]}, {"columns": "b", "log": True}]}
    inputs = read(tmp_path, columns, variable=variable, units={"b": "inches"})
    assert_allclose(inputs["predictors"][:, 0, 0], [27.4, np.log(26.4)])


def test_times_in_several_columns(tmp_path):
    pair = {"fc": WEATHER, "obs": WEATHER}
    parts = {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "hour": 6}
    for inputs in (
        read(tmp_path, pair | {"time": "06:00"}),
        read(tmp_path, pair | parts, without=["date"]),
    ):
        assert (inputs["time"] == DAYS + pd.Timedelta(hours=6)).all()


def test_a_name_spelled_otherwise_in_the_station_list_is_pointed_out(tmp_path):
    (tmp_path / "stations.csv").write_text("station,lat,lon\nST. JOHN,45,-66\n")
    columns = {"fc": WEATHER, "obs": WEATHER, "station": "St John"}
    assert "St John and ST. JOHN" in cautions(read(tmp_path, columns, stations="stations.csv"))
