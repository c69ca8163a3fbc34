import numpy as np
import pandas as pd
import pyet
import pytest
from numpy.testing import assert_allclose
from soils import DAYS, daily, inputs_of

from geokalman.errors import InputError
from geokalman.io.settings import TableFormat
from geokalman.soil.inputs import evaporation
from geokalman.soil.inputs.settings import StationFile
from geokalman.soil.inputs.stations import read_station

SENSORS = DAYS[["date"]].assign(theta_5cm=np.linspace(0.2, 0.29, 10), theta_20cm=0.3)


def station(path, **keys):
    notes = []
    return read_station([StationFile(path=path, **keys)], TableFormat(), notes), " ".join(notes)


def test_uscrn_gives_the_reference_forcing(shared, tmp_path):
    path = shared / "soil/stations/uscrn_2020_reformatted/CRND0103-2020-MO_Chillicothe_22_ENE.txt"
    inputs, expected = (
        inputs_of(tmp_path, moisture=str(path), elevation_m=254, snow=False),
        pd.read_csv(shared / "soil/hydrus_cases/c_year_loam/forcing.csv"),
    )
    assert_allclose(daily(inputs, "rain"), expected["precip_mm"], atol=1e-6)
    assert np.abs(daily(inputs, "evaporation") / 0.3 - expected["et0_mm"]).mean() < 0.03
    assert inputs["observed"][0].values.tolist() == [0.506, 0.474, 0.511, 0.474, 0.477]
    assert inputs["observed"].where(inputs["frozen"] > 0).count() == 0 < inputs["frozen"].sum()


def test_years_of_files_are_joined(shared):
    found, _ = station(shared / "soil/stations/uscrn/CRND0103-201*-NC_Durham_11_W.txt")
    assert (found.weather["tmax"].index.year.unique().tolist(), found.latitude) == (
        [2018, 2019, 2020],
        35.97,
    )


def test_both_ismn_layouts_agree_and_flags_are_obeyed(shared):
    (first, notes), (second, _) = (
        station(shared / f"soil/stations/ismn/format_{layout}/*.stm")
        for layout in ("ceop_sep", "header_values")
    )
    pd.testing.assert_series_equal(first.moisture[0][1], second.moisture[0][1])
    assert (first.moisture[0][0], first.moisture[0][1].iloc[0], first.elevation) == (5, 0.214, 112)
    assert "left out for the flags D05" in notes
    depth, series = station(shared / "soil/stations/ismn/COSMOS*.stm")[0].moisture[0]
    assert (depth, series.iloc[0], str(series.index[0])) == (9.5, 0.141, "2017-08-09 18:00:00")


def test_a_toa5_row_at_midnight_is_the_day_before(shared, tmp_path):
    file = {
        "path": str(shared / "soil/stations/toa5/campbell_scientific_tao5.dat"),
        "depths_cm": {"VW_Avg": 10},
    }
    inputs = inputs_of(tmp_path, moisture=file, latitude=46.6, snow=False)
    assert inputs.attrs["start_date"].startswith("2014-11-01")
    assert_allclose([daily(inputs, "rain")[1], inputs["observed"][1, 0]], [2.482, 0.226])
    assert "oudin" in inputs.attrs["notes"]


def test_meters_workbook_and_csv_agree(shared):
    ports = {"Port 3": 20, "Port 4": 40, "Port 5": 60, "Port 6": 80}
    book, text = (
        station(shared / f"soil/stations/meter/*.{kind}", depths_cm=ports)[0]
        for kind in ("xlsx", "csv")
    )
    for (depth, exact), (_, rounded) in zip(book.moisture, text.moisture, strict=True):
        assert_allclose(rounded[exact.index], exact, atol=5.1e-4, err_msg=depth)
    assert [depth for depth, _ in text.temperature] == [20, 40, 60, 80]


@pytest.mark.parametrize("above", ["", "\n", "# north plot\n", '"TOA5","CR1000"\n'])
def test_a_loggers_units_and_midnights_hold_under_any_title(tmp_path, above):
    rows = "".join(f'"2020-06-0{day} 00:00:00",{day},{day % 2}\n' for day in (2, 3, 4))
    (tmp_path / "a.dat").write_text(
        f'{above}"TIMESTAMP","RECORD","Rain_Tot"\n"TS","RN","inch"\n"","","Tot"\n{rows}'
    )
    rain = station(tmp_path / "a.dat")[0].weather["rain"]
    assert (rain.tolist(), rain.index[0].day) == ([0, 25.4, 0], 2)


