"""MODFLOW as the engine: the choice of it, the copy that it runs, its heads, and the wells."""

import struct
import subprocess

import flopy
import numpy as np
import pandas as pd
import pytest
from aquifers import model_of, study_of
from modflow_texts import (
    MODFLOW6,
    MODFLOW2005,
    PACKAGES,
    blocks,
    cautions_of,
    dis6,
    small_model,
    small_study,
    tdis6,
)
from numpy.testing import assert_allclose

from geokalman.aquifer import check
from geokalman.aquifer.flow.layout import training_cycles
from geokalman.aquifer.flow.mesh import mesh_of
from geokalman.aquifer.flow.modflow.heads import HeadFile
from geokalman.aquifer.prepare import read_inputs
from geokalman.errors import InputError, SettingError
from geokalman.study_file import load_study

pytestmark = pytest.mark.usefixtures("modflow")

TIGHT = {
    "m.ims": blocks(
        options="COMPLEXITY moderate",
        nonlinear="OUTER_DVCLOSE 1e-8\nOUTER_MAXIMUM 300",
        linear="INNER_DVCLOSE 1e-9\nINNER_RCLOSE 1e-6",
    )
}
LAYERS = {
    **MODFLOW6,
    **TIGHT,
    "m.nam": blocks(options="NEWTON", packages=f"{PACKAGES}\nWEL6 m.wel"),
    "m.dis": dis6(40, "CONSTANT 25\nCONSTANT 10\nCONSTANT 0")
    .replace("NLAY 1", "NLAY 3")
    .replace("BOTM", "BOTM LAYERED"),
    "m.chd": blocks(dimensions="MAXBOUND 3", period_1="2 1 1 20\n2 2 1 20\n2 3 1 20"),
    "m.npf": blocks(griddata="ICELLTYPE\nCONSTANT 1\nK\nCONSTANT 10\nK33\nCONSTANT 0.05"),
    "m.wel": blocks(dimensions="MAXBOUND 1", period_2="3 2 4 -300"),
}
DRYING = MODFLOW6 | {"m.dis": dis6(70, "INTERNAL\n" + "0 0 0 0 60\n" * 3)}
SAVING = {
    "m.nam": MODFLOW2005["m.nam"] + "OC 30 m.oc\nDATA(BINARY) 31 m.hds\n",
    "m.oc": "HEAD SAVE UNIT 31\n"
    + "".join(f"PERIOD {n} STEP {1 if n == 1 else 3}\nSAVE HEAD\n" for n in range(1, 5)),
}


def readings(**columns):
    return pd.DataFrame({"well": "A", "row": 2, "col": 3, "time": 60, "head": 20} | columns)


def at_readings(model):
    return model["open_loop"].where(model["observed"].notnull()).max("stop").values


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("files", [MODFLOW6 | TIGHT, MODFLOW2005])
def test_both_engines_give_the_same_heads_wells_and_budget(tmp_path, files):
    wells = pd.DataFrame({"well": list("AAAB"), "time": [0, 44, 47, 95], "head": 20})
    wells = wells.assign(x=[230, 230, 230, 410], y=[120, 120, 120, 260])
    own, other = (
        small_model(tmp_path, files, engine=engine, piezometers=wells, forecast_days=0)
        for engine in ("auto", "modflow")
    )
    assert (own.engine, other.engine) == ("builtin", "modflow")
    for name in ("head", "stop_days", "period_stop", "observed"):
        assert_allclose(other[name], own[name], atol=1e-4)
    for name in ("open_loop", "well_head"):
        assert_allclose(other[name][1:], own[name][1:], atol=1e-4)
    for name in ("budget_in", "budget_out"):
        assert_allclose(other[name], own[name].sel(term=other["term"]), atol=0.05)
    assert other["fixed"].sum("row").values.tolist() == [3, 0, 0, 0, 0]


@pytest.mark.parametrize(("files", "reason"), [(LAYERS, "3 layers"), (DRYING, "cells dry")])
def test_auto_says_why_it_takes_modflow(tmp_path, files, reason):
    model = small_model(tmp_path, files)
    assert (model.engine, reason in model.notes) == ("modflow", True)


