"""The forms that MODFLOW accepts. Heads that are given in figures are MODFLOW's own."""

import numpy as np
import pandas as pd
import pytest
from aquifers import study_of
from modflow_texts import (
    IBOUND,
    MODFLOW6,
    MODFLOW2005,
    PACKAGES,
    blocks,
    cautions_of,
    dis6,
    lpf,
    npf6,
    small_model,
    small_study,
    wel6,
)
from numpy.testing import assert_allclose

from geokalman.aquifer.check import describe
from geokalman.aquifer.flow.problem import Problem
from geokalman.errors import InputError
from geokalman.study_file import load_study

# These are tests of the built-in solver, to which `auto` might prefer MODFLOW.
pytestmark = pytest.mark.usefixtures("no_modflow")

LAST_ROW_2 = [20.00, 19.97, 19.80, 19.37, 19.66]
FEET = MODFLOW2005["m.dis"].replace("4 4 2", "4 4 1")


@pytest.mark.parametrize(
    "changed",
    [
        {"m.bas": f"FREE\nINTERNAL 1 (FREE) 0\n{IBOUND}1.0d30\nCONSTANT 2D1\n"},
        {"m.bas": f"FREE\nINTERNAL 0 (FREE) 0\n{IBOUND}-999\nCONSTANT 20\n"},
        {"m.lpf": lpf("INTERNAL,2.0,(FREE),0" + "\n5*5" * 3)},
        {"m.lpf": lpf("INTERNAL 1 '(1X,5F4.1)' 0" + ("\n9" + "10.0" * 5) * 3)},
        {"m.lpf": lpf("INTERNAL 1 '(5(1X,F3.0))' 0" + ("\n" + "9 10" * 5) * 3)},
        {"m.lpf": lpf("INTERNAL 1 (1P5E8.1) 0" + ("\n" + "   100.0" * 4 + " 1.0E+01") * 3)},
        {"m.lpf": lpf("INTERNAL 1 (5F8.0) 0" + "\n10,10,10,1.+1,10" * 3)},
        {"m.wel": "1 0\n0\n1\nSFAC 2.5\n1 2 4 -120\n-1\n-1\n"},
        {"m.wel": "1,0 no parameters\n0,0\n1,0\n1,2,4,-3d2\n-1,0\n-1,0\n"},
    ],
)
def test_modflow_2005s_spellings_give_its_heads(tmp_path, changed):
    model = small_model(tmp_path, MODFLOW2005 | changed)
    assert_allclose(model["head"][-1, 1], LAST_ROW_2, atol=0.005)
    assert not cautions_of(model)


@pytest.mark.parametrize("zones", ["2", "2 0 1"])
def test_a_zone_array_with_multiplier_0_keeps_its_zones(tmp_path, zones):
    changed = {
        "m.nam": MODFLOW2005["m.nam"] + "ZONE 31 m.zon\n",
        "m.zon": "1\nZN\nINTERNAL 0 (FREE) 0\n" + "1 1 2 2 2\n" * 3,
        "m.rch": f"PARAMETER 1\n3 0\nR1 RCH 0.004 1\nNONE ZN {zones}\n1 0\nR1\n" + "-1 0\n" * 3,
    }
    assert_allclose(
        small_model(tmp_path, MODFLOW2005 | changed)["head"][-1, 1, 4], 20.45, atol=0.005
    )


@pytest.mark.parametrize(
    "k",
    [
        "INTERNAL" + "\n5*10.0" * 3,
        "CONSTANT 1.0D1",
        "INTERNAL FACTOR 0\n15*10",
        "INTERNAL FACTOR 0.5 IPRN 1\n15*2d1",
        "OPEN/CLOSE k.txt FACTOR 0.0",
    ],
)
def test_modflow_6s_spellings_give_its_arrays(tmp_path, k):
    files = MODFLOW6 | {"m.npf": npf6(k), "k.txt": "2*10 3*1d1\n" * 3}
    assert_allclose(small_model(tmp_path, files)["conductivity_x"], 10)


def test_packages_with_one_file_name_in_two_folders_both_act(tmp_path):
    changed = {
        "m.nam": blocks(packages=f"{PACKAGES}\nWEL6 town/m.wel town\nWEL6 farms/m.wel farms"),
        "town/m.wel": wel6("1 2 5 -300"),
        "farms/m.wel": blocks(dimensions="MAXBOUND 1", period_3="1 1 3 -50"),
    }
    model = small_model(tmp_path, MODFLOW6 | changed)
    assert_allclose(model["budget_out"].sel(term="wells"), [0, 300, 350, 350])


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (MODFLOW6 | {"m.npf": npf6("CONSTANT 3\nK\nCONSTANT 7")}, "K is given twice"),
        (MODFLOW2005 | {"m.wel": "1 0\n0\n1\n1 2 4 -40\n"}, "ends before stress period 3"),
        (MODFLOW2005 | {"m.lpf": lpf("INTERNAL 1 (T5,5F4.0) 0")}, r"format \(T5,5F4.0\)"),
        (
            MODFLOW2005 | {"m.nam": MODFLOW2005["m.nam"] + "WEL 21 b.wel", "b.wel": "1 0"},
            "WEL is listed twice",
        ),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, files, expected):
    with pytest.raises(InputError, match=expected):
        small_model(tmp_path, files)


