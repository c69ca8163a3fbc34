import numpy as np
import pandas as pd
import pytest
from helpers import geokalman, write_study
from numpy.testing import assert_allclose
from pairs import HEADERS, START, earth_fixed, model_of, real_day, write_level1b
from scipy.interpolate import CubicSpline

from geokalman.errors import InputError
from geokalman.gravity.inputs import level1b
from geokalman.gravity.orbits import frames


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return model_of(tmp_path_factory.mktemp("pair"), days=0.05, methods=[])


@pytest.mark.parametrize(("degree", "expected"), [(2, 1.68e-5), (20, 5.90e-6), (70, 1.05e-6)])
def test_the_real_days_line_of_sight_gravity(shared, tmp_path, degree, expected):
    model = model_of(tmp_path, **real_day(shared), degree=degree, field_degree=degree, methods=[])
    assert float((model["line_of_sight"] - model["field_line_of_sight"]).std()) == pytest.approx(
        expected, rel=0.03
    )


def test_a_real_day_gives_a_low_field_that_holds_on_unseen_tracking(shared, tmp_path):
    study = write_study(
        tmp_path,
        kind="gravity",
        **real_day(shared),
        degree=8,
        background=True,
        noise={"gnss_m": 0.01, "range_rate_m_s": 4e-6},
        methods=["dynamic"],
    )
    done = geokalman("run", study, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "results/study/report.html").read_text()
    assert "It beats the starting field" in page
    assert "Simulated data" not in page
    assert "crossover_cpr" in page
    field = (tmp_path / "results/study/fields/dynamic.gfc").read_text()
    assert "Degrees 9 to 70 are the background field's" in field


def test_the_real_kbr1b_gets_its_corrections(shared):
    path = shared / "gravity/real/level1b/KBR1B_2003-09-14_X_00.asc"
    times, values = level1b.ranging(path, *level1b.split(path), [])
    assert (times[0], len(times), np.isnan(values).any()) == (START, 60, False)
    assert_allclose(values[0], [93897.76592661535, 0.1026539812548808], rtol=1e-15)


@pytest.mark.parametrize("kind", HEADERS)
def test_level1b_gives_back_the_orbits_and_drops_a_phase_break(simulated, tmp_path, kind):
    model = model_of(tmp_path, **write_level1b(tmp_path, simulated, kind, breaks=[900]))
    for name in ("position", "velocity"):
        assert_allclose(model[name], simulated[name], rtol=0, atol=1e-8)
    assert np.flatnonzero(model["range_rate"].isnull()).tolist() == [29, 30, 31]
    assert float(abs(model["range_rate"] - simulated["range_rate"].values).max()) < 1e-14
    assert model["elapsed_s"].long_name == "GPS time since 2003-09-14T00:00:00"


def test_celestial_and_earth_fixed_orbits_of_grace_fo_agree(shared, tmp_path):
    files = str(shared / "gravity/real/gracefo_2021-07-17/GRACE-{}_59412_orbit_{}.orb")
    orientation = {"ut1_minus_utc_s": -0.152, "pole_arcsec": [0.236, 0.402]}
    celestial, fixed = (
        model_of(
            tmp_path,
            orbits={
                "first": files.format("C", frame),
                "second": files.format("D", frame),
                **orientation,
            },
            methods=[],
        )
        for frame in ("crf", "trf")
    )
    assert "taken as ICRF" in celestial.attrs["notes"]
    assert float(abs(celestial["position"] - fixed["position"]).max()) < 2
    assert float((celestial["line_of_sight"] - celestial["field_line_of_sight"]).std()) < 1.5e-6


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("KBR1B.asc", lambda text: text[:-30], "line 147: a record of 16 values"),
        ("KBR1B.asc", lambda text: text[:-3], "line 147: its flags are not eight bits"),
        ("KBR1B.asc", lambda text: "TIME EPOCH : 1980-01-06\n" + text, "count from 1980"),
        ("KBR1B.asc", lambda text: "FILE TYPE ipACC1BF : 8\n" + text, "this is ACC1B, where"),
        ("GNV1B_A.asc", lambda text: text.replace(" A E ", " A I "), "says that it is inertial"),
        ("KBR1B.asc", lambda text: "FILE FORMAT 0=BINARY 1=ASCII  : 0\n" + text, "binary"),
        ("KBR1B.asc", lambda text: text.replace("\n1167", "\n1168"), "shares 0 epochs"),
        ("KBR1B.asc", lambda text: text.replace(" 1e-6 ", " 1 "), "does not fit the orbits"),
        ("GNV1B_A.asc", lambda text: text.replace(" A E ", " B E ", 1), "mixes satellites"),
    ],
)
def test_damaged_or_unmatched_files_are_refused(simulated, tmp_path, name, change, expected):
    keys = write_level1b(tmp_path, simulated)
    (tmp_path / name).write_text(change((tmp_path / name).read_text()))
    with pytest.raises(InputError, match=expected):
        model_of(tmp_path, **keys)