def test_without_an_executable_the_release_runs_on_and_the_rest_is_told_how(tmp_path, no_modflow):
    model = small_model(tmp_path, DRYING)
    assert (model.engine, "get-modflow" in cautions_of(model)) == ("builtin", True)
    with pytest.raises(InputError, match=r"3 layers.*get-modflow"):
        small_model(tmp_path, LAYERS)
    with pytest.raises(SettingError, match=r"MODFLOW 6 is not found.*\$MODFLOW6"):
        small_model(tmp_path, MODFLOW6, engine="modflow")
    with pytest.raises(SettingError, match="no program"):
        small_model(tmp_path, LAYERS, executable="bin/mf6")


def test_a_method_of_the_own_solver_settles_the_engine(tmp_path):
    keys = {"methods": ["ekf"], "piezometers": readings(time=[40, 60])}
    assert small_model(tmp_path, DRYING, **keys).engine == "builtin"
    with pytest.raises(InputError, match=r"3 layers.*residual"):
        small_model(tmp_path, LAYERS, **keys)
    with pytest.raises(InputError, match="ekf needs the built-in solver"):
        small_model(tmp_path, MODFLOW6, engine="modflow", **keys)


def test_files_are_found_anywhere_and_none_of_the_users_is_written(tmp_path):
    expected = small_model(tmp_path / "plain", MODFLOW6, engine="modflow")
    user = tmp_path / "user"
    listed = PACKAGES.replace("m.ic", "..\\Common\\M.IC").replace("m.rch", "C:\\old\\m.rch")
    files = {f"model/{name}": text for name, text in MODFLOW6.items()} | {
        "common/m.ic": blocks(griddata=f"STRT\nOPEN/CLOSE '{user}/the start.txt'"),
        "the start.txt": "15*20",
        "model/m.nam": blocks(
            options=f"LIST {user}/m.lst", packages=f"{listed}\nWEL6 m.wel\nOBS6 m.obs"
        ),
        "model/m.obs": f"BEGIN CONTINUOUS FILEOUT {user}/kept.csv\nh HEAD 1 1 2\nEND CONTINUOUS\n",
        "model/m.ims": blocks(options="COMPLEXITY simple\nCSV_OUTER_OUTPUT FILEOUT ../kept.csv"),
        "kept.csv": "the user's",
    }
    small_study(user, files)
    before = contents(user)
    model = model_of(tmp_path, modflow="user/model/mfsim.nam", engine="modflow")
    assert_allclose(model["head"], expected["head"])
    assert contents(user) == before


def test_an_older_model_writes_nothing_by_full_paths_and_gets_a_solver(tmp_path):
    expected, user = small_model(tmp_path / "plain", MODFLOW2005), tmp_path / "user"
    names = MODFLOW2005["m.nam"].replace("m.lst", f"{user}/m.lst").replace("PCG", "GMG")
    files = MODFLOW2005 | {
        "m.nam": f"{names}DATA(BINARY) 40 {user}/m.cbc\nDATA(BINARY) 41 ../user/new.dat REPLACE\n",
        "m.pcg": "1e-3 100 1e-5 100\n1.0 0 0\n0 0\n1.0\n",
        "m.cbc": "the user's",
    }
    small_study(user, files)
    before = contents(user)
    model = model_of(tmp_path, modflow="user/m.nam", engine="modflow")
    assert_allclose(model["head"], expected["head"], atol=1e-3)
    assert ("no GMG solver" in model.notes, contents(user)) == (True, before)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (LAYERS | {"m.wel": blocks(dimensions="MAXBOUND 1", period_2="4 2 4 -1")}, "(?i)layer"),
        (MODFLOW2005 | {"m.wel": "1 0\n1 0\n1 9 4 -300\n"}, "(?i)row number.*outside"),
        (MODFLOW2005 | {"m.pcg": "1 1 1\n1e-9 1e-9 1 2 0 1 1\n"}, "converge in period 1"),
    ],
)
def test_a_failure_shows_modflows_complaint(tmp_path, files, words):
    with pytest.raises(InputError, match="stopped, and says") as raised:
        small_model(tmp_path, files, engine="modflow")
    raised.match(words)


