"""Piezometers as agencies give them. The files are invented, in the layout of real ones."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from modflow_texts import MODFLOW6, MODFLOW2005, cautions_of, dis6, small_model
from numpy.testing import assert_allclose
from pyproj import Transformer

from geokalman.aquifer.inputs.agencies.delivery import Timing
from geokalman.aquifer.inputs.piezometers import read_piezometers
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.errors import InputError, SettingError
from geokalman.io.account import Notes

DINO = """Titel:,,,
Periode aangevraagd:,01-01-1800,tot:,05-10-2020
Referentie:,NAP,,

Locatie,Filternummer,X-coordinaat,Y-coordinaat,Maaiveld (cm t.o.v. NAP),Startdatum,\
Bovenkant filter (cm t.o.v. NAP),Onderkant filter (cm t.o.v. NAP)
B01A0001,002,150000,450000,600,01-01-2019,-100,-200

Locatie,Filternummer,Peildatum,Stand (cm t.o.v. MV),Stand (cm t.o.v. NAP),Bijzonderheid,,
B01A0001,002,01-02-2020,100,500,,,
B01A0001,002,01-03-2020,300,300,D,,
B01A0001,002,01-04-2020,120,490,,,
"""
DINO_BELOW_GROUND = """Titel:
Periode aangevraagd: 01/01/1800-05/10/2020

LOCATIE,FILTERNUMMER,X-COORDINAAT,Y-COORDINAAT,MAAIVELD NAP,BOVENKANT FILTER,ONDERKANT FILTER,\
START DATUM
B01A0001,002,150000,450000,600,-100,-200,2019/01/01
B01A0001,002,150000,450000,610,-100,-200,2020/03/15

LOCATIE,FILTERNUMMER,PEIL DATUM TIJD,STAND (MV),BIJZONDERHEID
B01A0001,002,2020/02/01 00:00:00,100,
B01A0001,002,2020/04/01 00:00:00,120,
"""
GMW = """<r xmlns="http://www.broservices.nl/xsd/dsgmw/1.1"><GMW_PO><broId>GMW01</broId>
<deliveredLocation><location srsName="urn:ogc:def:crs:EPSG::28992"><pos>150000 450000</pos>
</location></deliveredLocation><monitoringTube><tubeNumber>2</tubeNumber><screen>
<screenTopPosition>-1</screenTopPosition><screenBottomPosition>-2</screenBottomPosition>
</screen></monitoringTube></GMW_PO></r>"""
OBSERVATIONS = {
    "voorlopig": [("02-01", 5.3, "onbeslist"), ("03-01", 3, "onbeslist"), ("04-01", 4.9, "")],
    "volledigBeoordeeld": [("02-01", 5, "goedgekeurd"), ("03-01", 3, "afgekeurd")],
}
GLD_CSV = '"put BRO-ID","put buisnummer"\n"GMW01","2"\n' + "".join(
    f'"observatie ID",,,"observatietype","mate beoordeling"\n"a",,,"reguliereMeting","{sort}"\n'
    ',,\n"tijdstip meting","waterstand","status kwaliteitscontrole"\n'
    + "".join(f'"2020-{day}T00:00:00+01:00","{head}","{status}"\n' for day, head, status in rows)
    for sort, rows in OBSERVATIONS.items()
)
GLD_XML = (
    '<r xmlns="http://www.broservices.nl/xsd/dsgld/1.0"><GLD_O><broId>GLD01</broId>'
    "<monitoringPoint><broId>GMW01</broId><tubeNumber>2</tubeNumber></monitoringPoint>"
    + "".join(
        f'<OM_Observation><metadata><status href="urn:{sort}"/></metadata>'
        + "".join(
            f"<MeasurementTVP><time>2020-{day}T00:00:00+01:00</time><value>{head}</value>"
            f"<Category><value>{status}</value></Category></MeasurementTVP>"
            for day, head, status in rows
        )
        + "</OM_Observation>"
        for sort, rows in OBSERVATIONS.items()
    )
    + "</GLD_O></r>"
)
MON = """Data file for DataLogger.
COMP.STATUS: {status}
[Series settings]
  Location                =P1
[Channel 1 from data header]
  Identification          ={channel}
  Range                   =1750.000  cm
[Channel 2 from data header]
  Identification          =TEMPERATURE
[Data]
3
2020/02/01 00:00:00.0      500.000      14.330
2020/03/01 00:00:00.0                   13.160
2020/04/01 00:00:00.0      490.000      13.047
END OF DATA FILE OF DATALOGGER FOR WINDOWS
"""
DIVER_CSV = """Data file for DataLogger.
  Location                =P1