def test_a_stray_position_is_left_out_and_a_turned_orbit_is_flagged(simulated, tmp_path):
    spoilt = simulated.copy(deep=True)
    spoilt["position"][0, 70, 2] += 20
    model = model_of(tmp_path, **write_level1b(tmp_path, spoilt))
    assert np.isnan(model["position"][0, 70]).all()
    assert "GNV1B_A.asc: 9 epochs at or beside a position off the orbit" in model.attrs["notes"]
    assert "no better than the ellipsoid" not in model.attrs["notes"]
    for name in ("position", "velocity"):
        spoilt[name][:] = frames.to_earth_fixed(simulated[name].values, 20_000.0)
    assert (
        "no better than the ellipsoid"
        in model_of(tmp_path, **write_level1b(tmp_path, spoilt)).attrs["notes"]
    )


@pytest.mark.parametrize(
    ("key", "expected"),
    [("position_unit", "set `position_unit`"), ("velocity_unit", "State the column's unit")],
)
def test_an_unstated_unit_is_asked_for(shared, tmp_path, key, expected):
    keys = real_day(shared)
    del keys["orbits"]["first"][key]
    with pytest.raises(InputError, match=expected):
        model_of(tmp_path, **keys, methods=[])


def test_centimetres_of_roughness_are_no_spikes(shared, tmp_path):
    files = str(shared / "gravity/real/gracefo_2021-07-17/GRACE-{}_59412_orbit_trf.orb")
    orbits = {"first": files.format("C"), "second": files.format("D")}
    assert model_of(tmp_path, orbits=orbits, methods=[])["position"].notnull().all()


@pytest.fixture
def tables(simulated):
    """Each satellite and the ranging, by seconds of GPS time."""
    seconds, positions = simulated["elapsed_s"].values, simulated["position"].values
    states = np.concatenate(earth_fixed(simulated), axis=-1)
    times, columns = pd.Index(START + seconds, name="time"), ["x", "y", "z", "vx", "vy", "vz"]
    ranges = np.linalg.norm(positions[1] - positions[0], axis=1)
    return {
        "a": pd.DataFrame(states[0], times, columns),
        "b": pd.DataFrame(states[1], times, columns),
        "r": pd.DataFrame({"range": ranges}, times),
    }


def model_from(folder, tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    orbits = {"first": "a*.csv", "second": "b*.csv"}
    return model_of(folder, orbits=orbits, ranging="r*.csv", methods=[])


def late(table, seconds):
    return table.apply(lambda column: CubicSpline(table.index, column)(table.index + seconds))


def celestial(table):
    turned = frames.states_from_earth_fixed(table.to_numpy(), table.index.to_numpy() - START)
    return pd.DataFrame(turned, table.index, table.columns)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda a, b, r: {"r": late(r, 1.0)}, "r.csv: its times are about 1.0 s behind"),
        (lambda a, b, r: {"r": late(r, -18.0)}, r"r.csv: its times are about 1[78]\.\d s ahead"),
        (lambda a, b, r: {"a": a[:100], "a2": b[100:]}, "it and a2.csv are no pair"),
        (
            lambda a, b, r: {"a": a[:100], "a2": a[100:] * [1, 1, 1, 0.1, 0.1, 0.1]},
            "a2.csv: its velocities",
        ),
        (
            lambda a, b, r: {"a": a[:100], "a2": celestial(a)[100:]},
            "a2.csv: it is inertial, and a.csv",
        ),
        (lambda a, b, r: {"b": celestial(b)}, "b.csv: it is inertial, and a.csv is Earth-fixed"),
        (lambda a, b, r: {"a": a.assign(frame="TEME")}, "its frame is TEME"),
        (lambda a, b, r: {"a2": b[50:]}, "a2.csv.*a.csv has other values"),
        (lambda a, b, r: {"a": a.drop(columns="vz")}, "a.csv: it has only some"),
        (lambda a, b, r: {"a": a.rename_axis("time (UTC)")}, "another time than GPS"),
        (lambda a, b, r: {"a": a.set_axis(a.index + 3e9)}, "in the future"),
        (lambda a, b, r: {"a": a.set_axis(a.index / 86400)}, "not days"),
    ],
)
def test_the_file_at_fault_is_named(tables, tmp_path, change, expected):
    with pytest.raises(InputError, match=expected):
        model_from(tmp_path, tables | change(*tables.values()))


def test_files_may_overlap_and_differ_in_their_columns(simulated, tables, tmp_path):
    a, _, ranges = tables.values()
    in_km = (ranges / 1e3).set_axis(["range_km"], axis=1).assign(range_rate=np.nan)
    model = model_from(tmp_path, tables | {"a": a[:100], "a2": a.iloc[90:, :3], "r": in_km})
    assert_allclose(model["velocity"][:, :-4], simulated["velocity"][:, :-4], rtol=0, atol=1e-5)
    assert_allclose(model["range_rate"][4:-4], simulated["range_rate"][4:-4], rtol=0, atol=1e-5)