def test_non_convergence_that_modflow_passed_over_is_a_caution(tmp_path):
    files = MODFLOW6 | {
        "mfsim.nam": blocks(options="CONTINUE") + MODFLOW6["mfsim.nam"],
        "m.ims": blocks(nonlinear="OUTER_DVCLOSE 1e-12\nOUTER_MAXIMUM 2"),
    }
    assert "did not converge" in cautions_of(small_model(tmp_path, files, engine="modflow"))


def test_several_flow_models_are_refused_by_name(tmp_path):
    names = MODFLOW6["mfsim.nam"].replace("GWF6 m.nam m", "GWF6 m.nam west\nGWF6 m.nam east")
    with pytest.raises(InputError, match=r"several flow models \(west, east\)"):
        small_model(tmp_path, MODFLOW6 | {"mfsim.nam": names})


def test_a_transport_model_may_share_the_simulation(tmp_path):
    files = LAYERS | {
        "mfsim.nam": blocks(
            timing="TDIS6 m.tdis",
            models="GWF6 m.nam m\nGWT6 salt/t.nam t",
            exchanges="GWF6-GWT6 m.exg m t",
            solutiongroup_1="IMS6 m.ims m\nIMS6 t.ims t",
        ),
        "m.exg": "",
        "t.ims": TIGHT["m.ims"],
        "salt/t.nam": blocks(packages="DIS6 t.dis\nIC6 t.ic\nMST6 t.mst\nSSM6 t.ssm"),
        "t.dis": LAYERS["m.dis"],
        "t.ic": blocks(griddata="STRT\nCONSTANT 1"),
        "t.mst": blocks(options="", griddata="POROSITY\nCONSTANT 0.2"),
        "t.ssm": blocks(options="", sources=""),
    }
    assert_allclose(small_model(tmp_path, files)["head"], small_model(tmp_path, LAYERS)["head"])


def test_adaptive_steps_are_interpolated_to_the_readings(tmp_path):
    wells = readings(well=["A", "B"], time=[34, 47])
    daily = {"m.tdis": tdis6().replace("30 3 1", "30 30 1")}
    adaptive = {
        "m.tdis": tdis6().replace("TIME_UNITS", "ATS6 FILEIN m.ats\nTIME_UNITS"),
        "m.ats": blocks(dimensions="MAXATS 1", perioddata="2 1 1 1 1 1"),
    }
    first, second = (
        small_model(tmp_path, LAYERS | each, piezometers=wells) for each in (daily, adaptive)
    )
    assert_allclose(at_readings(second), at_readings(first), atol=1e-6)
    assert_allclose(second["budget_in"][1], first["budget_in"][1], atol=0.01)


def test_wells_are_placed_by_layer_or_screen_and_never_in_a_dry_cell(tmp_path):
    nan = np.nan
    wells = readings(
        well=["layer", "screen", "into_dry", "dry", "neither", "deep"],
        layer=[3, nan, nan, 1, nan, nan],
        screen_top=[nan, 13, 30, nan, nan, -5],
        screen_bottom=[nan, 9, 20, nan, nan, -8],
    )
    model = small_model(tmp_path, LAYERS, piezometers=wells)
    upper, middle, lower = model["head"].values[1, :, 1, 2]
    assert (np.isnan(upper), middle - lower > 0.05) == (True, True)
    expected = [lower, 0.75 * middle + 0.25 * lower, middle, middle, middle, lower]
    assert_allclose(at_readings(model), expected)
    assert model["well_layer"].values.tolist() == [3, 2, 2, 2, 2, 3]
    for words in ("stays wet: neither", "runs dry at dry", "nearest: deep"):
        assert words in cautions_of(model)
    with pytest.raises(InputError, match="layer 4, but the model has 3"):
        small_model(tmp_path, LAYERS, piezometers=readings(layer=[4]))


def test_a_dry_neighbour_has_no_weight_and_a_dry_well_is_left_out(tmp_path):
    wells = pd.DataFrame({"well": ["on", "by"], "x": [450, 390], "y": 150, "time": 60, "head": 20})
    model = small_model(tmp_path, DRYING, piezometers=wells)
    assert (model["well"].values.tolist(), "at on, and no cell" in model.notes) == (["by"], True)
    assert_allclose(at_readings(model), model["head"][1, 1, 3])


