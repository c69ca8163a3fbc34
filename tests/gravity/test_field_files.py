"""Headers and rows of field files, beyond what the real ones in test_field.py show."""

from datetime import date

import numpy as np
import pytest
from pairs import model_of

from geokalman.errors import InputError
from geokalman.harmonics.files import read_field
from geokalman.io.account import Notes

C20, EPOCH = -4.84165e-4, date(2010, 1, 1)
SHM = "FIRST GSM-2 SHM\nEARTH 0.3986004415D+15 0.6378136300D+07\nSHM 2 2 1.00 {}\n"
YAML = """header:
  dimensions:
    degree : 2
    order  : {order}
  non-standard_attributes:
    permanent_tide_flag : {tides}
    earth_gravity_param :
      value : 3.9860044150E+14
    mean_equator_radius :
      value : 6.3781363000E+06
  global_attributes:
    summary : all-inclusive
# End of YAML header
"""
ICGEM = """Radius and norm are explained below.
gravity_constant 3.986e14
radius 6378136.3
{}
end_of_head
"""


def gsm_rows(c20=C20, orders=3):
    ending = "0 0 20100101.0000 20100201.0000 nnnn\n"
    return "".join(f"GRCOF2 2 {m} {c20 * (m == 0)} 0 {ending}" for m in range(orders))


def icgem(rows, keys=""):
    return ICGEM.format(keys) + f"gfc 2 1 0 0\ngfc 2 2 0 0\n{rows}\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **arguments):
        (tmp_path / "field").write_text(text, encoding="utf-8")
        return read_field(tmp_path / "field", **arguments)

    return from_text


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        (SHM.format("fully normalized exclusive permanent tide"), "tide_free"),
        (SHM.format("fully normalized inclusive\xa0permanent tide"), "zero_tide"),
        (SHM.format("fully normalized") + "CMMNT degrees 2 to 60 inclusive\n", "unknown"),
        (YAML.format(order=2, tides="exclusive"), "tide_free"),
        (YAML.format(order=2, tides="inclusive permanent tide"), "zero_tide"),
        (YAML.format(order=2, tides="not applicable"), "unknown"),
    ],
)
def test_tide_systems(read, head, expected):
    assert read(head + gsm_rows()).tide_system == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SHM.format("") + "GRDOTA 2 0 0.1D-10 0 0 0 19970101 nnnn\n" + gsm_rows(), C20 + 13e-11),
        (SHM.format("unnormalized") + gsm_rows(C20 * 5**0.5), C20),
        (YAML.format(order=1, tides="") + gsm_rows(orders=2), C20),
        (icgem(f"trnd 2 0 1d-11 0\ngfct 2 0 {C20} 0 20050101"), C20 + 5e-11),
        (icgem(f"gfct 2 0 {C20} 0 1 1 1 1 20050101\nacos 2 0 1e-10 0 1 1 1 1 10"), C20 - 1e-10),
        (icgem(f"gfct 2 0 {C20} 0 0 0 20050101\nasin 2 0 1e-10 0 0 0 20"), C20 + 1e-10),
        # Version 2.0, though the header does not say so.
        (
            icgem(f"gfct 2 0 {C20} 0 20080101 20120101\ntrnd 2 0 1e-11 0 20080101 20120101"),
            C20 + 2e-11,
        ),
    ],
)
def test_c20_at_the_epoch(read, text, expected):
    assert read(text, epoch=EPOCH).coefficients[0, 2, 0] == pytest.approx(expected, abs=1e-18)


def test_real_shm_files(shared):
    folder = shared / "gravity/real/field_formats"
    drifting = read_field(folder / "eigen_cg03c_coef.gz", epoch=EPOCH)
    expected = -0.484165149773e-3 + 13 * 0.11628e-10
    assert drifting.coefficients[0, 2, 0] == pytest.approx(expected, abs=1e-18)
    assert read_field(next(folder.glob("*CNESG*")), 2).tide_system == "tide_free"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SHM.format("") + gsm_rows() + "GRDOTA 2 0 1e-11 0 0 0 19970101 nnnn\n", "field_epoch"),
        (SHM.format("") + gsm_rows() * 2, "a second grcof2 row"),
        (icgem("gfc 2 0 0 0", "norm schmidt"), "its norm is 'schmidt'"),
        (icgem("gfc 2 0 0 0", "product_type topography"), "its product_type is 'topography'"),
        (icgem("gfc 2 0 0 0", "format icgem3.0"), "its format is 'icgem3.0'"),
        (icgem("gfc 2 0 0 0", "radius 1738000"), "are not the Earth's"),
        (icgem("gfc 2 0 -9999 0"), "line 8: .* is no whole row"),
        (icgem("tide 2 0 0 0"), "rows of the type 'tide' are not read"),
        ("2 0 -0.48e-3 0.0\n" * 3, "a list of coefficients without GM"),
        ("<!DOCTYPE html>", "a web page"),
    ],
)
def test_refusals_name_the_cause(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


def test_what_is_not_used_is_named(read):
    notes = Notes()
    read(icgem("gfc 2 0 0 0\ngfc 3 0 0 0", "time_period 2010"), degree=2, epoch=EPOCH, notes=notes)
    (account,) = notes.accounts.values()
    unused = [entry.heading for entry in account.entries.values() if not entry.is_used]
    assert unused == ["time_period", "degrees above 2"]
    assert "`field_epoch` is not used" in notes[0]


@pytest.mark.parametrize(
    ("c20", "expected"), [(-6e-11, "anomalies, as GAA"), (C20 * np.sqrt(5), "not normalised")]
)
def test_the_reader_takes_any_field_but_a_study_needs_the_earths(read, tmp_path, c20, expected):
    assert read(SHM.format("") + gsm_rows(c20)).coefficients[0, 2, 0] == c20
    with pytest.raises(InputError, match=expected):
        model_of(tmp_path, field="field", degree=2, days=0.01, methods=[])