def test_one_time_of_day_moves_no_other_row(tmp_path):
    (tmp_path / "a.csv").write_text(
        "date,theta_4in,SWC_1\n2020-06-03,0.21,1\n2020-06-10,0.25,1\n2020-06-17 10:30,0.3,1\n"
    )
    found, notes = station(tmp_path / "a.csv")
    [(depth, theta)] = found.moisture
    assert (depth, theta.index.day.tolist()) == (10.16, [4, 11, 17])
    assert "1 row with a time of day" in notes


def test_a_missing_noon_is_no_day_without_evaporation(tmp_path):
    hours = pd.date_range("2020-06-01 01:00", periods=120, freq="h")
    weather = pd.DataFrame({"date": hours, "rain": 0.0, "et0": (abs(hours.hour - 12) < 2) * 1.0})
    inputs = inputs_of(tmp_path, weather=weather.drop([58, 59, 60]))
    assert_allclose(daily(inputs, "evaporation") + daily(inputs, "transpiration"), 3)
    assert all(
        words in inputs.attrs["notes"] for words in ("record of et0", "records of rain missing")
    )


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (SENSORS.rename(columns={"theta_20cm": "theta_100 (mm)"}), "the depth's or the values'"),
        (SENSORS.assign(theta_5cm=[0.2] * 4 + [21] * 6), "fractions and percentages"),
    ],
)
def test_ambiguous_sensors_are_refused(tmp_path, table, expected):
    with pytest.raises(InputError, match=expected):
        inputs_of(tmp_path, weather=DAYS, moisture=table)


def test_two_stations_are_not_joined(shared):
    with pytest.raises(InputError, match="different stations"):
        station(shared / "soil/stations/uscrn/CRND0103-202*")


def test_the_formulas_match_pyet():
    generator, dates = np.random.default_rng(0), pd.date_range("2021-01-01", periods=365)
    days = pd.DataFrame(
        generator.uniform([-5, 20, 0.5, 30, 3, 0], [15, 35, 5, 90, 9, 8], (365, 6)),
        dates,
        ["tmin", "tmax", "wind", "rh", "radiation", "sunshine"],
    )
    mean, latitude = (days["tmax"] + days["tmin"]) / 2, np.radians(38)
    common = {
        "tmax": days["tmax"],
        "tmin": days["tmin"],
        "rh": days["rh"],
        "elevation": 900,
        "lat": latitude,
    }
    assert_allclose(
        evaporation.penman_monteith(days, 38, 900),
        pyet.pm_fao56(mean, days["wind"], rs=days["radiation"], **common),
        atol=0.01,
    )
    assert_allclose(
        evaporation.penman_monteith(days.drop(columns="radiation"), 38, 900),
        pyet.pm_fao56(mean, days["wind"], n=days["sunshine"], **common),
        atol=0.01,
    )
    assert_allclose(
        evaporation.hargreaves(days, 38),
        pyet.hargreaves(mean, days["tmax"], days["tmin"], latitude),
        atol=0.01,
    )
    assert_allclose(evaporation.oudin(days, 38), pyet.oudin(mean, latitude), atol=0.01)


def test_layouts_units_and_steps_give_the_same_readings(tmp_path):
    long = SENSORS.rename(columns={"theta_5cm": 0.05, "theta_20cm": 0.2}).melt(
        "date", var_name="depth (m)", value_name="theta"
    )
    hourly = SENSORS.loc[SENSORS.index.repeat(24)].assign(
        date=pd.date_range("2020-06-01 01:00", periods=240, freq="h")
    )
    for table in (SENSORS, long, long.assign(theta=100 * long["theta"]), hourly):
        inputs = inputs_of(tmp_path, weather=DAYS, moisture=table)
        assert_allclose(inputs["observed"], SENSORS.iloc[:, 1:])
        assert inputs["sensor_depth"].values.tolist() == [5, 20]


