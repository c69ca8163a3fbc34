"""Loggers' and networks' files, as they come."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from soils import DAYS, cautions_of, daily, described, inputs_of

from geokalman.errors import InputError, SettingError

RAIN = DAYS["rain"].to_numpy()
STATION = DAYS.assign(theta_5cm=0.25)
HOURS = pd.date_range("2020-06-01", periods=72, freq="h")
# It falls in the last hour of the first day.
SHOWER = 5.0 * (np.arange(72) == 23)


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return name


def stm(folder, probe, days, value, variable="sm", station="Plot", longitude=0.0):
    header = f"NET NET {station} 38.00000 {longitude:.5f} 100.00 0.0500 0.0500 {probe}\n"
    rows = "".join(f"2020/06/{day:02} 03:00 {value} G M\n" for day in days)
    name = f"NET_NET_{station}_{variable}_0.050000_0.050000_{probe}_20200601_20200610.stm"
    return write(folder, name, header + rows)


def uscrn_days(radiation=22.0, tmax=28.0):
    """The values are those of the fifth day."""
    return "".join(
        f"99001 202006{day:02} 2.622 -90.00 38.00 {tmax if day == 5 else 28} 15 21.5 21.4 1.0 "
        f"{radiation if day == 5 else 22} C 35 14 23 90 40 65 .22 .25 .26 .3 .32 21 20 19 17 15\n"
        for day in range(1, 11)
    )


def test_a_daily_fluxnet_file_needs_only_its_depth(tmp_path):
    table = pd.DataFrame({"TIMESTAMP": DAYS["date"].dt.strftime("%Y%m%d"), "P_F": RAIN})
    table = table.assign(TA_F=20, SW_IN_F=250, RH=60, SWC_F_MDS_1=22, SWC_F_MDS_1_QC=[0] + [1] * 9)
    file = {"path": write(tmp_path, "f.csv", table.to_csv(index=False))}
    flux = inputs_of(tmp_path, latitude=38, moisture=file | {"depths_cm": {"SWC_F_MDS_1": 5}})
    plain = DAYS.drop(columns="et0").assign(tmean=20, radiation=21.6, rh=60)
    expected = inputs_of(tmp_path, latitude=38, weather=plain)
    assert_allclose(daily(flux, "evaporation"), daily(expected, "evaporation"))
    assert_allclose(flux["observed"][:, 0], [np.nan] + [0.22] * 9)
    assert cautions_of(flux) == ""


@pytest.mark.parametrize(
    ("times", "keys"),
    [
        ({"TIMESTAMP_START": 0, "TIMESTAMP_END": 1}, {}),
        ({"TIMESTAMP_START": 0}, {}),
        ({"time": 0}, {"stamped_at": "start"}),
        ({"time": 1}, {}),
    ],
)
def test_a_stamp_may_start_or_end_its_period(tmp_path, times, keys):
    stamps = {
        name: (HOURS + pd.Timedelta(hours=shift)).strftime("%Y%m%d%H%M")
        for name, shift in times.items()
    }
    text = pd.DataFrame(stamps | {"rain": SHOWER, "et0": 0.1}).to_csv(index=False)
    inputs = inputs_of(tmp_path, weather={"path": write(tmp_path, "w.csv", text)} | keys)
    assert_allclose(daily(inputs, "rain"), [5, 0, 0], atol=1e-9)


def test_dates_may_end_their_day(tmp_path):
    path = write(tmp_path, "w.csv", DAYS.to_csv(index=False))
    inputs = inputs_of(tmp_path, weather={"path": path, "stamped_at": "end"})
    assert inputs.attrs["start_date"].startswith("2020-05-31")


def test_utc_becomes_the_studys_local_days(tmp_path):
    table = pd.DataFrame({"timestamp_utc": HOURS + pd.Timedelta(hours=7), "rain": SHOWER})
    inputs = inputs_of(tmp_path, weather=table.assign(et0=0.1), timezone="America/Chicago")
    assert_allclose(daily(inputs, "rain"), [5, 0, 0], atol=1e-9)


def test_a_weekly_table_is_refused(tmp_path):
    text = "TIMESTAMP_START,TIMESTAMP_END,P_F\n20200601,20200607,1\n20200608,20200614,2\n"
    with pytest.raises(InputError, match="more than a day"):
        inputs_of(tmp_path, weather=write(tmp_path, "w.csv", text))


@pytest.mark.parametrize(
    ("heading", "unit"), [("Precip", "in"), ("rain", "in"), ("rain", "inches per day")]
)
def test_units_go_by_the_heading_or_by_our_name(tmp_path, heading, unit):
    table = STATION.rename(columns={"rain": "Precip"}).assign(theta_5cm=25)
    inputs = inputs_of(tmp_path, moisture=table, units={heading: unit, "theta": "pct"})
    assert_allclose(daily(inputs, "rain"), 25.4 * RAIN, atol=1e-9)
    assert_allclose(inputs["observed"], 0.25)


def test_a_row_of_units_counts(tmp_path):
    header, rows = STATION.to_csv(index=False).split("\n", 1)
    path = write(tmp_path, "s.csv", f"{header}\n,in,mm,m3/m3\n{rows}")
    assert_allclose(daily(inputs_of(tmp_path, moisture=path), "rain"), 25.4 * RAIN, atol=1e-9)


@pytest.mark.parametrize(
    "levels",
    [
        300 + RAIN.cumsum(),
        300 + RAIN.cumsum() - 0.2 * (np.arange(10) == 3),
        (300 + RAIN.cumsum()) * (np.arange(10) != 8),
    ],
)
def test_a_running_total_gives_its_rises_despite_a_dip(tmp_path, levels):
    inputs = inputs_of(tmp_path, weather=DAYS.assign(rain=levels))
    assert_allclose(daily(inputs, "rain"), RAIN, atol=1e-9)
    assert "running total" in cautions_of(inputs)


def test_a_total_that_is_reset_each_midnight(tmp_path):
    rain = pd.Series(np.tile([0, 0, 1.0, 0, 2, 0, 0, 0.5] + [0] * 16, 3))
    table = pd.DataFrame({"time": HOURS + pd.Timedelta(hours=1), "et0": 0.1})
    inputs = inputs_of(tmp_path, weather=table.assign(rain=rain.groupby(HOURS.day).cumsum()))
    assert_allclose(daily(inputs, "rain"), 3.5)


def test_rain_that_only_looks_like_a_total_can_be_kept(tmp_path):
    path = write(tmp_path, "w.csv", DAYS.assign(rain=np.arange(10)).to_csv(index=False))
    inputs = inputs_of(tmp_path, weather={"path": path, "running_total": False})
    assert_allclose(daily(inputs, "rain"), np.arange(10), atol=1e-9)


def test_scans_report_and_its_older_table_agree(tmp_path):
    # Both give the state at the midnight that ends each day.
    ends, total = DAYS["date"] + pd.Timedelta(days=1), 4 + RAIN.cumsum() / 25.4
    percent = np.arange(20, 30)
    report = {
        "Date": ends,
        "Precipitation Accumulation (in) Start of Day Values": total,
        "Air Temperature Average (degF)": 68,
        "Soil Moisture Percent -2in (pct) Start of Day Values": percent,
    }
    older = {"Site Id": 2046, "Date": ends, "Time": "", "PRCP.D-1 (in) ": RAIN / 25.4}
    older |= {"TAVG.D-1 (degC) ": 20, "SMS.I-1:-2 (pct)  (loam)": percent}
    for table in (report, older):
        inputs = inputs_of(tmp_path, latitude=38, moisture=pd.DataFrame(table))
        assert inputs.attrs["start_date"].startswith("2020-06-01")
        assert_allclose(daily(inputs, "rain"), RAIN, atol=1e-6)
        assert_allclose(inputs["observed"][:, 0], percent / 100)
        assert (inputs["sensor_depth"].item(), cautions_of(inputs)) == (5.08, "")


def test_a_mesonets_radiation_is_in_watts(tmp_path):
    table = {"TIMESTAMP": HOURS, "PRECIP": 0, "TEMP2MAVG": 20, "RELHUM2MAVG": 60, "SRAVG": 250}
    text = described(tmp_path, latitude=39, weather=pd.DataFrame(table))
    assert "SRAVG -> solar radiation, in W/m2 (from the format)" in text


def test_toa5_is_known_by_its_first_line(tmp_path):
    rows = "".join(f'"2020-06-{day + 2:02} 00:00:00",{day},{day % 2},4\n' for day in range(10))
    header = '"TOA5","Plot"\n"TMSTAMP","RECNBR","Precip_Tot","ETo_Tot"\n"","RN","inches","mm"\n'
    inputs = inputs_of(tmp_path, weather=write(tmp_path, "l.dat", header + rows))
    assert inputs.attrs["start_date"].startswith("2020-06-01")
    assert_allclose(daily(inputs, "rain"), [0, 25.4] * 5, atol=1e-9)


def test_zentras_ascii_export(tmp_path):
    header = (
        "z6-1,Port 1,Port 1,Port 1,Port 2,Port 2,Port 3\n"
        "# Records: 72,ATMOS 41,ATMOS 41,ATMOS 41,TEROS 12,TEROS 12,TEROS 21\n"
        "Timestamps, mm Precipitation, degree_C Air Temperature, RH Relative Humidity,"
        " m3/m3 Water Content, degree_F Soil Temperature, kPa Matric Potential\n"
    )
    rows = "".join(
        f"{time + pd.Timedelta(hours=1)},0,16,0.6,0.25,{30 if time.day == 2 else 50},-45\n"
        for time in HOURS
    )
    file = {"path": write(tmp_path, "z.csv", header + rows), "depths_cm": {"Port 2": 10}}
    text = described(tmp_path, latitude=38, moisture=file)
    assert "(degree_C) -> air temperature, in °C" in text
    assert "not used: Port 3 Matric Potential (kPa)" in text
    assert "assimilated: 2 means" in text


@pytest.mark.parametrize("heading", ["temp_5cm", "T_5cm", "Soil temp 5 cm (°C)", "ts_2in"])
def test_a_thermometer_is_found_by_its_depth(tmp_path, heading):
    table = STATION.assign(temp_2m=-5, **{heading: [3] * 6 + [-2] * 4})
    assert inputs_of(tmp_path, moisture=table)["frozen"].sum() == 4


def test_a_thermometer_without_a_depth_is_pointed_out_and_can_get_one(tmp_path):
    path = write(tmp_path, "s.csv", STATION.assign(T107_C=[3] * 6 + [-2] * 4).to_csv(index=False))
    assert "'T107_C' shows frost" in cautions_of(inputs_of(tmp_path, moisture=path))
    placed = inputs_of(tmp_path, moisture={"path": path, "thermometers_cm": {"T107_C": 5}})
    assert (placed["frozen"].sum(), cautions_of(placed)) == (4, "")


def test_uscrn_obeys_codes_and_ranges_and_may_be_compressed(tmp_path):
    expected = inputs_of(tmp_path, moisture=write(tmp_path, "a.txt", uscrn_days(-9999)))
    assert "hargreaves on 1 day" in expected.attrs["notes"]
    for code, keys in [(-99999, {}), (22.5, {"missing_values": [22.5]})]:
        (tmp_path / "b.gz").write_bytes(gzip.compress(uscrn_days(code).encode()))
        inputs = inputs_of(tmp_path, moisture="b.gz", **keys)
        assert_allclose(daily(inputs, "evaporation"), daily(expected, "evaporation"))
    hot = inputs_of(tmp_path, moisture=write(tmp_path, "c.txt", uscrn_days(tmax=280)))
    assert "line 5, column 'T_DAILY_MAX'" in cautions_of(hot)
    assert daily(hot, "evaporation").max() < 2


def test_uscrns_hours_are_in_local_standard_time(tmp_path):
    ends = HOURS + pd.Timedelta(hours=1)
    text = "".join(
        f"99001 {end + pd.Timedelta(hours=6):%Y%m%d %H%M} {end:%Y%m%d %H%M} 2.6 -90.00 38.00 20 "
        f"20 21 19 {rain} 250 0 300 0 200 0 C 20 0 20 0 20 0 60 0 .2 .2 .2 .2 -99.0 9 9 9 9 9\n"
        for end, rain in zip(ends, SHOWER, strict=True)
    )
    inputs = inputs_of(tmp_path, moisture=write(tmp_path, "h.txt", text))
    assert_allclose(daily(inputs, "rain"), [5, 0, 0], atol=1e-9)
    assert (inputs["sensor_depth"].values.tolist(), cautions_of(inputs)) == ([5, 10, 20, 50], "")


def test_a_change_of_probe_is_a_caution(tmp_path):
    files = [stm(tmp_path, "A", range(1, 7), 0.22), stm(tmp_path, "B", range(7, 11), 0.36)]
    said = cautions_of(inputs_of(tmp_path, weather=DAYS, moisture=files))
    assert "on 2020-06-07 (A has ended, B begins), with a step of +0.140" in said


def test_twin_probes_are_averaged_in_any_format(tmp_path):
    files = [stm(tmp_path, "A", range(1, 11), 0.22), stm(tmp_path, "B", range(1, 11), 0.26)]
    for moisture in (files, DAYS[["date"]].assign(theta_5cm=0.22, vwc_50mm=0.26)):
        inputs = inputs_of(tmp_path, weather=DAYS, moisture=moisture)
        assert_allclose(inputs["observed"], 0.24)
        assert "is the mean of" in inputs.attrs["notes"]
        assert cautions_of(inputs) == ""


def test_an_ismn_archive_gives_one_station_in_local_days(tmp_path):
    with zipfile.ZipFile(tmp_path / "ismn.zip", "w") as archive:
        for station, variable in [("Plot", "sm"), ("Plot", "su"), ("Next", "sm")]:
            name = stm(tmp_path, "A", [3], 0.22, variable, station, longitude=-90)
            archive.write(tmp_path / name, f"NET/{station}/{name}")
    with pytest.raises(InputError, match="different stations"):
        inputs_of(tmp_path, weather=DAYS, moisture="ismn.zip")
    file = {"path": "ismn.zip", "sheet": "Plot"}
    for keys, day in [({}, 1), ({"timezone": "UTC"}, 2)]:
        inputs = inputs_of(tmp_path, weather=DAYS, moisture=file, **keys)
        assert np.flatnonzero(inputs["observed"].notnull()).tolist() == [day]
    assert "matric potential" in json.dumps(inputs.attrs["account"])


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (DAYS.assign(**{"theta_5cm (%)": 0.25}), "look like fractions"),
        (DAYS.assign(**{"theta_5cm (m3/m3)": 25}), "look like percentages"),
        (DAYS.assign(**{"theta_5cm (g/g)": 0.25}), "by mass"),
        (STATION.assign(**{"water_table (m NAP)": 2.5}), "height of the ground"),
        (pd.concat([STATION.assign(site="A"), STATION.assign(site="B")]), "stations A, B"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, table, expected):
    with pytest.raises(InputError, match=expected):
        inputs_of(tmp_path, moisture=table)


def test_unread_water_is_a_caution_and_a_namesake_is_not_read(tmp_path):
    table = STATION.assign(Irrig_applied=5, VWC_deep=0.3, wind_deg=200, solar_rad=500)
    said = cautions_of(inputs_of(tmp_path, moisture=table))
    assert ["Irrig_applied" in said, "VWC_deep" in said] == [True, True]


def test_check_accounts_for_the_truth_and_refuses_too_many_members(tmp_path):
    truth = DAYS[["date"]].assign(**{"theta_9cm (%)": 25})
    text = described(tmp_path, moisture=STATION, truth=truth, simulated=True)
    assert "theta_9cm (%) -> water content at 9 cm, in %" in text
    with pytest.raises(SettingError, match="members x nodes"):
        described(tmp_path, moisture=STATION, node_spacing_cm=0.02, enkf={"members": 10_000})


def test_a_minimum_is_no_minute(tmp_path):
    text = described(tmp_path, weather=DAYS.assign(rh_min=30, rh_max=90, T_min=5, T_max=20))
    assert "not used" not in text


def test_a_key_that_is_of_no_use_is_pointed_out(tmp_path):
    path = write(tmp_path, "s.csv", STATION.assign(probe=0.3).to_csv(index=False))
    inputs = inputs_of(tmp_path, moisture={"path": path, "columns": {"theta": "probe"}})
    assert "only one of depth and theta" in cautions_of(inputs)
    file = {"path": stm(tmp_path, "A", range(1, 11), 0.22), "depths_cm": {"sm": 10}}
    assert "does not use `depths_cm`" in cautions_of(
        inputs_of(tmp_path, weather=DAYS, moisture=file)
    )
