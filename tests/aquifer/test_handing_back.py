"""Starting heads that MODFLOW runs from, maps in their place, and the page of any mesh."""

import json
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import shapely
from aquifers import study_of
from flopy.utils import HeadFile
from modflow_texts import MODFLOW6, MODFLOW2005, blocks, small_study
from numpy.testing import assert_allclose

from geokalman.aquifer.estimate import estimate
from geokalman.aquifer.evaluate import evaluate
from geokalman.aquifer.flow.layout import training_cycles
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.aquifer.report.geopackage import write_geopackage
from geokalman.aquifer.report.gis import map_layers
from geokalman.aquifer.report.latest import latest_heads
from geokalman.aquifer.report.outcome import Outcome
from geokalman.aquifer.report.page import build_report
from geokalman.aquifer.report.starting_heads import starting_package
from geokalman.report.page import Picture
from geokalman.study_file import load_study

pytestmark = pytest.mark.usefixtures("modflow")

FOOT = 0.3048
# Two layers in feet. A cell of the upper is inactive, and another is dry.
BOTTOMS = "0 0 0 0 0\n0 0 0 0 0\n0 0 0 0 28"
ACTIVE = "1 1 1 1 0\n1 1 1 1 1\n1 1 1 1 1"
LAYERS = (
    f"TOP\nCONSTANT 30\nBOTM LAYERED\nINTERNAL\n{BOTTOMS}\nCONSTANT -20\n"
    f"IDOMAIN LAYERED\nINTERNAL\n{ACTIVE}\nCONSTANT 1"
)
PLACE = "LENGTH_UNITS feet\nXORIGIN 2000000\nYORIGIN 13000000\nANGROT 90"
RUNNING = {
    name: blocks(options="") * ("BEGIN OPTIONS" not in text) + text
    for name, text in MODFLOW6.items()
}
DIS = RUNNING | {
    "m.dis": blocks(
        options=PLACE,
        dimensions="NLAY 2\nNROW 3\nNCOL 5",
        griddata=f"DELR\nINTERNAL\n100 100 50 100 100\nDELC\nCONSTANT 100\n{LAYERS}",
    )
}
DISV = RUNNING | {
    "m.nam": RUNNING["m.nam"].replace("DIS6", "DISV6"),
    "m.chd": blocks(options="", dimensions="MAXBOUND 1", period_1="1 1 20"),
    "m.wel": blocks(options="", dimensions="MAXBOUND 1", period_2="1 9 -300"),
    "m.dis": blocks(
        options=PLACE,
        dimensions="NLAY 2\nNCPL 15\nNVERT 24",
        griddata=LAYERS,
        vertices="\n".join(f"{n + 1} {n % 6 * 100} {300 - n // 6 * 100}" for n in range(24)),
        cell2d="\n".join(
            f"{n + 1} {n % 5 * 100 + 50} {250 - n // 5 * 100} 4 {v} {v + 1} {v + 7} {v + 6}"
            for n in range(15)
            for v in [n + n // 5 + 1]
        ),
    ),
}
OLD = MODFLOW2005 | {
    "m.dis": "2 3 5 4 4 1\n0 0\nCONSTANT 100\nCONSTANT 100\nCONSTANT 30\n"
    f"INTERNAL 1 (FREE) 0\n{BOTTOMS}\nCONSTANT -20\n30 1 1 SS\n" + "30 3 1 TR\n" * 3,
    "m.bas": "FREE\nINTERNAL 1 (FREE) 0\n-1 1 1 1 0\n-1 1 1 1 1\n-1 2 2 2 2\nCONSTANT 1\n-999\n"
    "CONSTANT 20\nCONSTANT 20\n",
    "m.lpf": "0 -888 0\n1 0\n0 0\n1.0 1.0\n0 0\n0 0\n"
    + "CONSTANT 10\nCONSTANT 10\nCONSTANT 1e-5\nCONSTANT 0.1\n"
    + "CONSTANT 10\nCONSTANT 10\nCONSTANT 1e-5\n",
}


def corrected(folder, files, **keys):
    """The study, its model and its estimate, from readings a foot above the model's heads."""
    places = [{"cell": 8}, {"cell": 9}] if files is DISV else [{"row": 2, "col": c} for c in (3, 4)]
    rows = [
        {"well": f"P{layer}", "layer": layer, **place, "days": day, "head": 21 + day / 900}
        for layer, place in enumerate(places, 1)
        for day in (30, 50, 60, 80, 90, 110, 120)
    ]
    keys = small_study(folder, files, piezometers=pd.DataFrame(rows), **keys)
    study = load_study(study_of(folder, **keys))
    model = build_model(read_inputs(study))
    return study, model, estimate(model, "residual")


def first_instant(folder, files):
    """The heads after a transient step too short to change them."""
    if "mfsim.nam" in files:
        changed = {
            "m.tdis": blocks(options="", dimensions="NPER 1", perioddata="1e-9 1 1"),
            "m.sto": files["m.sto"].replace("STEADY-STATE", "TRANSIENT"),
            "m.nam": files["m.nam"].replace("IC6 m.ic", "IC6 start\nOC6 m.oc"),
            "m.oc": blocks(options="HEAD FILEOUT m.hds", period_1="SAVE HEAD ALL"),
        }
    else:
        changed = {
            "m.dis": files["m.dis"].replace("30 1 1 SS", "1e-9 1 1 TR"),
            "m.nam": files["m.nam"].replace("m.bas", "start")
            + "OC 30 m.oc\nDATA(BINARY) 31 m.hds\n",
            "m.oc": "HEAD SAVE UNIT 31\nPERIOD 1 STEP 1\nSAVE HEAD\n",
        }
    small_study(folder, changed)
    command = ["mf6"] if "mfsim.nam" in files else ["mfnwt", "m.nam"]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert "Normal termination" in ended.stdout
    with closing(HeadFile(folder / "m.hds")) as file:
        return file.get_data(idx=0)


@pytest.mark.parametrize("files", [DIS, DISV, OLD], ids=["DIS", "DISV", "2005"])
def test_modflow_starts_from_the_corrected_heads(tmp_path, files):
    study, model, found = corrected(tmp_path, files)
    (tmp_path / "start").write_text(starting_package(latest_heads(model, found), study))
    expected = found["head"].values[-1].ravel() / FOOT
    heads = first_instant(tmp_path, files).ravel()
    assert np.nanmax(expected - model["head"].values[-1].ravel() / FOOT) > 0.3
    assert np.flatnonzero(abs(heads) > 800).tolist() == [4, 14]
    assert_allclose(np.where(abs(heads) > 800, np.nan, heads), expected, atol=2e-3)
    assert heads[0] == 20


def test_a_correction_dries_no_cell(tmp_path):
    study, model, found = corrected(tmp_path, OLD)
    found["head"][-1, 0, 1, 1] = -5.0
    (tmp_path / "start").write_text(text := starting_package(latest_heads(model, found), study))
    assert "1 cell" in text
    assert 0 < first_instant(tmp_path, OLD)[0, 1, 1] < 1


@pytest.mark.parametrize(("files", "across"), [(DIS, (200, 250)), (DISV, (200, 300))])
def test_the_map_is_in_the_models_own_coordinates(tmp_path, files, across):
    _, model, found = corrected(tmp_path, files, crs="EPSG:2278")
    layers = map_layers(model, found, latest_heads(model, found))
    write_geopackage(tmp_path / "heads.gpkg", layers, model.attrs["crs"])
    with closing(sqlite3.connect(tmp_path / "heads.gpkg")) as file:
        cells, wells, contents = (
            pd.read_sql(f"SELECT * FROM {name}", file)
            for name in ("heads", "wells", "gpkg_contents")
        )
    assert contents["srs_id"].tolist() == [2278, 2278]
    cell, well = (shapely.from_wkb(blob[8:]) for blob in (cells["geom"][7], wells["geom"][0]))
    assert_allclose(np.subtract(cell.bounds, [2e6, 13e6] * 2), [-200, across[0], -100, across[1]])
    assert cell.contains(well)
    assert_allclose(cells["layer1_head_ft"], found["head"].values[-1, 0].ravel() / FOOT, atol=1e-3)


def test_the_page_maps_each_layer_and_tells_of_dropped_members(tmp_path):
    _, model, found = corrected(tmp_path, DISV)
    estimates = {"residual": found.assign_attrs(method_cautions=json.dumps(["2 are dropped."]))}
    scores = evaluate(model, estimates, {})
    outcome = Outcome(model, estimates, {}, scores, training_cycles(model, None))
    report = build_report(outcome)
    parts = [part for section in report.sections for part in section.parts]
    assert {"maps", "maps_layer_2"} < {part.name for part in parts if isinstance(part, Picture)}
    assert "the strongest baseline, persistence" in report.headline
    assert "residual: 2 are dropped." in json.loads(outcome.annotated_model.attrs["cautions"])
