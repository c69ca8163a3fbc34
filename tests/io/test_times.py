import numpy as np
import pytest
from numpy.testing import assert_array_equal

from geokalman.errors import InputError
from geokalman.io.account import Notes, stored_notes
from geokalman.io.periods import nearest_within
from geokalman.io.settings import TableFormat
from geokalman.io.sources import provenance
from geokalman.io.tables import read_table
from geokalman.io.time_columns import with_whole_times


def times_of(tmp_path, cells, heading="time", notes=None, name="t.csv", **form):
    (path := tmp_path / name).write_text("".join(f"1;{cell}\n" for cell in [heading, *cells]))
    table = read_table(
        path, ["time"], aliases={"time": [heading]}, form=TableFormat(**form), notes=notes
    )
    return list(np.datetime_as_string(table.times("time"), "m"))


@pytest.mark.parametrize(
    ("cell", "heading", "form"),
    [
        ("2020-07-01T07:00-05:00", "time", {}),
        ("2020-07-01 05:00 PDT", "time", {}),
        ("2020-07-01 15:30 UTC+3:30", "time", {}),
        ("20200701T1400+0200", "time", {}),
        ("2020-07-01 07:00", "Date Time, GMT-05:00", {}),
        ("2020-07-01 07:00", "time", {"timezone": "America/Chicago"}),
        ("2020-07-01 06:00", "time", {"timezone": "UTC-6"}),
        ("2020-07-01 12:00", "valid (UTC)", {"timezone": "America/Chicago"}),
    ],
)
def test_the_same_instant_is_the_same_time_in_every_table(tmp_path, cell, heading, form):
    notes = Notes()
    first = times_of(tmp_path, ["2020-07-01T13:00+01:00"], notes=notes, name="a.csv")
    assert times_of(tmp_path, [cell], heading, notes, **form) == first == ["2020-07-01T13:00"]


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_autumn_repeats_is_two_hours(tmp_path, order):
    local = [
        f"2020-10-25 {clock}" for clock in ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    ]
    standard = [f"2020-10-25T{at}" for at in ["00:30", "01:00", "01:30", "02:00", "02:30", "03:00"]]
    assert times_of(tmp_path, local[::order], timezone="Europe/Berlin") == standard[::order]


def test_days_keep_their_dates_across_daylight_saving(tmp_path):
    days = ["2020-01-01T00:00", "2020-07-01T00:00"]
    assert times_of(tmp_path, [f"{days[0]}+01:00", f"{days[1]}+02:00"]) == days
    assert times_of(tmp_path, days[1:], timezone="Europe/Berlin") == days[1:]


@pytest.mark.parametrize(
    ("cells", "form", "message"),
    [
        (["2020-03-29 02:30"], {"timezone": "Europe/Berlin"}, "line 2.*does not exist.*UTC"),
        (["2020-01-01 10:00+01:00", "2020-01-01 11:00"], {}, "line 3.*no offset.*`timezone`"),
        (["2020-01-01 10:00 CST"], {}, "several meanings"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(tmp_path, cells, form, message):
    with pytest.raises(InputError, match=message):
        times_of(tmp_path, cells, **form)


def test_a_table_without_offsets_beside_one_with_them_is_pointed_out(tmp_path):
    notes = Notes()
    times_of(tmp_path, ["2020-07-01 13:00"], notes=notes)
    times_of(tmp_path, ["2020-07-01T13:00Z"], notes=notes, name="b.csv")
    assert "t.csv: its times state no offset" in stored_notes(provenance([], notes, False))[0]


@pytest.mark.parametrize(
    "text",
    [
        "date,time\n2020-07-01,07:30",
        "date,hour\n2020-07-01,730",
        "year,month,day,hour,minute\n2020,7,1,7,30",
    ],
)
def test_a_time_may_be_spread_over_columns(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text + "\n")
    table = read_table(path, ["time"], aliases={"time": ["date", "day"]}, others=True)
    assert with_whole_times(table).times("time")[0] == np.datetime64("2020-07-01T07:30")


def test_pairing_takes_the_nearest_within_the_tolerance():
    hours = np.datetime64("2020-01-01T00:00") + np.array([0, 60, 120, 180])
    readings = np.datetime64("2020-01-01T00:00") + np.array([125, 53, 113, 70])
    assert_array_equal(nearest_within(hours, readings, np.timedelta64(10, "m")), [-1, 1, 0, -1])
