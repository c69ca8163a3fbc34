"""What the shared reader finds in a table reaches each kind's inputs."""

import numpy as np
import pandas as pd
import pytest
from helpers import write_study
from numpy.testing import assert_allclose
from small_studies import prepared

from geokalman.deformation.inputs.angles import angle_unit_of, refuse_german_grad
from geokalman.deformation.inputs.headings import QUANTITIES
from geokalman.errors import InputError
from geokalman.gravity.inputs.times import gps_seconds
from geokalman.io.tables import read_table

AQUIFER = {"kind": "aquifer", "piezometers": "t.csv", "outline": "hull"}
AQUIFER |= {"cell_size_m": 1000, "thickness_m": 80}
WELLS = ["A,0,0", "B,3000,0", "C,0,3000", "D,3000,3000"]
DATES = ["2021-01-01", "2021-02-01", "2021-03-01"]


def written(folder, header, rows):
    (path := folder / "t.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return path


def inputs_of(folder, header, rows, **keys):
    written(folder, header, rows)
    return prepared(write_study(folder, **keys))


@pytest.mark.parametrize(
    ("header", "cells", "head"),
    [
        ("units,head", "ft,100", 30.48),
        ("ground,depth,units", "110,10,ft", 30.48),
        ("head,unit", "100,Ft. Union", 100),
        ("ground,level,unit", "110,10,m bgl", 100),
        ("ground,Water level (m from TOC)", "110,10", 100),
        ("ground,level_bgl", "110,10", 100),
    ],
)
def test_levels_with_their_unit_and_datum(tmp_path, header, cells, head):
    rows = [f"{well},{date},{cells}" for well in WELLS for date in DATES]
    source = {"path": "t.csv", "columns": {"head": "level_bgl"} if "_bgl" in header else {}}
    keys = AQUIFER | {"piezometers": source}
    inputs = inputs_of(tmp_path, f"well,x,y,date,{header}", rows, **keys)
    assert_allclose(inputs["reading_head"], head)
    assert inputs["well_y"].max() == 3000


def test_depths_and_heads_in_one_column_are_refused(tmp_path):
    rows = [f"{well},{DATES[0]},9,{'mbgl' if 'A' in well else 'mAOD'}" for well in WELLS]
    with pytest.raises(InputError, match="mixes depths and heads"):
        inputs_of(tmp_path, "well,x,y,date,level,unit", rows, **AQUIFER)


@pytest.mark.parametrize("name", ["UoM", "Einheit", "head_unit"])
def test_a_wide_tables_unit_is_not_that_of_its_positions(tmp_path, name):
    rows = [f"{well},ft,100,100,100" for well in WELLS]
    inputs = inputs_of(tmp_path, f"well,x,y,{name},{','.join(DATES)}", rows, **AQUIFER)
    assert_allclose(inputs["reading_head"], 30.48)
    assert inputs["well_y"].max() == 3000


def test_an_end_date_is_included_and_depths_may_be_in_inches(tmp_path):
    rows = [f"2021-06-0{day},2021-06-0{day},0,3,.25" for day in range(1, 9)]
    source = {"path": "t.csv", "columns": {"time": "End Date"}}
    header = 'Start Date,End Date,rain,et0,"VWC 4"""'
    inputs = inputs_of(tmp_path, header, rows, kind="soil", moisture=source)
    assert inputs["time"].values[0] == np.datetime64("2021-06-01")
    assert_allclose(inputs["sensor_depth"], 10.16)


def test_each_depth_of_a_long_table_passes_the_repeated_hour(tmp_path):
    hours = pd.date_range("2021-11-05 01:00", periods=96, freq="h", tz="Etc/GMT+6")
    rows = [
        f"{hour:%Y-%m-%d %H:%M},{at % 2},.1,{depth},.2"
        for at, hour in enumerate(hours.tz_convert("America/Chicago"))
        for depth in (10, 30)
    ]
    keys = {"kind": "soil", "moisture": "t.csv", "timezone": "America/Chicago"}
    inputs = inputs_of(tmp_path, "time,rain,et0,depth,theta", rows, **keys)
    days = np.diff(inputs["forcing_end"], prepend=0)
    assert_allclose(inputs["forcing_rain"].values @ days, 4.8)


def test_hours_beside_dates_and_a_weather_stations_initials(tmp_path):
    rows = [f"2021-06-{day:02},{hour},11,10" for day in range(1, 21) for hour in (6, 18)]
    keys = {"table": "t.csv", "variables": {"t": {"forecast": "fc", "observed": "WS_obs"}}}
    inputs = inputs_of(tmp_path, "date,hour,fc,WS_obs", rows, kind="forecast", **keys)
    assert inputs["time"].dt.hour.values.tolist() == [6, 18] * 20


def test_grad_is_settled_by_the_study(tmp_path):
    path, aliases = written(tmp_path, "point,hz [Grad]", ["A,90"]), {"direction": ["hz"]}
    table = read_table(path, ["direction"], aliases=aliases)
    for usual, symbol in {"degrees": "deg", "gon": "gon"}.items():
        assert str(angle_unit_of(table, "direction", QUANTITIES["direction"], usual).unit) == symbol
    with pytest.raises(InputError, match="Set `angle_unit`"):
        refuse_german_grad(table)


def test_the_time_system_of_an_orbit(tmp_path):
    def seconds(header, cell="1"):
        path = written(tmp_path, header, [f"2021-06-01T00:00:00,{cell}"])
        return gps_seconds(read_table(path, ["time"], others=True))[0][0]

    assert seconds("Time (UTCG),x") == seconds("time,time_system", "UTC") == seconds("time,x") + 18
    with pytest.raises(InputError, match="'TDB', which is not read"):
        seconds("time (TDB),x")
