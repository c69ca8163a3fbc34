"""Gama's own input files, against its results."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted

from geokalman.deformation.estimate import estimate
from geokalman.deformation.network.layout import vectors, with_names
from geokalman.errors import InputError
from geokalman.io.netcdf_tables import table_of

EXAMPLES = [
    "Baumann_Height_fix",
    "Ghilani12_6_Height_fix",
    "Ghilani14_5_Distance_fix",
    "Ghilani16_2_DistanceAngleAzimuth_fix",
    "Ghilani21_10_DistanceAngle_fix",
    "Krumm_Height_dyn",
    "LotherStrehle_Direction7",
    "Niemeier_Height_free",
    "stroner-levelling-a",
]


def assert_as_gama(model, result):
    """Of a file whose x is east, or that has only heights."""
    tree, axes = ElementTree.parse(result), {"x": "east", "y": "north", "z": "height"}
    points = tree.find(".//{*}adjusted")
    assert len(points)
    for point in points:
        cells = {cell.tag.split("}")[-1].lower(): cell.text.strip() for cell in point}
        own = model.sel(point=cells["id"])
        for name in axes.keys() & cells.keys():
            assert own[axes[name]].item() == pytest.approx(float(cells[name]), abs=5e-6)
    assert model["degrees_of_freedom"].item() == int(tree.find(".//{*}degrees-of-freedom").text)


def named(model, status):
    table = with_names(table_of(model, "observation"), model)
    return [a + b for a, b in table[table["status"] == status][["station", "target"]].to_numpy()]


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_default_study_gives_gamas_coordinates(shared, tmp_path, name):
    folder = shared / "deformation" / "gama_levelling_gnss" / name
    model = adjusted(tmp_path, observations=next(folder.glob("*.gkf")))
    assert_as_gama(model, folder / "gama_result.xml")
    assert estimate(model, "published").sizes["epoch"] == 1


def test_vectors_differ_from_gamas_only_by_the_covariances_that_it_does_not_mirror(
    shared, tmp_path
):
    folder = shared / "deformation" / "gama_levelling_gnss" / "Ghilani_GNSS_Baselines"

    def mirrored(match):
        band = np.array(match[2].split(), float) * [1, -1, 1, 1, -1, 1]
        return match[1] + " ".join(map(str, band))

    text = next(folder.glob("*.gkf")).read_text("utf-8")
    (tmp_path / "a.gkf").write_text(re.sub(r"(<cov-mat[^>]*>)([^<]*)", mirrored, text), "utf-8")
    model = adjusted(tmp_path, observations="a.gkf")
    assert_as_gama(model, folder / "gama_result.xml")
    assert "mirrors y but not its covariances" in model.notes
    assert "geocentric" in model.cautions


def test_the_real_levellings_discrepancy_is_named_and_its_loop_is_rivals(shared, tmp_path):
    folder = shared / "deformation" / "levelling_dna03"
    kept = adjusted(tmp_path, observations=folder / "network.gkf")
    assert_as_gama(kept, folder / "gama_result.xml")
    assert (named(kept, "kept_blunder"), named(kept, "rival")) == (["IN"], ["PS", "SR", "PR"])
    cleaned = adjusted(tmp_path, observations=folder / "network.gkf", snooping=True)
    assert_as_gama(cleaned, folder / "gama_result_clean.xml")
    assert (named(cleaned, "blunder"), named(cleaned, "rival")) == (["IN"], ["PS", "SR", "PR"])
    table = table_of(cleaned, "observation")
    assert table.query("status == 'blunder'")["residual"].item() == pytest.approx(0.073, abs=1e-3)


def test_one_redundancy_cannot_locate_an_error(shared, tmp_path):
    folder = shared / "deformation" / "gama_levelling_gnss" / "Ghilani14_5_Distance_fix"
    model = adjusted(tmp_path, observations=next(folder.glob("*.gkf")), snooping=True)
    assert_as_gama(model, folder / "gama_result.xml")
    assert len(named(model, "rival")) == 5
    assert model["excess_variance"].item() == pytest.approx(184.7, abs=0.1)


def polar_file(compass="ne", sense="left-handed", place='x="20" y="10"', azimuth="45-00-00"):
    return f"""<?xml version="1.0" encoding="cp-1250"?>
<gama-local><network axes-xy="{compass}" angles="{sense}">
<points-observations distance-stdev="2 3 2" azimuth-stdev="3.24">
<point id="A" {place} z="5" fix="xyz"/><point id="Ř" adj="xyz"/>
<obs from="A" from_dh="1.5">
<azimuth to="Ř" val="{azimuth}"/>
<s-distance to="Ř" val="2000" to_dh="0.5"/>
<z-angle to="Ř" val="300" stdev="10" to_dh="0.5"/>
</obs></points-observations></network></gama-local>"""


def adjusted_text(folder, text):
    (folder / "a.gkf").write_text(text, "cp1250")
    return adjusted(folder, observations="a.gkf")


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"compass": "sw", "place": 'x="-20" y="-10"', "azimuth": "50"},
        {"compass": "es", "place": 'x="10" y="-20"', "azimuth": "-315-00-00"},
        {"compass": "en", "place": 'x="10" y="20"', "sense": "right-handed", "azimuth": "350"},
    ],
)
def test_any_axes_and_angles_give_east_north_and_height(tmp_path, keys):
    model = adjusted_text(tmp_path, polar_file(**keys))
    side = 2000 / np.sqrt(2)
    assert_allclose(vectors(model.sel(point="Ř"))[0], [10 + side, 20 + side, 6], atol=1e-6)
    azimuth = 1e-3 if "-" in keys.get("azimuth", "-") else 3.24e-4
    assert_allclose(model["observation_sigma"], [azimuth, 0.014, 1e-3])


def test_files_are_epochs_on_the_first_ones_datum(tmp_path):
    for month, x in {"01": 20, "02": 21}.items():
        text = polar_file(place=f'x="{x}" y="10"')
        (tmp_path / f"2024-{month}-01.gkf").write_text(text, "cp1250")
    model = adjusted(tmp_path, observations="*.gkf")
    assert_allclose(model["north"].sel(point="A"), [20, 20])
    assert "2024-02-01.gkf: it holds A otherwise" in model.cautions


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('stdev="10"', 'stddev="10"', "line 8: Gama's <z-angle> has no `stddev`"),
        (' stdev="10"', "", "line 8: .* no positive standard deviation"),
        ('val="2000"', 'val="2000,5"', "line 7: .*'2000,5', which is no number"),
        ("</obs>", '<cov-mat dim="2" band="0">1 1</cov-mat></obs>', "`dim` must be 3"),
        ("</obs>", '<cov-mat dim="3" band="1">1 2 1 0 1</cov-mat></obs>', "not positive definite"),
        ("</obs>", "", "line 9: the XML is broken"),
        (' adj="xyz"', "", "no observation counts"),
        ("<gama-local>", '<!DOCTYPE a [<!ENTITY b "c">]><gama-local>', "entities are not read"),
    ],
)
def test_a_fault_of_the_file_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        adjusted_text(tmp_path, polar_file().replace(old, new))
