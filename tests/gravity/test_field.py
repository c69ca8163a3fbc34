from datetime import date

import numpy as np
import pandas as pd
import pyshtools
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geokalman.errors import InputError
from geokalman.gravity.orbits.propagation import propagate
from geokalman.harmonics.field import GravityField
from geokalman.harmonics.files import read_field, write_field
from geokalman.resources import resource

EGM96 = read_field(resource("gravity", "EGM96.gfc"))


def test_accelerations_and_geoid_match_the_references(shared):
    for name in ("accelerations", "accelerations_poles"):
        rows = pd.read_csv(shared / f"gravity/{name}.csv").to_numpy()
        assert_allclose(EGM96.accelerations(rows[:, :3]), rows[:, 3:6], rtol=0, atol=1e-12)
    latitudes, longitudes, heights = pd.read_csv(shared / "gravity/geoid_heights.csv").to_numpy().T
    assert_allclose(
        np.diag(EGM96.minus(EGM96.normal()).geoid(latitudes, longitudes)),
        heights,
        rtol=0,
        atol=1e-8,
    )
    assert_array_equal(
        EGM96.coefficients, read_field(shared / "gravity/EGM96_n120.gfc", 70).coefficients
    )


@pytest.mark.parametrize("degree", [2, 3, 180, 360])
def test_any_degree_matches_pyshtools_at_the_ground(degree):
    values = (
        np.tril(np.random.default_rng(0).normal(size=(2, degree + 1, degree + 1)))
        * 1e-5
        / np.maximum(np.arange(degree + 1), 1)[:, None] ** 2
    )
    values[0, 0, 0], values[1, :, 0] = 1, 0
    field = GravityField(values, EGM96.gm, EGM96.radius)
    for latitude in (0.0, 55.0, -89.9):
        phi, lam = np.radians([latitude, 33.0])
        up, east = (
            np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)]),
            np.array([-np.sin(lam), np.cos(lam), 0]),
        )
        expected = pyshtools.gravmag.MakeGravGridPoint(
            values, field.gm, field.radius, field.radius, latitude, 33.0
        )
        assert_allclose(
            [up, np.cross(east, up), east] @ field.accelerations(field.radius * up),
            expected,
            rtol=0,
            atol=1e-11,
        )


def test_smoothing_halves_at_its_radius():
    point = np.zeros((2, 181, 181))
    point[0, :, 0] = np.sqrt(2 * np.arange(181) + 1)
    at_pole, away = GravityField(point, 1.0, 6.4e6).geoid(
        [90, 90 - np.degrees(5e5 / 6.4e6)], [0], 5e5
    )[:, 0]
    assert away / at_pole == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("formula", ["rk8", "rk45"])
def test_a_days_orbit_is_within_a_tenth_of_a_millimetre(shared, formula):
    expected = pd.read_csv(shared / "gravity/orbit_1day.csv").to_numpy()[:, 1:]
    found = propagate(EGM96, expected[0], 300, len(expected), formula)
    assert np.abs(found - expected)[:, :3].max() < 1e-4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["EGM2008_n70.gfc", "ITSG-Grace2018_n96_2003-02.gfc", "JGM3.gfc", "eigen-6s-truncated"]
)
def test_icgem_files_read_as_in_pyshtools(shared, name):
    path = shared / "gravity/real/gfc" / name
    field = read_field(path, epoch=date(2010, 3, 15))
    values, gm, radius = pyshtools.shio.read_icgem_gfc(
        str(path), lmax=field.degree, epoch="20100315", encoding="utf-8"
    )
    assert_allclose(field.coefficients, values, rtol=0, atol=2e-14)
    assert (field.gm, field.radius) == (gm, radius)


def test_only_the_rows_of_the_epochs_interval_count(shared):
    field = read_field(shared / "gravity/real/gfc/EIGEN-6S4-v2-truncated", epoch=date(2003, 1, 1))
    assert field.coefficients[0, 1, 0] == pytest.approx(
        6.87432297897e-11 + 7.82241505823e-11 - 3.35798492155e-11, abs=1e-20
    )


def test_drifts_and_gsm_files(shared):
    folder = shared / "gravity/real"
    drifting = read_field(folder / "gfc/g007_eigen_05c_coef", epoch=date(2012, 10, 1))
    assert drifting.coefficients[0, 2, 0] == pytest.approx(
        -0.484165270522e-3 + 8 * 0.1162755e-10, abs=1e-18
    )
    assert read_field(folder / "gfc/eigen-6s-truncated", epoch=date(2010, 1, 1)).coefficients[
        0, 2, 0
    ] == pytest.approx(-4.84165288456018e-4, abs=1e-17)
    csr, jpl = map(read_field, sorted(folder.glob("level2/GSM*")))
    assert (
        jpl.coefficients[0, 0, 0],
        jpl.coefficients[1, 2, 1],
        jpl.sigmas[0, 2, 0],
        jpl.tide_system,
    ) == (1, 1.52261268374e-09, 5.828e-12, "zero_tide")
    assert csr.to_degree(20).minus(jpl).geoid_rms < 0.02
    with pytest.raises(InputError, match="field_epoch"):
        read_field(folder / "gfc/eigen-6s-truncated")


def test_pyshtools_reads_what_is_written(tmp_path):
    write_field(tmp_path / "own.gfc", EGM96)
    values, gm, _, sigmas = pyshtools.shio.read_icgem_gfc(
        str(tmp_path / "own.gfc"), errors="formal"
    )
    assert_array_equal([values, sigmas], [EGM96.coefficients, EGM96.sigmas])
    assert gm == EGM96.gm


def test_a_cut_file_is_refused(tmp_path):
    lines = resource("gravity", "EGM96.gfc").read_text().splitlines(keepends=True)
    (tmp_path / "cut.gfc").write_text("".join(lines[:-5]))
    with pytest.raises(InputError, match="no coefficient of degree 70 and order 66"):
        read_field(tmp_path / "cut.gfc")
