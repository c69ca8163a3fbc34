"""Each format gives back the same simulated pair, or is refused by its name."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import write_study
from numpy.testing import assert_allclose
from pairs import HEADERS, START, earth_fixed, model_of, write_level1b

from geokalman.errors import InputError, SettingError
from geokalman.gravity.check import describe
from geokalman.io.account import Caution, stored_accounts, stored_notes
from geokalman.study_file import load_study

DAY = pd.Timestamp("2003-09-14")  # of START, when GPS time was 13 s ahead of UTC
NO_POLE = {"pole_arcsec": [0, 0]}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return model_of(tmp_path_factory.mktemp("pair"), degree=4, days=0.02, methods=[])


def read(folder, first, second, **keys):
    orbits = {"first": first, "second": second, **NO_POLE}
    return model_of(folder, orbits=orbits, degree=4, field_degree=4, methods=[], **keys)


def cautions(model):
    return [note for note in stored_notes(model.attrs) if isinstance(note, Caution)]


def assert_same_pair(model, simulated, metres=1e-6):
    assert model["elapsed_s"].long_name == "GPS time since 2003-09-14T00:00:00"
    assert_allclose(model["position"], simulated["position"], rtol=0, atol=metres)
    assert_allclose(model["velocity"][:, 4:-4], simulated["velocity"][:, 4:-4], rtol=0, atol=1e-4)
    assert cautions(model) == []


def sp3(model, satellites, system="GPS", ahead=0, speed=10):
    positions, velocities = earth_fixed(model)
    times = DAY + pd.to_timedelta(model["elapsed_s"].values + ahead, "s")
    lines = [f"#cV2003  9 14  0  0  0.00000000 {len(times):7} ORBIT IGS14 FIT  ME"]
    lines.append(f"%c L  cc {system} ccc")
    for at, time in enumerate(times):
        lines.append(f"*  {time:%Y %m %d %H %M %S}.00000000")
        for index in satellites:
            for kind, vector in (("P", positions / 1e3), ("V", velocities * speed)):
                numbers = "".join(f"{value:14.6f}" for value in vector[index, at])
                lines.append(f"{kind}L6{4 + index}{numbers} 999999.999999")
    return "\n".join([*lines, "EOF", ""])


def groops(code, times, values):
    rows = [
        f"{52896 + time / 86400:.15f} {' '.join(map(str, row))}"
        for time, row in zip(times, values, strict=True)
    ]
    head = ["groops instrument version=20200123", "# TYPE", f"  {code}  2", "# Time [MJD]"]
    return "\n".join([*head, "  20", *rows[:20], "", f"  {len(rows) - 20}", *rows[20:], ""])


@pytest.mark.parametrize(
    ("system", "ahead"), [("GPS", 0), ("ccc", 0), ("UTC", -13), ("TAI", 19), ("BDT", -14)]
)
def test_sp3_in_each_time_system(simulated, tmp_path, system, ahead):
    (tmp_path / "a.gz").write_bytes(gzip.compress(sp3(simulated, [0], system, ahead).encode()))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("b.HDR", "<?xml version='1.0'?>")
        archive.writestr("b.sp3", sp3(simulated, [1]))
    assert_same_pair(read(tmp_path, "a.gz", "b.zip"), simulated, 1e-3)


def test_sp3_with_two_satellites_and_velocities_in_metres(simulated, tmp_path):
    (tmp_path / "both.sp3").write_text(sp3(simulated, [0, 1], speed=1))
    first, second = ({"path": "both.sp3", "satellite": name} for name in ("L64", "L65"))
    with pytest.raises(InputError, match="`satellite` to one of L64, L65"):
        read(tmp_path, "both.sp3", "both.sp3")
    with pytest.raises(InputError, match="velocity_unit"):
        read(tmp_path, first, second)
    unit = {"velocity_unit": "m/s"}
    assert_same_pair(read(tmp_path, first | unit, second | unit), simulated, 1e-3)


def test_sp3_zeros_are_gaps_and_predictions_are_pointed_out(simulated, tmp_path):
    lines = sp3(simulated, [0]).split("\n")
    lines[3] = "PL64" + "      0.000000" * 3
    lines[6] = lines[6].ljust(79) + "P"
    (tmp_path / "a.sp3").write_text("\n".join(lines))
    (tmp_path / "b.sp3").write_text(sp3(simulated, [1]))
    model = read(tmp_path, "a.sp3", "b.sp3")
    assert np.flatnonzero(model["position"][0, :, 0].isnull()).tolist() == [0]
    assert cautions(model) == ["a.sp3: 1 epoch flagged as a prediction, and kept; see `gaps`."]


def test_groops_orbits_of_several_arcs_with_and_without_velocities(simulated, tmp_path):
    (positions, velocities), times = earth_fixed(simulated), simulated["elapsed_s"].values
    for index, name in enumerate(("a.txt", "b.txt")):
        values = np.hstack([positions[index], velocities[index] * index, 0 * positions[index]])
        (tmp_path / name).write_text(groops(-6, times, values))
    rates = simulated["range_rate"].values
    (tmp_path / "r.txt").write_text(groops(-9, times, np.outer(rates, [0, 1, 0])))
    model = read(tmp_path, "a.txt", "b.txt", ranging="r.txt")
    assert_same_pair(model, simulated)
    assert_allclose(model["range_rate"], rates, rtol=0, atol=1e-14)
    assert "its header says" not in model.attrs["notes"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("groops instrument version=20200123\n# STARCAMERA\n -7 1\n", "the type STARCAMERA"),
        ("CCSDS_OEM_VERS = 2.0\n", "a CCSDS orbit message"),
        ("header:\n  dimensions:\n", "ends within its header"),
        ("H1 CPF  2 SGF 2023\n", "an ILRS prediction"),
        ("GEORB format file\nReference Frame : Kepler\nend_of_header\n", "Kepler elements"),
        ("#cP2003  9 14\n%c L  cc GLO\n*  2003 9 14 0 0 0\n", "time system is 'GLO'"),
        ("#cP2003  9 14\n*  2003 9 14 0 0 0\nPL64   6858.136300  0.000000  12", "cut short"),
        (HEADERS["txt"].format(0), "it has no records"),
        (HEADERS["txt"].format(1) + "1 " * 16, "this is KBR1B or LRI1B, where GNV1B"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, text, expected):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=expected):
        read(tmp_path, "a.txt", "a.txt")


def test_an_empty_day_and_a_wrong_count_are_notes(simulated, tmp_path):
    write_level1b(tmp_path, simulated, "txt")
    ranging = tmp_path / "KBR1B.txt"
    ranging.write_text(ranging.read_text().replace("num_records: 58", "num_records: 17280"))
    for name in ("KBR1B_2.txt", "GNV1B_A2.txt"):
        (tmp_path / name).write_text(HEADERS["txt"].format(0))
    model = read(tmp_path, "GNV1B_A*", "GNV1B_B*", ranging="KBR1B*")
    assert_same_pair(model, simulated)
    assert model["range_rate"].count() == 58
    assert "58 records, but its header says 17,280" in model.attrs["notes"]
    assert "KBR1B_2.txt: it has no records, and is taken as a gap" in model.attrs["notes"]


def test_one_satellites_files_must_be_of_one_satellite(simulated, tmp_path):
    write_level1b(tmp_path, simulated)
    with pytest.raises(InputError, match=r"of the satellite B, and GNV1B_A.asc of A"):
        read(tmp_path, "GNV1B_*", "GNV1B_B.asc")


def test_keys_that_a_format_does_not_use_are_pointed_out(simulated, tmp_path):
    write_level1b(tmp_path, simulated)
    first = {"path": "GNV1B_A.asc", "position_unit": "km"}
    said = " ".join(cautions(read(tmp_path, first, "GNV1B_B.asc", timezone="UTC")))
    assert "its key `position_unit` is not used" in said
    assert "`timezone` is not used" in said


@pytest.mark.parametrize(
    ("product", "step", "rate"), [("KBR1B", 5, -0.320586964), ("LRI1B", 4, -0.320586926)]
)
def test_real_grace_fo_files_in_both_frames(shared, tmp_path, product, step, rate):
    files = str(shared / "gravity/real/gracefo_l1b_2023-06-01/{}_2023-06-01_{}_04.txt")
    orientation = {"ut1_minus_utc_s": -0.0460216, "pole_arcsec": [0.096361, 0.507799]}
    fixed, celestial = (
        model_of(
            tmp_path,
            orbits={"first": files.format(name, "C"), "second": files.format(name, "D")}
            | orientation,
            ranging=files.format(product, "Y"),
            step_s=step,
            methods=[],
        )
        for name in ("GNV1B", "GNI1B")
    )
    assert float(fixed["range_rate"][0]) == pytest.approx(rate, abs=1e-9)
    assert_allclose(celestial["position"], fixed["position"], rtol=0, atol=0.05)
    assert "K_A_SNR" in stored_accounts(fixed.attrs)[-1].unused
    with pytest.raises(InputError, match=r"Accelerometer.*where GNV1B"):
        read(tmp_path, files.format("ACT1B", "C"), files.format("ACT1B", "D"))


def write_tables(folder, model, heading, times):
    """The second satellite's is always in GPS time."""
    columns = ["x_km", "y_km", "z_km", "vx_m_s", "vy_m_s", "vz_m_s"]
    states = np.concatenate(earth_fixed(model), axis=-1) / np.repeat([1e3, 1], 3)
    clocks = pd.Index(times, name=heading), pd.Index(START + model["elapsed_s"].values, name="t_s")
    for name, own, clock in zip("ab", states, clocks, strict=True):
        pd.DataFrame(own, clock, columns).to_csv(folder / f"{name}.csv")


