import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokalman.errors import InputError, SettingError
from geokalman.io.account import Caution, Notes, stored_accounts, with_account
from geokalman.io.columns import datum_of, measured
from geokalman.io.headings import positions
from geokalman.io.quantities import Field, Quantity, stated
from geokalman.io.settings import TableFormat, TableSource
from geokalman.io.sources import provenance
from geokalman.io.tables import read_table
from geokalman.io.units import convert, parse_unit

LENGTH = Quantity("head", "m")
AIR = Quantity("air temperature", "degC", (-95, 65), by_size=("K",), has_remarks=True)
RAIN = Quantity("rain", "mm", (0, 2000), over_period=True)
THETA = Quantity("water content", "fraction", (0, 1), by_size=("%",))
WIND = Quantity("wind speed", "m/s")


def table_of(tmp_path, text, **form):
    (path := tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return read_table(path, ["site"], others=True, form=TableFormat(**form), notes=Notes())


@pytest.mark.parametrize(
    ("text", "target", "one_is"),
    [
        ("feet", "m", 0.3048),
        ("US survey feet", "m", 1200 / 3937),
        ("ftUS", "m", 1200 / 3937),
        ("cm t.o.v. NAP", "m", 0.01),
        ("m a.s.l.", "m", 1),
        ("mAOD", "m", 1),
        ("ft below land surface", "m", 0.3048),
        ("MM", "m", 1e-3),
        ("µm", "m", 1e-6),
        ("0.1 mm", "m", 1e-4),
        ("1/10 mm", "m", 1e-4),
        ("hundredths of an inch", "mm", 0.254),
        ("fathom", "m", 1.8288),
        *((text, "K", 274.15) for text in ["degree_C", "Deg C", "celsius", "℃", "ºC", "degrees C"]),
        *((text, "degC", -31 / 1.8) for text in ["°F", "F", "degF", "degrees_Fahrenheit"]),
        *((text, "degC", 0.1) for text in ["tenths of degrees C", "0.1 °C", "degC/10", "°C x10"]),
        ("0.1 K", "degC", -273.05),
        *((text, "fraction", 0.01) for text in ["pct", "%", "Vol.-%", "% vol", "percent"]),
        *((text, "%", 100) for text in ["m³/m³", "m3 m-3", "cm^3/cm^3", "v/v", "wfv", "1"]),
        *((text, "m/s", 1) for text in ["m s-1", "m s**-1", "meters/second", "m_s", "ms-1"]),
        ("km per hour", "m/s", 1 / 3.6),
        ("kt", "m/s", 1852 / 3600),
        ("mph", "m/s", 0.44704),
        ("kg m-2 s-1", "mm/day", 86400),
        ("L/m2", "mm", 1),
        ("mm/15min", "mm/h", 4),
        ("mm/a", "mm/day", 1 / 365.25),
        ("MJ m-2 d-1", "W/m2", 1e6 / 86400),
        ("MJ/(m² day)", "W/m2", 1e6 / 86400),
        ("J/cm2", "MJ/m2", 0.01),
        ("gpm", "m3/d", 5.450992969),
        ("cubic feet per second", "m3/s", 0.3048**3),
        ("acre-ft/yr", "m3/yr", 1233.4892),
        ("ML/d", "m3/d", 1000),
        ("gon", "deg", 0.9),
        ("cc", "Gr", 1e-4),
        ("mgon", "arcsec", 3.24),
    ],
)
def test_spellings_of_units(text, target, one_is):
    assert_allclose(convert(1.0, parse_unit(text), target), one_is, rtol=3e-6)


@pytest.mark.parametrize("text", ["ASOS", "in the field", "mm/tip", "m3/s x 1000", "m x10", ""])
def test_what_is_no_unit(text):
    assert parse_unit(text) is None


@pytest.mark.parametrize(
    ("heading", "quantity", "expected"),
    [
        ("Precipitation Increment (in) Start of day", RAIN, 254),
        ("Rain_in_Tot", RAIN, 254),
        ("rain in field", RAIN, 10),
        ("rain_0.1mm", RAIN, 1),
        ("rain (tenths)", RAIN, 1),
        ("rain_mm_h", RAIN, 240),
        ("mm Precipitation", RAIN, 10),
        ("Rain..cm.", RAIN, 100),
        ("WL_ft_NAVD88", LENGTH, 3.048),
        ("Stand (cm t.o.v. NAP)", LENGTH, 0.1),
        ("head (NAVD88, ft)", LENGTH, 3.048),
        ("head (NAVD88)", LENGTH, 10),
        ("G.S.L_M.S.L", LENGTH, 10),
        ("head_ft (M.S.L.)", LENGTH, 3.048),
        ("head in mm", LENGTH, 0.01),
        ("head (height in cm)", LENGTH, 0.1),
        ("level_in_well", LENGTH, 10),
        ("level_cm_min", LENGTH, 0.1),
        ("east/mm", LENGTH, 0.01),
        ("sigma_h", LENGTH, 10),
        ("T°F", AIR, -110 / 9),
        ("T (2 m) [°F]", AIR, -110 / 9),
        ("T (2 m)", AIR, 10),
        ("max_temp_f", AIR, -110 / 9),
        ("tmpf", AIR, -110 / 9),
        ("TA_F", AIR, 10),
        ("t_min", AIR, 10),
        ("station_K", AIR, 10),
        ("obs (ASOS)", AIR, 10),
        ("obs (degrees)", AIR, 10),
        ("VWC(1)", THETA, 0.1),
        ("T107_F(2)", AIR, -110 / 9),
        ("theta_10_cm", THETA, 0.1),
        ("SMS.I-1:-2 (pct)  (loam)", THETA, 0.1),
        ("WS_mph_S_WVT", WIND, 4.4704),
        ("wind_10_m", WIND, 10),
        ("wind_10m_kmh", WIND, 10 / 3.6),
    ],
)
def test_a_unit_may_stand_anywhere_in_a_heading(tmp_path, heading, quantity, expected):
    table = table_of(tmp_path, f'site,"{heading}"\nA,10\n')
    assert_allclose(measured(table, "#1", quantity), [expected])


@pytest.mark.parametrize(
    ("name", "header", "found"),
    [
        ("wl", ["WL_ft_NAVD88"], [0]),
        ("rain total", ["Rain (in) total"], [0]),
        ("wind", ["wind_m_s"], [0]),
        ("time", ["time_in_hours"], [0]),
        ("head", ["head_m", "head_ft"], [0]),
        ("head", ["head_ft", "Head"], [1]),
        ("head", ["head_ft_NAVD88", "head_ft_NGVD29"], [0, 1]),
        ("head", ["head_m_simulated"], []),
        ("t", ["t_c_min"], []),
        ("sigma", ["sigma_h"], []),
        ("theta", ["theta_10_cm", "theta_0.1m"], []),
    ],
)
def test_a_column_is_found_whatever_its_unit(name, header, found):
    assert positions((name,), header) == found


@pytest.mark.parametrize(
    ("text", "form", "origin"),
    [
        ("site,head\nA,10\n", {"units": {"HEAD": "cm"}}, "the study's `units`"),
        ("site,head_cm\n,cm\nA,10\n", {}, "the heading"),
        ("site,head\n,[cm]\nA,10\n", {}, "the row of units"),
        ("site,head\n#-,cm\nA,10\n", {}, "the row of units"),
        ("site,head\nTS,cm\n,Min\nA,10\n", {}, "the row of units"),
        ("site,head\nwell name,water level (cm)\nA,10\n", {}, "the row of units"),
        ("site,head\n,0.1 mm\nA,1000\n", {}, "the row of units"),
        ("site,head (Zoll)\nA,10\n", {"units": {"head": "cm"}}, "the study's `units`"),
        ("site,head,unit\nA,10,cm\n", {}, "the column of units"),
        ("site,head,x,head_units\nA,10,1,cm\nB,100,1,mm\n", {}, "the column of units"),
    ],
)
def test_each_way_to_state_a_unit_is_used_and_named(tmp_path, text, form, origin):
    table = table_of(tmp_path, text, **form)
    assert_allclose(measured(table, "#1", LENGTH), 0.1)
    (account,) = stored_accounts(provenance([table.path], table.notes, False))
    assert (account.entries[1].meaning, account.entries[1].origin) == ("head", origin)


@pytest.mark.parametrize(
    ("text", "form", "quantity", "message"),
    [
        ("site,head (m)\n,ft\nA,1\n", {}, LENGTH, "heading says m, but the row of units says ft"),
        (
            "site,head_m\nA,1\n",
            {"units": {"head": "ft"}},
            LENGTH,
            "says ft, but the heading says m",
        ),
        ("site,head_mm (m)\nA,1\n", {}, LENGTH, "says m, but the heading says mm"),
        ("site,head (Zoll)\nA,1\n", {}, LENGTH, "'Zoll'.* no unit of head.*`units"),
        ("site,head,x\n,Zoll,m\nA,1,1\n", {}, LENGTH, "'Zoll', in the row of units"),
        ("site,head\nA,1\n", {"units": {"head": "kPa"}}, LENGTH, "'kPa'.* no unit of head"),
        ("site,obs (mm)\nA,1\n", {}, AIR, "'mm', in the heading, is no unit of air temperature"),
        ("site,obs_mph\nA,1\n", {}, AIR, "no unit of air temperature"),
        ("site,obs (°C)\nA,290\n", {}, AIR, "line 2.*290 °C cannot be the air temperature"),
        ("site,h\n,m\nA,1\nA,1\nA,1\nsite,h\n,ft\nA,1\n", {}, LENGTH, "line 7: the units change"),
    ],
)
def test_units_that_disagree_or_do_not_fit_are_refused(tmp_path, text, form, quantity, message):
    with pytest.raises(InputError, match=message):
        measured(table_of(tmp_path, text, **form), "#1", quantity)


def test_size_decides_only_where_the_default_is_impossible(tmp_path):
    assert_allclose(measured(table_of(tmp_path, "site,t\nA,290\n"), "#1", AIR), 16.85)
    both = Quantity("air temperature", "degC", (-95, 65), by_size=("K", "0.1 degC"))
    with pytest.raises(InputError, match="units"):
        measured(table_of(tmp_path, "site,t\nA,290\n"), "#1", both)


@pytest.mark.parametrize(
    ("text", "quantity"), [("site,t_f\nA,40\n", AIR), ("Units: feet\nsite,h\nA,4\n", LENGTH)]
)
def test_a_doubtful_unit_reaches_the_verdict_until_the_study_settles_it(tmp_path, text, quantity):
    heading = text.split(",")[1].split()[0]
    for form, count in [({}, 1), ({"units": {heading: quantity.unit}}, 0)]:
        measured(table := table_of(tmp_path, text, **form), "#1", quantity)
        assert sum(isinstance(note, Caution) for note in table.notes) == count


def test_a_code_is_missing_only_where_it_cannot_be_a_value(tmp_path):
    table = table_of(tmp_path, "site,v\nA,999.9\nA,-9999\nA,1e30\nA,5\n")
    assert_allclose(measured(table, "#1", AIR), [np.nan, np.nan, np.nan, 5])
    assert_allclose(measured(table, "#1", LENGTH), [999.9, np.nan, np.nan, 5])


def test_codes_and_ranges_hold_outside_tables(tmp_path):
    field = Field(tmp_path / "a.nc", "T2", Notes(), "record {}".format, ["-7"])
    kelvin = stated("K", "the format")
    assert_allclose(field.measured([-7, -99999, 300], AIR, kelvin), [np.nan, np.nan, 26.85])
    with pytest.raises(InputError, match=r"a\.nc, record 1: 30 K cannot be"):
        field.measured([300, 30], AIR, kelvin)


def test_the_datum_is_kept(tmp_path):
    table = table_of(tmp_path, "site,a (ft below ground),b\n,,m NAP\nA,1,2\n")
    assert [datum_of(table, key) for key in ("#1", "#2")] == ["below ground", "NAP"]


def test_a_key_of_units_that_no_table_has_is_refused(tmp_path):
    table = table_of(tmp_path, "site,head\nA,1\n", units={"haed": "cm"})
    with pytest.raises(SettingError, match=r"no table has a column 'haed'.*Did you mean 'head'"):
        provenance([table.path], table.notes, False)


def test_the_units_of_a_table_add_to_the_studys():
    source = TableSource(path="a.csv", units={"x": "ft"})
    assert source.format_within(TableFormat(units={"y": "cm"})).units == {"x": "ft", "y": "cm"}


def test_the_account_names_every_column_that_was_not_read(tmp_path):
    table = table_of(tmp_path, "site,head_ft,Elev,\nA,1,2,3\n")
    table.texts("site"), measured(table, "#1", LENGTH)
    assert with_account([], provenance([table.path], table.notes, False))[0] == [
        "t.csv (table):",
        "  site -> site",
        "  head_ft -> head, in ft (from the heading)",
        "  not used: Elev, column 4 (it has no heading)",
    ]