def test_a_confining_bed_and_hdry_of_an_older_model(tmp_path):
    levels = "CONSTANT 40\nCONSTANT 25\nCONSTANT 24\nCONSTANT 0\n"
    layer = "CONSTANT 10\nCONSTANT 10\n"
    files = MODFLOW2005 | {
        "m.dis": f"2 3 5 1 4 1\n1 0\nCONSTANT 100\nCONSTANT 100\n{levels}30 1 1 SS\n",
        "m.bas": "FREE\nCONSTANT 1\nINTERNAL 1 (FREE) 0\n"
        + "-1 1 1 1 0\n" * 3
        + "-999\nCONSTANT 20\nCONSTANT 20\n",
        "m.lpf": f"0 777 0\n1 0\n0 0\n1 1\n0 0\n0 0\n{layer}CONSTANT 1\n{layer}",
        "m.wel": "1 0\n0 0\n",
    }
    model = small_model(tmp_path, files)
    assert_allclose(model["top"][:, 0, 0], [40 * 0.3048, 24 * 0.3048])
    assert model["head"].count(["time", "row", "col"]).values.tolist() == [0, 12]


def strip_of_cells(kind, vertices=True):
    """Five cells in a row, from a fixed head."""
    corners = "\n".join(f"{n + 1} {100 * (n % 6)} {100 * (n // 6)}" for n in range(12))
    cells = "\n".join(f"{n} {100 * n - 50} 50 4 {n} {n + 6} {n + 7} {n + 1}" for n in range(1, 6))
    place = "LENGTH_UNITS meters\nXORIGIN 1000\nYORIGIN 2000\nANGROT 90"
    if kind == "DISV":
        own = {
            "dimensions": "NLAY 1\nNCPL 5\nNVERT 12",
            "griddata": "TOP\nCONSTANT 30\nBOTM\nCONSTANT 0",
        }
    else:
        own = {
            "dimensions": "NODES 5\nNJA 13" + "\nNVERT 12" * vertices,
            "griddata": "TOP\nCONSTANT 30\nBOT\nCONSTANT 0\nAREA\nCONSTANT 1e4",
            "connectiondata": "IAC\nINTERNAL\n2 3 3 3 2\nJA\nINTERNAL\n1 2 2 1 3 3 2 4 4 3 5 5 4\n"
            "IHC\nCONSTANT 1\nCL12\nCONSTANT 50\nHWVA\nCONSTANT 100",
        }
    own |= {"vertices": corners, "cell2d": cells} if vertices else {}
    first = "1 1" if kind == "DISV" else "1"
    return MODFLOW6 | {
        "m.nam": blocks(packages=PACKAGES.replace("DIS6", f"{kind}6")),
        "m.dis": blocks(options=place, **own),
        "m.chd": blocks(dimensions="MAXBOUND 1", period_1=f"{first} 20"),
        "m.rch": blocks(dimensions="MAXBOUND 1", period_1=f"{first[:-1]}5 0.002"),
    }


@pytest.mark.parametrize("kind", ["DISV", "DISU"])
def test_a_turned_unstructured_grid_takes_wells_by_position(tmp_path, kind):
    wells = pd.DataFrame({"well": ["A"], "x": 980, "y": 2330, "time": 60, "head": 20})
    model = small_model(tmp_path, strip_of_cells(kind), piezometers=wells)
    assert model["head"].dims == {"DISV": ("time", "layer", "cell"), "DISU": ("time", "cell")}[kind]
    assert_allclose(mesh_of(model).centres[3], [950, 2350])
    assert_allclose(at_readings(model), model["head"][1].values.ravel()[3])


def test_cells_without_vertices_keep_their_distances(tmp_path):
    files = strip_of_cells("DISU", vertices=False)
    wells = pd.DataFrame({"well": ["A"], "time": 60, "head": 20})
    model = small_model(tmp_path, files, piezometers=wells.assign(cell=4))
    assert_allclose(np.hypot(*np.diff(mesh_of(model).centres, axis=0).T), 100)
    with pytest.raises(InputError, match="no vertices"):
        small_model(tmp_path, files, piezometers=wells.assign(x=350, y=50))


