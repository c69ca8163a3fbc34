"""One-axis series, in the layouts that dam owners keep."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import study_of

from geokalman.deformation.check import describe
from geokalman.deformation.prepare import read_inputs
from geokalman.errors import InputError, SettingError
from geokalman.io.netcdf import json_attribute
from geokalman.study_file import load_study

DATES = pd.date_range("2025-01-01", periods=6, freq="MS")
MM = np.array([1.2, 2.5, 3.1, 2.2, 0.4, -1.3])
LONG = pd.DataFrame({"point": ["A"] * 6 + ["B"] * 6, "date": [*DATES] * 2, "value": [*MM, *-MM]})
BOTH = np.column_stack([MM, -MM]) / 1000


def read(folder, coordinates, **keys):
    return read_inputs(load_study(study_of(folder, coordinates=coordinates, **keys)))


def told(inputs, key="notes"):
    return " ".join(json_attribute(inputs, key))


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("value", 1), ("Settlement", 1), ("Setzung", 1), ("reading (cm)", 10), ("value_m", 1000)],
)
def test_a_value_is_in_millimetres_unless_its_unit_is_stated(tmp_path, heading, factor):
    inputs = read(tmp_path, LONG.rename(columns={"value": heading}))
    assert_allclose(inputs["value"], factor * BOTH)
    assert (inputs.attrs["dimensions"], inputs.attrs["one_axis"]) == (1, "value")
    assert told(inputs, "cautions") == ""


def test_heights_are_in_metres(tmp_path):
    rows = LONG.assign(height=100 + LONG["value"] / 1000).drop(columns="value")
    inputs = read(tmp_path, rows)
    assert_allclose(inputs["height"], 100 + BOTH)
    assert_allclose(inputs["value"], inputs["height"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (LONG.assign(value=LONG["value"] / 1000), "in mm it would hardly move"),
        (LONG.rename(columns={"value": "height"}), "in m it would jump"),
        (LONG.rename(columns={"value": "pressure"}), "Pressures and flows are not followed"),
        (LONG.rename(columns={"value": "value (kPa)"}), "is no unit of"),
        (LONG.rename(columns={"point": "Messstelle"}), "no column names the sensors"),
        (pd.DataFrame({"date": DATES, "Seepage": MM}), r"no lengths, only Seepage \(a flow\)"),
        (LONG.assign(sigma=0), "a sigma is not positive"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows)


def test_a_sigma_has_the_unit_of_its_reading(tmp_path):
    inputs = read(tmp_path, LONG.assign(sigma=0.2))
    assert_allclose(inputs["covariance"], 0.0002**2)
    assert inputs.attrs["sigmas_stated"]


def test_a_wide_workbook_gives_its_lengths_and_its_loads(tmp_path):
    columns = {"Date": DATES, "Water level": 200 + MM, "Tb": 5 * MM, "Rainfall (mm)": abs(MM)}
    columns |= {"PL1 (cm)": MM / 10, "PL1 sigma (mm)": 0.1, "Rod 10 m": [np.nan, *-MM[1:]]}
    columns |= {"PZ3": 190 + MM, "Cell 4 [kPa]": 30 + MM, "Remark": "ok"}
    pd.DataFrame(columns).to_excel(tmp_path / "dam.xlsx", index=False)
    inputs = read(tmp_path, "dam.xlsx", loads={"path": "dam.xlsx", "temperature": "Tb"})
    assert list(inputs["point"].values) == ["PL1", "Rod 10 m"]
    assert_allclose(inputs["value"][1:], BOTH[1:])
    assert np.isnan(inputs["value"][0, 1])
    assert_allclose(inputs["covariance"][1].values.ravel(), [1e-8, 1e-6])
    assert "PZ3 (a pressure), Cell 4 [kPa] (in kPa)" in told(inputs, "cautions")
    assert "name the file under `loads` too" in told(read(tmp_path, "dam.xlsx"), "cautions")


def test_the_study_chooses_among_the_sensors(tmp_path):
    rows = pd.DataFrame({"date": DATES, "PZ3": MM, "B": -MM})
    assert list(read(tmp_path, rows, sensors="PZ3")["point"].values) == ["PZ3"]
    assert list(read(tmp_path, LONG, sensors="B")["point"].values) == ["B"]
    with pytest.raises(SettingError, match="no table has readings of 'B2'"):
        read(tmp_path, rows, sensors=["B", "B2"])


def test_a_database_export_loses_the_sensors_that_are_no_lengths(tmp_path):
    others = LONG.assign(point=["W1"] * 6 + ["Piezometer 2"] * 6, unit=["L/s"] * 6 + ["m"] * 6)
    inputs = read(tmp_path, pd.concat([LONG.assign(unit="mm"), others]))
    assert_allclose(inputs["value"], BOTH)
    assert "W1 (in L/s), Piezometer 2 (a pressure)" in told(inputs)


def test_a_lone_sensor_is_named_after_its_column_or_file(tmp_path):
    pd.DataFrame({"date": DATES, "displacement": MM}).to_csv(tmp_path / "crest.csv", index=False)
    later = pd.DataFrame({"Date": DATES + pd.Timedelta(days=3), "CB9": -MM})
    later.to_csv(tmp_path / "other.csv", index=False)
    inputs = read(tmp_path, ["crest.csv", "other.csv"])
    assert list(inputs["point"].values) == ["crest", "CB9"]
    assert_allclose(inputs["value"].values[::2, 0], BOTH[:, 0])
    assert_allclose(inputs["value"].values[1::2, 1], BOTH[:, 1])


def test_a_pendulums_components_are_two_sensors(tmp_path):
    inputs = read(tmp_path, LONG[:6].drop(columns="value").assign(radial=MM, tangential_mm=-MM))
    assert list(inputs["point"].values) == ["A radial", "A tangential"]
    assert_allclose(inputs["value"], BOTH)


def test_a_table_may_have_a_column_per_date(tmp_path):
    rows = LONG.assign(date=LONG["date"].astype(str)).pivot(
        index="point", columns="date", values="value"
    )
    assert_allclose(read(tmp_path, rows.reset_index())["value"], BOTH)
    assert_allclose(read(tmp_path, rows.reset_index(), units={"value": "cm"})["value"], 10 * BOTH)


def test_repeats_are_averaged_and_doubted_if_they_differ(tmp_path):
    inputs = read(tmp_path, pd.concat([LONG, LONG[:1].assign(value=5.2)]))
    assert inputs["value"][0, 0] == pytest.approx(0.0032)
    assert "differ by 4 mm" in told(inputs, "cautions")


def test_one_axis_may_be_taken_from_coordinates(tmp_path):
    rows = LONG.assign(east=5.0, north=7.0, height=LONG["value"] / 1000).drop(columns="value")
    assert_allclose(read(tmp_path, rows, dimensions=1)["height"], BOTH)
    rows.to_csv(tmp_path / "prisms.csv", index=False)
    LONG.to_csv(tmp_path / "sensors.csv", index=False)
    with pytest.raises(InputError, match="while other files have one axis"):
        read(tmp_path, ["prisms.csv", "sensors.csv"])


def test_check_describes_sensors_and_loads(tmp_path):
    loads = pd.DataFrame({"date": DATES, "level": 200 + MM})
    lines, _ = describe(load_study(study_of(tmp_path, coordinates=LONG, loads=loads)))
    assert "  value -> reading, in mm (from the default)" in lines
    assert "reservoir level: 6 values from 2025-01-01 to 2025-06-01, 198.70 to 203.10 m" in lines


def test_an_export_in_another_language_gives_components_and_its_level(tmp_path):
    columns = {
        "No pendule": "A",
        "Date": DATES,
        "Nombre Date": range(6),
        "Niveau Reservoir (m)": 30,
    }
    rows = pd.DataFrame(columns | {"Dépl. X (mm)": MM, "Dépl. Y (mm)": -MM})
    inputs = read(tmp_path, rows, loads=rows)
    assert_allclose(inputs["value"], BOTH)
    assert_allclose(inputs["reservoir_level"], 30)
    rows.assign(**{"No pendule": "B", "Dépl. X (mm)": -MM}).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(InputError, match="has another reading of 'Dépl"):
        read(tmp_path, ["coordinates.csv", "b.csv"])
    inputs = read(tmp_path, ["coordinates.csv", "b.csv"], columns={"point": "No pendule"})
    assert list(inputs["point"].values) == ["A Dépl. X", "A Dépl. Y", "B Dépl. X", "B Dépl. Y"]


def test_a_title_states_the_unit_but_a_letter_is_no_axis(tmp_path):
    (tmp_path / "a.csv").write_text("Joints (all values in cm)\ndate,G,H\n2025-01-01,0.3,0.5\n")
    assert_allclose(read(tmp_path, "a.csv")["value"], [[0.003, 0.005]])
    assert_allclose(read(tmp_path, pd.DataFrame({"date": DATES, "G": MM, "H": -MM}))["value"], BOTH)


def test_a_pendulums_x_and_y_are_not_taken_for_metres_in_silence(tmp_path):
    table = pd.DataFrame({"point": "PL1", "date": DATES, "x": 12 + MM, "y": -MM})

    def cautions(**keys):
        return read_inputs(load_study(study_of(tmp_path, coordinates=table, **keys))).cautions

    assert "'x' and 'y' are read as metres" in cautions()
    assert "read as metres" not in cautions(units={"x": "mm", "y": "mm"})