def test_utf16_is_read_in_a_reference_and_named_in_a_package(tmp_path):
    (tmp_path / "usgs.model.reference").write_text("xul 1000\nyul 300\n", "utf-16")
    assert float(small_model(tmp_path, MODFLOW2005)["x"][0, 0]) == 1050
    (tmp_path / "m.wel").write_text(MODFLOW2005["m.wel"], "utf-16")
    with pytest.raises(InputError, match=r"m\.wel.*UTF-16"):
        small_model(tmp_path, {})


def with_header(header):
    return {"m.dis": FEET, "m.nam": f"#{header}\n{MODFLOW2005['m.nam']}"}


@pytest.mark.parametrize(
    ("changed", "keys", "cell"),
    [
        (with_header("xul:500000; yul:4000091.44; length_multiplier:0.3048"), {}, 30.48),
        (with_header("xll:500000; yll:4000000; rotation:0; crs:EPSG:26915"), {}, 30.48),
        (with_header("xll:500000; yll:4000000"), {"coordinate_unit": "meters"}, 30.48),
        ({"usgs.model.reference": "xul 500000 # m\nyul 4000300\nrotation 0\n"}, {}, 100),
    ],
)
def test_the_grid_lies_where_its_reference_says(tmp_path, changed, keys, cell):
    x, y = 500_000 + 2.5 * cell, 4_000_000 + 1.5 * cell
    well = pd.DataFrame({"well": ["P1"], "x": x, "y": y, "time": 120, "head": 19.8})
    model = small_model(tmp_path, MODFLOW2005 | changed, piezometers=well, **keys)
    assert_allclose([model["x"][1, 2], model["y"][1, 2]], [x, y], rtol=0, atol=1e-6)
    assert_allclose(model["open_loop"].where(model["observed"] > 0).max(), model["head"][-1, 1, 2])
    assert not cautions_of(model)


def test_a_reference_gives_the_start_and_the_units_that_the_model_lacks(tmp_path):
    changed = {
        "m.dis": MODFLOW2005["m.dis"].replace("4 4 2", "4 0 0"),
        "usgs.model.reference": "length_units feet\ntime_units hours\nstart_date 2/1/2020\n",
    }
    model = small_model(tmp_path, MODFLOW2005 | changed)
    assert_allclose([model["width"][0], model["elapsed_days"][-1]], [30.48, 5])
    assert model.attrs["start_date"].startswith("2020-02-01")


def test_an_origin_in_feet_that_looks_like_utm_is_a_caution(tmp_path):
    model = small_model(tmp_path, MODFLOW2005 | with_header("xll:500000; yll:4000000"))
    assert "coordinate_unit" in cautions_of(model)


@pytest.mark.parametrize(("bottom", "start", "is_film"), [(25, 20, False), (60, 61, True)])
def test_a_well_is_not_interpolated_from_a_drained_cell(tmp_path, bottom, start, is_film):
    changed = {
        "m.dis": dis6(80, "INTERNAL" + f"\n4*0 {bottom}" * 3),
        "m.ic": blocks(griddata="STRT\nINTERNAL" + f"\n4*20 {start}" * 3),
    }
    well = pd.DataFrame({"well": ["P1"], "x": 390, "y": 150, "time": 120, "head": 19})
    model = small_model(tmp_path, MODFLOW6 | changed, piezometers=well)
    is_read = model["observed"].notnull().values
    for found in (model["open_loop"].values, Problem.of(model).open_loop):
        assert_allclose(found[is_read], model["head"][-1, 1, 3])
    assert ("film of water" in cautions_of(model)) == is_film
    assert np.isnan(model["head"][-1, 1, 4]) != is_film


def test_the_account_names_packages_and_options(tmp_path):
    files = MODFLOW6 | {"m.npf": blocks(options="SAVE_FLOWS") + npf6("CONSTANT 1\nK33\nCONSTANT 1")}
    lines, _ = describe(load_study(study_of(tmp_path, **small_study(tmp_path, files))))
    assert "  WEL6 m.wel -> wells" in lines
    assert "  READASARRAYS in m.rch -> a value for every cell" in lines
    unused = next(line for line in lines if "not used" in line)
    assert all(name in unused for name in ("IMS6", "SAVE_FLOWS", "K33"))