def run_by_hand(folder, files):
    small_study(folder, files)
    subprocess.run(["mfnwt", "m.nam"], cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize("form", ["", "HEAD SAVE FORMAT (3F8.5) LABEL\n"])
def test_an_existing_head_file_needs_no_executable(tmp_path, request, form):
    files = MODFLOW2005 | SAVING | {"m.oc": form + SAVING["m.oc"]}
    run_by_hand(tmp_path, files | {"m.nam": files["m.nam"].replace("(BINARY)" * bool(form), "")})
    request.getfixturevalue("no_modflow")
    keys = {"modflow": "m.nam", "piezometers": readings(time=[45])}
    model = model_of(tmp_path, heads="m.hds", **keys)
    assert_allclose(model["head"], model_of(tmp_path, **keys)["head"], atol=1e-4)
    assert_allclose(at_readings(model), model["head"][:2, 1, 2].mean())


def test_a_cut_head_file_shortens_the_study_and_another_models_is_refused(tmp_path):
    run_by_hand(tmp_path, MODFLOW2005 | SAVING)
    with flopy.utils.HeadFile(tmp_path / "m.hds") as file:
        expected = file.get_alldata()[:3, 0]
    (tmp_path / "cut.hds").write_bytes((tmp_path / "m.hds").read_bytes()[:-20])
    model = model_of(tmp_path, modflow="m.nam", heads="cut.hds")
    assert_allclose(model["head"], expected)
    assert "ends with period 3 of 4" in cautions_of(model)
    with pytest.raises(InputError, match="no head file"):
        model_of(tmp_path, modflow="m.nam", heads="m.dis")
    other = MODFLOW2005["m.dis"].replace("30 3", "31 3")
    with pytest.raises(InputError, match="of day 60, but the model has it on day 61"):
        small_model(tmp_path, {"m.dis": other}, heads="m.hds")


@pytest.mark.parametrize("real", "fd")
def test_heads_between_record_markers(tmp_path, real):
    header = struct.pack(f"<2i2{real}16s3i", 1, 2, 1, 5, b"HEAD".rjust(16), 3, 1, 1)
    marked = [
        struct.pack(f"<i{len(part)}si", len(part), part, len(part))
        for part in (header, struct.pack(f"<3{real}", 1, 2, 3))
    ]
    (tmp_path / "m.hds").write_bytes(b"".join(marked))
    file = HeadFile(tmp_path / "m.hds", 3)
    assert [(r.period, r.time, file.read(r).tolist()) for r in file.records] == [(2, 5, [1, 2, 3])]


def test_starting_heads_from_an_earlier_runs_file_are_an_input(tmp_path):
    run_by_hand(tmp_path, MODFLOW2005 | SAVING)
    files = {
        "m.nam": MODFLOW2005["m.nam"] + "DATA(BINARY) 31 m.hds\n",
        "m.bas": MODFLOW2005["m.bas"].replace("CONSTANT 20", "EXTERNAL 31 1 (BINARY) 0"),
    }
    model = small_model(tmp_path, files, engine="modflow")
    assert_allclose(model["start"], model["head"][0], atol=1e-4)


@pytest.mark.parametrize(("last", "tuned_to"), [(55, 60), (60, 50)])
def test_tuning_takes_the_step_that_ends_with_its_last_day(tmp_path, last, tuned_to):
    model = small_model(tmp_path, LAYERS, piezometers=readings(time=[45, last], layer=2))
    assert model["stop_days"][training_cycles(model, "2020-02-29") - 1] == tuned_to


def test_check_does_not_run_a_long_model(tmp_path):
    long = {"m.tdis": tdis6().replace("30 3 1", "30 50000 1"), "m.wel": "no package"}
    keys = small_study(tmp_path, LAYERS | long, piezometers=readings(layer=[2]))
    study = load_study(study_of(tmp_path, **keys))
    lines, _ = check.describe(study)
    assert {"methods: residual"} < set(lines)
    assert any("not computed" in line for line in lines)
    assert read_inputs(study).sizes["step"] == 4