def dates(seconds, ending=""):
    return (DAY + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%dT%H:%M:%S.%f") + ending


@pytest.mark.parametrize(
    ("heading", "times", "keys"),
    [
        ("time", dates, {}),
        ("time (GPS)", dates, {}),
        ("time", lambda seconds: dates(seconds - 13, "Z"), {}),
        ("time", lambda seconds: dates(seconds - 13 + 12600, "+03:30"), {}),
        ("time", lambda seconds: dates(seconds - 13 + 7200), {"timezone": "Europe/Berlin"}),
        ("time_utc", lambda seconds: dates(seconds - 13), {}),
        ("time (TAI)", lambda seconds: dates(seconds + 19), {}),
        ("time [TT]", lambda seconds: dates(seconds + 51.184), {}),
        ("MJD", lambda seconds: 52896 + seconds / 86400, {}),
        ("mjd_utc", lambda seconds: 52896 + (seconds - 13) / 86400, {}),
        ("time (min)", lambda seconds: (START + seconds) / 60, {}),
        ("time", lambda seconds: (START + seconds) / 3600, {"units": {"time": "hours"}}),
    ],
)
def test_a_tables_times_become_gps_time(simulated, tmp_path, heading, times, keys):
    write_tables(tmp_path, simulated, heading, times(simulated["elapsed_s"].values))
    assert_same_pair(read(tmp_path, {"path": "a.csv", **keys}, "b.csv"), simulated)


def test_statements_that_disagree_are_refused(simulated, tmp_path):
    write_tables(tmp_path, simulated, "gps_time", dates(simulated["elapsed_s"].values))
    with pytest.raises(InputError, match="says GPS, but an offset or `timezone` says UTC"):
        read(tmp_path, {"path": "a.csv", "timezone": "UTC"}, "b.csv")
    with pytest.raises(InputError, match="the heading says km, but `position_unit` says m"):
        read(tmp_path, {"path": "a.csv", "position_unit": "m"}, "b.csv")


def test_a_tables_codes_flags_and_unstated_clock(simulated, tmp_path):
    seconds = simulated["elapsed_s"].values
    write_tables(tmp_path, simulated, "time", dates(seconds))
    rates = np.r_[-9999, 77, simulated["range_rate"].values[2:] * 1e6]
    table = {"time": dates(seconds - 13, "Z"), "range_rate (um/s)": rates, "lighttime_rate": 0}
    pd.DataFrame(table).to_csv(tmp_path / "r.csv", index=False)
    model = read(tmp_path, "a.csv", "b.csv", ranging="r.csv", missing_values=[77])
    assert_allclose(model["range_rate"], np.r_[np.nan, np.nan, rates[2:] / 1e6])
    flags, clock = cautions(model)
    assert "not applied: lighttime_rate" in flags
    assert "a.csv: its times are taken as GPS time, while r.csv is in UTC" in clock


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"gaps": [{"start_h": 30, "hours": 1}]}, "after the run's 24 h"),
        ({"gaps": [{"start_h": 1, "hours": 20}]}, "too few for degree 4"),
        ({"gaps": [{"start_h": 0, "hours": 25, "of": "ranging"}]}, "there is no ranging"),
        ({"background": True}, "a simulation's truth"),
    ],
)
def test_check_refuses_what_a_simulations_later_stages_would(tmp_path, keys, expected):
    study = load_study(write_study(tmp_path, kind="gravity", degree=4, days=1, **keys))
    with pytest.raises(SettingError, match=expected):
        describe(study)