Date/time;Water head[cm];Temperature[°C]
2020/02/01 00:00:00;500,0;14,3
2020/03/01 00:00:00;    ;13,1
2020/04/01 00:00:00;490,0;13,0
"""
SITE = """# A site file
agency_cd\tsite_no\tdec_lat_va\tdec_long_va\tdec_coord_datum_cd\talt_va\twell_depth_va
5s\t15s\t16s\t16s\t10s\t8s\t8s
USGS\t0123\t30.0\t-99.0\tNAD83\t100\t50
"""
DAILY = """# Daily values
agency_cd\tsite_no\tdatetime\t7_72019_00003\t7_72019_00003_cd
5s\t15s\t20d\t14n\t10s
USGS\t0123\t2020-02-01\t10.0\tA
USGS\t0123\t2020-02-02\tEqp\tA
"""
VISITS = "agency_cd\tsite_no\tlev_dt\tlev_va\n5s\t15s\t10d\t12s\nUSGS\t0123\t2020-02-01\t10.0\n"
HOB = """# Heads
4 0 0 51 -9999.
10.0
a 1 2 3 -2 0.0 0.25 -0.25 0.0
2
a1 2 1.5 20.1
a2 4 3.0 20.2
b1 1 1 4 3 0.0 0.0 0.0 19.9
b2 1 1 4 4 0.0 0.0 0.0 19.8
"""


def read(folder, files, piezometers=None, **keys):
    for name, text in files.items():
        (folder / name).write_text(text, "cp1252")
    keys = {"piezometers": piezometers or next(iter(files)), "cell_size_m": 10, **keys}
    settings = InputSettings.model_validate({**keys, "bottom_m": 0}, context={"folder": folder})
    return read_piezometers(settings.piezometers, settings, Notes())


def assert_two_readings(readings):
    rows = readings.rows.sort_values("time")
    assert list(rows["time"]) == list(pd.to_datetime(["2020-02-01", "2020-04-01"]))
    assert_allclose(rows["head"], [5, 4.9])


@pytest.mark.parametrize(
    "files",
    [
        {"a_1.csv": DINO},
        {"a_1.csv": DINO.replace(",", ";")},
        {"a_0.csv": DINO_BELOW_GROUND},
        {"a_0.csv": DINO_BELOW_GROUND, "a_1.csv": DINO, "letter.txt": "Dear customer"},
        {"gld.csv": GLD_CSV, "gmw.xml": GMW},
        {"gld.xml": GLD_XML, "gmw.xml": GMW},
    ],
)
@pytest.mark.parametrize("is_zipped", [False, True])
def test_dutch_downloads_give_heads_places_and_screens(tmp_path, files, is_zipped):
    if is_zipped:
        with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
            for name, text in files.items():
                archive.writestr(f"folder/{name}", text)
    readings = read(tmp_path, {} if is_zipped else files, "*")
    assert_two_readings(readings)
    assert_allclose(
        readings.wells[["x", "y", "screen_top", "screen_bottom"]], [[15e4, 45e4, -1, -2]]
    )


def test_the_dutch_grid_is_projected_into_the_models(tmp_path):
    wells = read(tmp_path, {"a.csv": DINO}, crs="EPSG:32631").wells
    expected = Transformer.from_crs(28992, 32631).transform(15e4, 45e4)
    assert_allclose(wells[["x", "y"]], [expected], atol=1, rtol=0)


def test_a_dossier_asks_for_its_well(tmp_path):
    with pytest.raises(InputError, match="GMW files"):
        read(tmp_path, {"gld.csv": GLD_CSV})
    assert_two_readings(read(tmp_path, {"gld.csv": GLD_CSV, "w.xml": GMW}, positions="w.xml"))


@pytest.mark.parametrize("text", [MON.format(status="Done", channel="PRESSURE"), DIVER_CSV])
def test_a_water_column_stands_on_its_logger(tmp_path, text):
    files = {"p1.txt": text, "wells.csv": "well,x,y,sensor_level\nP1,0,0,10\n"}
    assert_allclose(read(tmp_path, files, positions="wells.csv").rows["head"], [15, 14.9])
    with pytest.raises(InputError, match="sensor_level"):
        read(tmp_path, files | {"wells.csv": "well,x,y\nP1,0,0\n"}, positions="wells.csv")


def test_a_loggers_levels_must_be_compensated_and_have_a_datum(tmp_path):
    def levels(status, **keys):
        files = {"p1.mon": MON.format(status=status, channel="LEVEL")}
        files["wells.csv"] = "well,x,y,ground\nP1,0,0,12\n"
        return read(tmp_path, files, {"path": "p1.mon", **keys}, positions="wells.csv")

    with pytest.raises(InputError, match="not compensated"):
        levels("Do", values="head")
    with pytest.raises(InputError, match="measured from"):
        levels("Done")
    assert_two_readings(levels("Done", values="head"))
    assert_allclose(levels("Done", values="depth").rows["head"], [7, 7.1])


@pytest.mark.parametrize("text", [DAILY, VISITS])
def test_the_usgs_site_file_places_and_levels_its_wells(tmp_path, text):
    readings = read(tmp_path, {"a.rdb": text, "s.rdb": SITE}, positions="s.rdb", crs="EPSG:26914")
    assert_allclose(readings.rows["head"], [90 * 0.3048])
    # On the zone's central meridian.
    assert_allclose(readings.wells.loc["0123", ["x", "y"]], [500_000, 3_318_785.35], atol=0.1)
    assert_allclose(readings.wells["screen_bottom"], 50 * 0.3048)


def test_hob_gives_times_and_places_within_cells(tmp_path):
    model = small_model(tmp_path, MODFLOW2005 | {"m.hob": HOB}, piezometers="m.hob")
    assert list(model["well"].values) == ["a", "b1"]
    assert_allclose(model["reading_day"], [45, 120, 60, 90])
    assert_allclose([model["well_x"], model["well_y"]], [[225, 350], [125, 250]])


def test_hob_of_several_layers_keeps_their_shares(tmp_path):
    (tmp_path / "h").write_text("1 1 2\n1.0\nw -2 1 1 1 0.5 0 0 3.0\n1 0.25\n3 0.75\n")
    settings = InputSettings(modflow="m.nam", piezometers=tmp_path / "h")
    wells = read_piezometers(settings.piezometers, settings, [], timing=Timing([1], 1)).wells
    assert wells["layer_shares"].tolist() == [{1: 0.25, 3: 0.75}]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("a2 4", "a2 5", "line 7.*no stress period 5"), ("4 0 0", "5 0 0", "the file ends")],
)
def test_a_faulty_hob_is_refused_at_its_line(tmp_path, old, new, expected):
    with pytest.raises(InputError, match=expected):
        small_model(tmp_path, MODFLOW2005 | {"m.hob": HOB.replace(old, new)}, piezometers="m.hob")


@pytest.mark.parametrize(
    ("columns", "cells", "keys"),
    [
        ("screen_top,screen_bottom", "15,12", {}),
        ("screen_top,screen_bottom", "5,8", {}),
        ("screen_top_depth (cm),screen_bottom_depth (cm)", "500,800", {}),
        ("screen_top (m bgl),screen_bottom (m bgl)", "5,8", {}),
        ("screen_top,screen_bottom", "5,8", {"screens": "depth"}),
    ],
)
def test_screens_are_levels_or_depths(tmp_path, columns, cells, keys):
    files = {"heads.csv": "well,head\nA,18\n"}
    files["wells.csv"] = f"well,cell,layer,ground,{columns}\nA,7,2,20,{cells}\n"
    wells = read(tmp_path, files, positions={"path": "wells.csv", **keys}).wells
    assert wells.loc["A"].to_dict() == {
        "cell": 7,
        "layer": 2,
        "screen_top": 15,
        "screen_bottom": 12,
    }


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        ("well,x,y,layer,head\nA,0,0,0,1", {}, "0 is no layer"),
        ("well,x,y,screen_top,screen_bottom,head\nA,0,0,5,8,1", {}, "need each well's ground"),
        ("well,lon,lat,head\nA,-99,30,1", {}, "crs: EPSG:32614"),
        ("well,lon,lat,head\nA,30,-99,1", {"crs": "32614"}, "-99 is no latitude"),
        ("well,lon,lat,head\nA,-99,30,1", {"crs": "UTM?"}, "no known coordinate"),
    ],
)
def test_doubtful_wells_are_refused(tmp_path, table, keys, expected):
    with pytest.raises((InputError, SettingError), match=expected):
        read(tmp_path, {"heads.csv": table}, **keys)


def test_a_pattern_joins_plain_tables(tmp_path):
    files = {f"{name}.csv": f"well,x,y,date,head\n{name},1,2,2020-01-01,3\n" for name in "ABC"}
    assert list(read(tmp_path, files, "*.csv", ignore_wells="B").wells.index) == ["A", "C"]


# Metres; survey feet; and a system whose first axis is the northing.
@pytest.mark.parametrize(
    ("code", "lon", "lat"), [(26914, -98.5, 29.5), (2278, -98.5, 29.5), (2180, 19.5, 52.0)]
)
@pytest.mark.parametrize("stated_by", ["key", "DIS", "reference"])
def test_degrees_land_in_their_cell(tmp_path, code, lon, lat, stated_by):
    x, y = Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
    per_metre = 1 / 0.3048 if code == 2278 else 1
    options = f"LENGTH_UNITS meters\nXORIGIN {x - 250 * per_metre}\nYORIGIN {y - 150 * per_metre}"
    files = MODFLOW6 | {
        "m.dis": dis6(options=options + f"\nCRS EPSG:{code}" * (stated_by == "DIS"))
    }
    files |= {"usgs.model.reference": f"epsg {code}\n"} if stated_by == "reference" else {}
    files["heads.csv"] = f"well,Latitude,Longitude,date,head\nA,{lat},{lon},2020-03-01,20\n"
    keys = {"crs": f"EPSG:{code}"} if stated_by == "key" else {}
    model = small_model(tmp_path, files, piezometers="heads.csv", **keys)
    place = np.array([model["well_x"][0], model["well_y"][0]])
    assert_allclose(place - model.attrs["origin"], [250, 150], atol=1e-3)
    assert_allclose(place / model.attrs["map_unit_m"], [x, y])
    assert not cautions_of(model)
