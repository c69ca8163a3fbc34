"""The reservoir's level and the temperature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import study_of

from geokalman.deformation.prepare import read_inputs
from geokalman.errors import InputError, SettingError
from geokalman.io.netcdf import json_attribute
from geokalman.study_file import load_study

DAYS = pd.date_range("2024-12-01", "2025-07-01")
WAVE = np.sin(np.arange(len(DAYS)) / 30)
LOADS = pd.DataFrame({"Date": DAYS, "Water Level": 200 + 10 * WAVE, "Air temp": 10 + 9 * WAVE})
READINGS = pd.DataFrame({"date": DAYS[31::30], "PL1": 5 * WAVE[31::30]})


def read(folder, table, **keys):
    table.to_csv(folder / "own.csv", index=False)
    loads = {"path": "own.csv", **keys}
    return read_inputs(load_study(study_of(folder, coordinates=READINGS, loads=loads)))


def cautions(inputs):
    return " ".join(json_attribute(inputs, "cautions"))


def test_usual_headings_are_found_and_the_whole_record_is_kept_in_order(tmp_path):
    inputs = read(tmp_path, pd.concat([LOADS[::-1], LOADS[:3]]))
    assert list(inputs["load_time"].values) == list(DAYS.to_numpy())
    assert_allclose(inputs["reservoir_level"], 200 + 10 * WAVE)
    assert_allclose(inputs["temperature"], 10 + 9 * WAVE)
    assert cautions(inputs) == ""


def test_one_load_may_be_named_alone(tmp_path):
    inputs = read(tmp_path, LOADS, level="Water Level")
    assert "temperature" not in inputs
    assert "'Air temp' is not read" in cautions(inputs)


def test_feet_fahrenheit_codes_and_a_dry_dam(tmp_path):
    table = pd.DataFrame({"date": DAYS, "pool (ft)": (200 + 10 * WAVE) / 0.3048})
    table["T (°F)"] = 50 + 16.2 * WAVE
    table.iloc[5, 1:], table.iloc[6, 1] = -9999, 0
    inputs = read(tmp_path, table, level="pool", temperature="T", lowest_level=195)
    assert np.isnan(inputs["reservoir_level"][5:7]).all()
    assert_allclose(inputs["reservoir_level"][7:], np.maximum(200 + 10 * WAVE, 195)[7:])
    assert_allclose(inputs["temperature"][6:], 10 + 9 * WAVE[6:])


def test_loads_may_come_from_several_files_at_their_own_times(tmp_path):
    LOADS[["Date", "Water Level"]].to_csv(tmp_path / "level.csv", index=False)
    (tmp_path / "air.csv").write_text("date,tmin,tmax\n2025-01,-4,6\n2025-02,0,8\n")
    study = study_of(tmp_path, coordinates=READINGS, loads=["level.csv", "air.csv"])
    inputs = read_inputs(load_study(study))
    assert inputs["temperature"].to_series().dropna().to_dict() == {
        pd.Timestamp("2025-01-15"): 1,
        pd.Timestamp("2025-02-15"): 4,
    }
    assert "the temperature runs from 2025-01-15 to 2025-02-15, which leaves out" in cautions(
        inputs
    )


def test_gaps_and_slips_are_cautions(tmp_path):
    table = LOADS.copy()
    table.iloc[50:75, 1], table.iloc[100, 2] = np.nan, 45.0
    said = cautions(read(tmp_path, table))
    assert "long gaps with epochs in them (2025-01-19 to 2025-02-14)" in said
    assert "the temperature leaps and returns (line 102)" in said


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (LOADS[:10], {}, "and the epochs from 2025-01-01"),
        (LOADS, {"level": "Water Levl"}, "Did you mean 'Water Level'"),
        (LOADS.set_axis(["date", "a", "b"], axis=1), {}, "no level or temperature is among"),
        (LOADS, {"lowest_level": 650}, "no level is above"),
        (LOADS, {"temperature": "Air temp", "lowest_level": 195}, "but no level"),
        (LOADS.rename(columns={"Water Level": "level (%)"}), {}, "is no unit of reservoir level"),
    ],
)
def test_loads_that_cannot_serve_are_refused(tmp_path, table, keys, message):
    with pytest.raises((InputError, SettingError), match=message):
        read(tmp_path, table, **keys)
