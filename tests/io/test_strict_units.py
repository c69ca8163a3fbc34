"""A stated unit is read whole or refused, wherever it stands."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokalman.errors import InputError
from geokalman.io.account import Caution, Notes, caution_unused_units
from geokalman.io.columns import measured
from geokalman.io.quantities import Quantity
from geokalman.io.settings import TableFormat
from geokalman.io.tables import read_table
from geokalman.io.zones import offset_in_heading

LENGTH = Quantity("head", "m")
AIR = Quantity("air temperature", "degC", (-95, 65), has_remarks=True)
RAIN = Quantity("rain", "mm", over_period=True)
PUMPING = Quantity("pumping", "m3/day")
RECHARGE = Quantity("recharge", "mm/year")
GALLON, YEAR = 3.785411784e-3, 365.25


def table_of(tmp_path, text, **form):
    (path := tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return read_table(path, ["site"], others=True, form=TableFormat(**form), notes=Notes())


def one_under(tmp_path, heading, quantity, **form):
    quoted = heading.replace('"', '""')
    return measured(table_of(tmp_path, f'site,"{quoted}"\nA,1\n', **form), "#1", quantity)[0]


def cautions(table):
    caution_unused_units(table.notes)
    return [note for note in table.notes if isinstance(note, Caution)]


@pytest.mark.parametrize(
    ("heading", "quantity", "expected"),
    [
        *(
            (f"q{unit}", PUMPING, 1e6 / YEAR)
            for unit in [" (MCM/year)", " (hm3/year)", " (million m3/yr)", " [Mm³/a]", "_mcm_yr"]
        ),
        *(
            (heading, PUMPING, 1e6 * GALLON)
            for heading in ["q (Mgal/d)", "Q_MGD", "q (million gallons per day)"]
        ),
        ("q (AF/yr)", PUMPING, 1233.4892 / YEAR),
        ("q (imperial gpm)", PUMPING, 4.54609e-3 * 1440),
        ("q (thousand m3/d)", PUMPING, 1000),
        ("q (kL/d)", PUMPING, 1),
        *((heading, PUMPING, 86.4) for heading in ["q (l/sek)", "Q_ls", "Q, л/с"]),
        *((heading, PUMPING, 24) for heading in ["q (m3/Std)", "pumping_m3h"]),
        ("Q_m3s", PUMPING, 86400),
        ("pumping_per_day", PUMPING, 1),
        *((heading, RECHARGE, 1) for heading in ["r (mm/Jahr)", "r (mm a-1)", "recharge_mmyr"]),
        ("r (mm/Tag)", RECHARGE, YEAR),
        ("rs (cal/cm2/day)", Quantity("radiation", "W/m2"), 41840 / 86400),
        *((heading, LENGTH, 1e-3) for heading in ["X, мм", "dEmm", "eastMm"]),
        *((heading, LENGTH, 0.3048) for heading in ["WaterLevelFt", "h (intl ft)"]),
        *((heading, LENGTH, 1200 / 3937) for heading in ["n (ft (US))", "h (feet, US survey)"]),
        *((heading, LENGTH, 1) for heading in ["Livello (m s.l.m.)", "h (m, corrected)", "Hamm"]),
        *((heading, RAIN, 25.4) for heading in ['rain (")', "PrecipitationIn", "precip_in_24h"]),
        *((heading, RAIN, 1) for heading in ["rain in 24h", "rain (24 h)", "rain (mm, 24 h)"]),
        ("WindSpeedMPH", Quantity("wind", "m/s"), 0.44704),
        ("MaxTempF", AIR, -31 / 1.8),
        ("t (°F, ASOS)", AIR, -31 / 1.8),
        ("t (decidegC)", AIR, 0.1),
        *((heading, AIR, 1) for heading in ["t (min)", "t (day)", "obs_ft_collins", "ForecastMM"]),
    ],
)
def test_spellings_in_headings(tmp_path, heading, quantity, expected):
    assert_allclose(one_under(tmp_path, heading, quantity), expected, rtol=3e-6)


@pytest.mark.parametrize(
    ("heading", "quantity", "quoted"),
    [
        ("q (barrels/year)", PUMPING, "barrels/year"),
        ("q (m3/shift)", PUMPING, "m3/shift"),
        ("q (lakh m3/yr)", PUMPING, "lakh m3/yr"),
        ("q (m3/d, billed)", PUMPING, "m3/d, billed"),
        ("q (m3/d) (x1000)", PUMPING, "x1000"),
        ("q_m3_d_x1000", PUMPING, "q_m3_d_x1000"),
        ("q_barrels_per_year", PUMPING, "q_barrels_per_year"),
        ("h (Prussian ft)", LENGTH, "Prussian ft"),
        ("h (m b.n.s.)", LENGTH, "m b.n.s."),
        ("h (meters per second)", LENGTH, "meters per second"),
        ("t (millidegC)", AIR, "millidegC"),
    ],
)
def test_what_is_understood_in_part_is_refused_until_the_study_states_it(
    tmp_path, heading, quantity, quoted
):
    with pytest.raises(InputError) as refusal:
        one_under(tmp_path, heading, quantity)
    assert refusal.value.problem.startswith(f"'{quoted}', in the heading")
    if "meters" not in heading:  # a known unit of something else stays an error
        assert one_under(tmp_path, heading, quantity, units={heading: quantity.unit}) == 1


@pytest.mark.parametrize("name", ["unit", "UoM", "Unit of Measure", "unit_cd", "Result_Unit"])
@pytest.mark.parametrize("place", [1, 2, 3])
def test_a_column_of_units_holds_for_all_values_wherever_it_stands(tmp_path, name, place):
    header, row = ["site", "a", "b"], ["A", "10", "10"]
    header.insert(place, name), row.insert(place, "cm")
    table = table_of(tmp_path, f"{','.join(header)}\n{','.join(row)}\n")
    assert_allclose([measured(table, f"#{header.index(own)}", LENGTH) for own in "ab"], 0.1)
    assert not cautions(table)


@pytest.mark.parametrize(
    ("text", "expected", "count"),
    [
        ("site,a,unit\nA,1,Ft. Union\nA,1,Wasatch\n", 1, 0),
        ("site,a,unit\nA,1,psi\n", 1, 1),
        ("site,a,t,unit\nA,1,9,degC\n", 1, 0),
        ("site,a,unit,b,unit\nA,1,cm,1,mm\n", 0.01, 0),
        ("site,a (cm),b,unit\nA,1,1,mm\n", 0.01, 0),
        ("site,a,sigma,unit\nA,1,1,mm\n", 1, 0),
        (",mm\nsite,a\nA,1\n", 1e-3, 0),
        (",Water level (cm)\nsite,a\nA,1\n", 0.01, 0),
        ("All displacements in mm\nsite,a\nA,1\n", 1, 1),
        ("Levels in m\nsite,a\nA,1\n", 1, 0),
        ("Elevation (ft): 300\nsite,a\nA,1\n", 1, 0),
        ("Wells (in the valley)\nsite,a\nA,1\n", 1, 0),
    ],
)
def test_units_beside_and_above_the_values(tmp_path, text, expected, count):
    assert_allclose(measured(table := table_of(tmp_path, text), "#1", LENGTH), expected)
    assert len(cautions(table)) == count


def test_an_unknown_unit_in_a_column_of_units_is_refused(tmp_path):
    with pytest.raises(InputError, match="'ft_i', in the column of units"):
        measured(table_of(tmp_path, "site,a,unit\nA,1,ft_i\n"), "#1", LENGTH)


@pytest.mark.parametrize(
    ("heading", "quantity", "others", "code", "is_missing"),
    [
        ("h", LENGTH, [100, 101, 104], 999.99, True),
        ("h", LENGTH, [10, 11, 14], -99, True),
        ("h", LENGTH, [200, 300, 400], -999, True),
        ("rain (0.1 mm)", RAIN, [0, 0, 20], 9999, True),
        ("t (F)", AIR, [0, 50, 100], -99, True),
        ("h", LENGTH, [1000, 1000.01, 1000.02], 999.99, False),
        ("rain", RAIN, [0, 0, 2], 99.9, False),
        ("t (0.1 degC)", AIR, [-20, 50, 100], -99, False),
    ],
)
def test_a_code_far_from_the_other_values(tmp_path, heading, quantity, others, code, is_missing):
    table = table_of(tmp_path, f"site,{heading}\n" + "".join(f"A,{v}\n" for v in [*others, code]))
    assert np.isnan(measured(table, "#1", quantity)).tolist() == [False] * 3 + [is_missing]
    assert any("read as missing" in note for note in table.notes) == is_missing


@pytest.mark.parametrize(
    ("heading", "hours"),
    [("Time (UTC−05:00)", -5), ("time (GMT - 5)", -5), ("time (UTC+3.5)", 3.5), ("DateUTC", 0)],
)
def test_offsets_in_headings(heading, hours):
    assert offset_in_heading(heading) == timedelta(hours=hours)


def test_an_offset_that_is_none_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'UTC\+3.7', in the heading"):
        table_of(tmp_path, "site,time (UTC+3.7)\nA,2021-01-01 12:00\n").times("#1")


def test_the_studys_zone_settles_an_abbreviation(tmp_path):
    text = "site,t\nA,2021-11-07 01:00 CDT\nA,2021-11-07 01:00 CST\n"
    times = table_of(tmp_path, text, timezone="America/Chicago").times("#1")
    assert times.astype("datetime64[h]").astype(str).tolist() == ["2021-11-07T00", "2021-11-07T01"]
    with pytest.raises(InputError, match="that Asia/Tehran does not use"):
        table_of(tmp_path, text, timezone="Asia/Tehran").times("#1")