def test_hourly_rain_keeps_its_intensity(tmp_path):
    hours = pd.DataFrame(
        {
            "date": pd.date_range("2020-06-01 01:00", periods=48, freq="h"),
            "rain (in)": np.arange(48) == 29,
            "et0": 0.2,
        }
    )
    inputs = inputs_of(tmp_path, weather=hours.astype({"rain (in)": int}))
    assert_allclose(inputs["forcing_end"] * 24, [24, 29, 30, 48])
    assert_allclose(
        [inputs["forcing_rain"][2], inputs["forcing_evaporation"][0]], [2.54 * 24, 0.48 * 0.3]
    )


def test_a_loggers_interval_may_change(tmp_path):
    times = [
        *pd.date_range("2020-06-01 01:00", periods=480, freq="h"),
        *pd.date_range("2020-06-21 00:15", periods=960, freq="15min"),
    ]
    inputs = inputs_of(
        tmp_path, weather=pd.DataFrame({"date": times, "rain (mm/h)": 0.1, "et0 (mm/day)": 4})
    )
    assert_allclose(
        [daily(inputs, "rain"), daily(inputs, "evaporation")], np.outer([2.4, 1.2], np.ones(30))
    )


def test_inches_flags_and_the_nearest_thermometer(tmp_path):
    sensors = SENSORS.assign(flag=["bad"] + [""] * 9, ts_5cm=[5, -2] + [5] * 8, ts_100cm=-5)
    inputs = inputs_of(
        tmp_path, weather=DAYS.rename(columns={"rain": "Rain_in_Tot"}), moisture=sensors
    )
    assert daily(inputs, "rain")[5] == pytest.approx(3 * 25.4)
    assert inputs["observed"].count("cycle").values.tolist() == [8, 9]


def test_gaps_are_filled_and_listed_and_snow_waits_for_a_thaw(tmp_path):
    weather = DAYS.assign(et0=np.arange(10.0), tmean=[-3, -3, -3, 2, 5, 5, 5, 5, 5, 5]).drop(
        index=[7]
    )
    inputs = inputs_of(tmp_path, weather=weather)
    assert_allclose(daily(inputs, "evaporation") / 0.3, np.arange(10), atol=1e-9)
    assert_allclose(daily(inputs, "rain"), [0, 0, 0, 6, 6, 3, 0, 0, 0, 0], atol=1e-9)
    assert "taken as none: 2020-06-08" in inputs.attrs["notes"]


def test_percentages_go_through_rosetta(tmp_path):
    inputs = inputs_of(
        tmp_path, weather=DAYS, layers=[{"bottom_cm": 50, "sand": 20, "silt": 60, "clay": 20}]
    )
    assert_allclose(
        [inputs[name][0] for name in ("theta_r", "theta_s", "alpha", "n", "ks")],
        [0.0899, 0.4301, 0.0038, 1.4993, 15.8995],
        atol=1e-4,
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"weather": DAYS.assign(tmax=300)}, "300 °C cannot be the highest air"),
        ({"weather": DAYS.assign(radiation=250)}, "cannot be the solar radiation"),
        ({"weather": DAYS.assign(rh=0.6)}, "cannot be the relative humidity"),
        ({"weather": DAYS.drop(columns="rain")}, "no values of rain"),
        ({"weather": DAYS.assign(tmax=5, tmin=15)}, "below tmin"),
        ({"weather": DAYS.assign(et0=-1.5)}, "cannot be the reference evaporation"),
        ({"weather": pd.concat([DAYS, DAYS[:1].assign(rain=1)])}, "two different values"),
        (
            {"moisture": DAYS[["date"]].assign(vwc_5=0.2, vwc_6=0.2)},
            "no moisture at a known depth.*vwc_5",
        ),
        ({"moisture": DAYS[["date"]].assign(depth=0.1, theta=0.2)}, "look like metres"),
        (
            {"moisture": SENSORS, "layers": [{"bottom_cm": 10, "texture": "loam"}]},
            "below the column",
        ),
        (
            {"moisture": SENSORS.assign(date=SENSORS["date"] + pd.Timedelta(days=99))},
            "no usable reading",
        ),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, keys, expected):
    with pytest.raises(InputError, match=expected):
        inputs_of(tmp_path, **({"weather": DAYS} | keys))
