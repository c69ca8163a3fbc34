"""A robotic station's distances are corrected for the weather once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import study_of

from geokalman.deformation.inputs.weather import air_ppm
from geokalman.deformation.network.layout import SLOPE
from geokalman.deformation.prepare import read_inputs
from geokalman.errors import SettingError
from geokalman.io.netcdf import json_attribute
from geokalman.study_file import load_study

TIMES = pd.date_range("2025-03-01 09:00", periods=4)
METEO = pd.DataFrame({"time": TIMES, "temperature": [10.0, 11, 30, -5], "pressure": 900.0})
PPM = np.repeat(air_ppm(METEO["temperature"].to_numpy(), 900.0, 60.0), 3)
TRUE = np.tile([300.0, 400.0, 500.0], 4)
CORRECTED = pd.DataFrame(
    {"time": TIMES.repeat(3), "station": "S", "point": [*"ABC"] * 4, "hz": [10, 60, 90] * 4}
).assign(v=100, slope=TRUE)
RAW = CORRECTED.assign(slope=TRUE / (1 + 1e-6 * PPM))


def read(folder, observations, **keys):
    inputs = read_inputs(load_study(study_of(folder, observations=observations, **keys)))
    slopes = inputs["observation_value"].values[inputs["observation_kind"].values == SLOPE]
    return slopes, " ".join(json_attribute(inputs, "notes"))


@pytest.mark.parametrize(
    ("celsius", "hectopascals", "percent"), [(12, 1013.25, 60), (30, 900, 20), (-10, 780, 90)]
)
def test_the_formula_is_the_iags_closed_one(celsius, hectopascals, percent):
    def refractivity(t, p, h):
        group = 287.6155 + 4.88660 / 0.658**2 + 0.06800 / 0.658**4
        vapour = h / 100 * 6.1121 * np.exp(17.502 * t / (240.97 + t))
        return (273.15 / 1013.25 * group * p - 11.27 * vapour) / (273.15 + t)

    expected = refractivity(12, 1013.25, 60) - refractivity(celsius, hectopascals, percent)
    assert air_ppm(celsius, hectopascals, percent) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    "rows",
    [
        RAW.merge(METEO),
        RAW.assign(ppm=PPM),
        RAW.merge(METEO).assign(ppm=0),
        RAW.merge(METEO).assign(temperature=lambda own: own["temperature"][::3]),
        CORRECTED.merge(METEO),
        CORRECTED.merge(METEO).assign(ppm=PPM),
    ],
)
def test_distances_are_corrected_unless_they_show_that_they_are(tmp_path, rows):
    assert_allclose(read(tmp_path, rows)[0], TRUE, rtol=1e-9)


def test_a_later_epoch_changes_no_earlier_correction(tmp_path):
    for count in (3, 6, 9):
        assert_allclose(read(tmp_path, RAW.merge(METEO)[:count])[0], TRUE[:count], rtol=1e-9)


def test_the_study_settles_what_the_data_cannot(tmp_path):
    rows = CORRECTED.merge(METEO)
    assert "nothing shows whether" in read(tmp_path, rows[:3])[1]
    assert_allclose(read(tmp_path, rows[:3], distances="corrected")[0], TRUE[:3], rtol=1e-9)
    assert "corrected already, despite" in read(tmp_path, rows, distances="raw")[1]


def test_the_weather_may_have_a_table_of_its_own(tmp_path):
    earlier = METEO.assign(time=TIMES - pd.Timedelta(minutes=10))
    assert_allclose(read(tmp_path, RAW, meteo=earlier)[0], TRUE, rtol=1e-9)
    assert "3 distances without weather" in read(tmp_path, RAW, meteo=earlier[:3])[1]
    with pytest.raises(SettingError, match="no record is near any distance"):
        read(tmp_path, RAW, meteo=METEO.assign(time=TIMES + pd.Timedelta(days=30)))


def test_the_weather_replaces_the_ppm_in_gsi(tmp_path):
    slope = round(1e5 * RAW["slope"][0] * (1 + 20e-6))
    text = f"110001+0000000A 21.322+01000000 22.322+10000000 31..08+{slope} 51..1.+0020+000 \n"
    (tmp_path / "2025-03-01.gsi").write_text(text)
    assert read(tmp_path, "*.gsi")[0] == pytest.approx(slope / 1e5, abs=1e-9)
    daily = METEO.assign(time=TIMES.normalize())
    assert read(tmp_path, "*.gsi", meteo=daily)[0] == pytest.approx(300, abs=2e-5)


def test_a_prism_constant_is_added_only_on_request(tmp_path):
    rows = CORRECTED.assign(prism_constant_mm=34.4)
    assert_allclose(read(tmp_path, rows)[0], TRUE)
    assert_allclose(read(tmp_path, rows, add_prism_constant=True)[0], TRUE + 0.0344)


def test_geomos_gives_its_stations_by_their_coordinates(tmp_path):
    headings = {"point": "Point ID", "hz": "Hz [gon]", "v": "V [gon]", "slope": "D [m]"}
    headings |= {"temperature": "Av Temp [°C]", "pressure": "Pressure [mBar]"}
    rows = RAW.merge(METEO).drop(columns="station").rename(columns=headings)
    rows["Station Easting [m]"], rows["Station Northing [m]"] = 10 + rows.index / 100, 20.0
    rows["Target Easting [m]"], rows["PPM Type"], rows["PPM"] = 0.0, "Atmos PPM", PPM
    slopes, notes = read(tmp_path, rows)
    assert_allclose(slopes, TRUE, rtol=1e-9)
    assert "told by their coordinates: station at 10.0 20.0." in notes
