"""What the columns of piezometers, wells and maps are taken for, and what `check` refuses."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from aquifers import model_of, study_of
from modflow_texts import MODFLOW6, cautions_of, small_model, small_study, tdis6
from numpy.testing import assert_allclose

from geokalman.aquifer.check import describe
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.truth import read_truth
from geokalman.errors import InputError, SettingError
from geokalman.study_file import load_study

DATES = ["2020-02-15", "2020-03-15", "2020-04-15"]
HEADS = np.array([20.2, 20.0, 19.9])
WELL = pd.DataFrame({"well": "P1", "x": 250, "y": 150, "date": DATES})
BOX = shapely.box(0, 0, 2000, 1000)
SHORE = shapely.LineString([(0, 0), (0, 1000)])
OUTLINE = {
    "outline": [(BOX, {})],
    "cell_size_m": 200,
    "bottom_m": 0,
    "boundaries": [(SHORE, {"type": "fixed_head", "head": 20})],
}


def with_text(folder, text, files=MODFLOW6, study=None, **keys):
    source = {"path": "heads.csv", **keys}
    return small_model(folder, files | {"heads.csv": text}, piezometers=source, **study or {})


def with_columns(folder, table, **keys):
    return with_text(folder, WELL.assign(**table).to_csv(index=False), **keys)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ({"head (m asl)": HEADS}, {}),
        ({"WL_ft_NAVD88": HEADS / 0.3048}, {}),
        (
            {"Stand (cm t.o.v. NAP)": HEADS * 100},
            {"unit": "cm", "columns": {"head": "Stand (cm t.o.v. NAP)"}},
        ),
        ({"level (ft below ground)": (25 - HEADS) / 0.3048, "ground (m)": 25}, {}),
        ({"level": 25 - HEADS, "ground": 25}, {"units": {"level": "m bgl"}}),
        ({"water_level": 25 - HEADS, "ground": 25}, {"values": "depth"}),
        ({"water_level": HEADS, "ground": 25}, {}),
        ({"DTW": 25 - HEADS, "Elevation": 25}, {}),
        ({"DTW": 25 - HEADS, "Elevation": HEADS}, {"columns": {"head": "Elevation"}}),
        ({"head": HEADS, "layer": 3}, {}),
    ],
)
def test_levels_become_heads_in_metres(tmp_path, table, keys):
    model = with_columns(tmp_path, table, **keys)
    assert_allclose(model["reading_head"], HEADS)
    assert not cautions_of(model)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"DTW": 4.8, "Elevation": 20.2}, "'Elevation' is the level of the water"),
        ({"DTW": 25 - HEADS, "Elevation": HEADS}, "may be the water's level"),
        ({"ground": 25, "water_level": 4.8}, "'water_level' is a depth below 'ground'"),
        ({"level (m below ground)": 4.8}, "depths need each well's ground"),
        ({"level (m below sea level)": 4.8}, "'below sea level' are not read"),
        ({"head": HEADS, "layer": [1, 2, 1]}, "layers 1, 2.*where"),
        ({"head": HEADS, "x": 15.0028, "y": 36.146}, "look like degrees"),
        ({"head": HEADS, "date": [44211, 44242, 44270]}, r"heads\.csv.*date_format: excel"),
        ({"head": [20, 20, 88888]}, "line 4.*cannot be the head"),
    ],
)
def test_what_may_mean_something_else_is_refused(tmp_path, table, expected):
    with pytest.raises((InputError, SettingError), match=expected):
        with_columns(tmp_path, table)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"head": HEADS, "well": ["North", "NORTH", "North"]}, "different wells: North and NORTH"),
        ({"head": [20, 14, 20], "well": ["A", "B", "A"]}, "in one place.*A and B"),
        ({"head": HEADS, "status": ["", "pumping", ""]}, "'status' is not used"),
        ({"depth (m btoc)": 25 - HEADS, "ground": 25}, "casing"),
        ({"depth (ft)": (25 - HEADS) / 0.3048, "ground": 25}, "'ground' states no unit"),
    ],
)
def test_what_is_doubtful_is_a_caution(tmp_path, table, expected):
    assert re.search(expected, cautions_of(with_columns(tmp_path, table)))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "well,x,y,date,head\n,m,m,,cm\nA,250,150,2020-02-15,2020\nA,250,150,2020-03-15,2000",
            {},
        ),
        ("well,x,y,2020-02-15 (cm),2020-03-15\nA,250,150,2020,2000", {}),
        ("well,x,y,unit,2020-02-15,2020-03-15\nA,250,150,cm,2020,2000", {}),
        ("well,x,y,2020-02-15,2020-03-15\nA,250,150,2020,2000", {"units": {"head": "cm"}}),
        ("well,x,y,1080,1776\nA,250,150,20.2,20", {"units": {"time": "h"}}),
        ("well,x,y,45,60,74\nA,250,150,20.2,-1,20", {"missing_values": ["-1"]}),
        ("well,x,y,date,head\nA,250,150,2020-02-15,20.2\nA,250,150,2020-03-15 00:00Z,20", {}),
    ],
)
def test_long_and_wide_tables_state_their_units_alike(tmp_path, text, keys):
    model = with_text(tmp_path, text, **keys)
    assert_allclose([model["reading_day"], model["reading_head"]], [[45, 74], [20.2, 20]])


def test_elapsed_times_need_a_unit_where_the_models_would_fit_too(tmp_path):
    files, text = MODFLOW6 | {"m.tdis": tdis6("years", 1)}, "well,x,y,time,head\nA,250,150,{},20"
    with pytest.raises(InputError, match="may be days or years"):
        with_text(tmp_path, text.format(3), files)
    in_years = with_text(tmp_path, text.format(3), files, units={"time": "years"})
    in_days = with_text(tmp_path, text.format(1095.75), files)
    assert_allclose([in_years["reading_day"], in_days["reading_day"]], 1095.75)


RDB = """# Invented values
agency_cd|site_no|lev_dt|lev_tm|lev_tz_cd|lev_va|sl_lev_va|sl_datum_cd
5s|15s|10d|5d|5s|12s|12s|10s
USGS|0123|2020-02-15|06:00|CST||67.0|NGVD29
USGS|0123|2020-02-15|06:00|CST||66.0|NAVD88
USGS|0123|2020-02-15|06:00|CST|32.0||
USGS|0123|2020-03|||33.0||
USGS|0123|2020|||34.0||
""".replace("|", "\t")


@pytest.mark.parametrize(
    ("sites", "feet"),
    [
        ("site_no,x,y\n0123,250,150\n9,0,0", [66]),
        ("site_no,x,y,alt_va\n0123,250,150,98\n9,0,0,1", [66, 65]),
    ],
)
def test_usgs_levels_are_read_with_positions_from_a_second_table(tmp_path, sites, feet):
    files = MODFLOW6 | {"sites.csv": sites}
    model = with_text(tmp_path, RDB, files, study={"positions": "sites.csv"})
    assert list(model["well"].values) == ["0123"]
    assert_allclose(model["reading_head"], np.multiply(feet, 0.3048))
    assert_allclose(model["reading_day"], [45.25, 74][: len(feet)])
    assert ("NGVD29" in cautions_of(model)) == (len(feet) == 1)


def test_wells_may_be_named_with_a_hash(tmp_path):
    model = with_columns(tmp_path, {"head": HEADS, "well": ["#1", "#2", "East"]})
    assert list(model["well"].values) == ["#1", "#2", "East"]


def test_the_truth_takes_units_and_codes(tmp_path):
    model = small_model(tmp_path, MODFLOW6)
    (path := tmp_path / "t.csv").write_text("x,y,30 (cm),60 (cm)\n250,150,2020,-9999\n")
    truth = read_truth(SiteTable(path=path), model)
    assert_allclose(truth[~np.isnan(truth)], [20.2])


def test_rates_bottoms_and_properties_take_units(tmp_path):
    keys = OUTLINE | {
        "bottom_m": None,
        "bottom": pd.DataFrame({"x (km)": [1], "y (km)": 0.5, "bottom (ft)": -100}),
        "wells": pd.DataFrame({"x": [1100], "y": 300, "pumping_gpm": 10}),
        "recharge": pd.DataFrame({"days": [0], "recharge (in/yr)": 10}),
        "zones": [(BOX, {"K (m/s)": 1e-4, "sy_pct": 20, "storativity": 1e-4, "fid": 1})],
    }
    model = model_of(tmp_path, **keys)
    assert_allclose(model["bottom"], -30.48)
    assert_allclose(model["conductivity_x"], 8.64)
    assert_allclose(model["specific_yield"], 0.2)
    assert_allclose(model["budget_out"].sel(term="wells"), 54.5099, 1e-5)
    assert_allclose(model["budget_in"].sel(term="recharge"), 0.254 / 365.25 * 1.8e6)
    assert cautions_of(model) == "zones.geojson: properties that are not read: storativity."


def test_a_line_as_qgis_saves_it_keeps_its_slope_and_may_be_gzipped(tmp_path):
    sloping = {"type": "Fixed head", "head": 20, "end_head": 30}
    line = shapely.MultiLineString([SHORE])
    study_of(tmp_path, **OUTLINE | {"boundaries": [(line, sloping)]})
    (tmp_path / "b.gz").write_bytes(gzip.compress((tmp_path / "boundaries.geojson").read_bytes()))
    model = model_of(tmp_path, **OUTLINE | {"boundaries": "b.gz"})
    assert_allclose(model["head"][0, :, 0], [29, 27, 25, 23, 21])


TWO = pd.concat([WELL, WELL[2:].assign(well="P2", x=350)]).assign(head=20)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"cell_size_m": 12, "methods": ["ekf"]}, "full covariance"),
        ({"cell_size_m": 6, "methods": ["enkf"], "enkf": {"members": 10_000}}, "members x cells"),
        ({"confined": True, "thickness_m": 50, "storativity": 1e-8, "methods": ["kf"]}, "stable"),
        ({"train_until": "2020-01-01"}, "no reading comes before"),
        ({"train_until": "2020-03-01"}, "a fold leaves no reading"),
    ],
)
def test_check_refuses_what_the_methods_would(tmp_path, keys, expected):
    study = load_study(study_of(tmp_path, **OUTLINE | keys, piezometers=TWO, forecast_days=0))
    with pytest.raises(SettingError, match=expected):
        describe(study)


def test_check_gives_the_account_of_the_truth(tmp_path):
    files = MODFLOW6 | {"t.csv": "x,y,time,head (ft),note\n250,150,30,66,a"}
    lines, _ = describe(
        load_study(
            study_of(tmp_path, **small_study(tmp_path, files, truth="t.csv", simulated=True))
        )
    )
    assert "  head (ft) -> true head, in ft (from the heading)" in lines
    assert "  not used: note" in lines
