"""Nothing in a table is dropped, merged or taken for something else in silence."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import adjusted, alarms_of, dam, study_of

from geokalman.deformation.network.layout import vectors
from geokalman.deformation.prepare import read_inputs
from geokalman.errors import InputError
from geokalman.io.netcdf import json_attribute
from geokalman.study_file import load_study

DAM = dam(planted=False, epochs=4, prisms=5, stations=("S1",))
SIGHTS = DAM.observations
SERIES = pd.DataFrame(
    {
        "point": ["A", "B"] * 6,
        "date": np.repeat(pd.date_range("2025-01-01", periods=6, freq="MS"), 2),
        "east": [100.0, 200.0] * 6 + np.arange(12) * 1e-3,
        "north": [50.0, 70.0] * 6,
    }
)


def told(model, key="notes"):
    return " ".join(json_attribute(model, key))


def timed(*starts):
    """The dam's four epochs, begun at these times, with a sighting a minute."""
    minutes = pd.to_timedelta(SIGHTS.groupby("epoch").cumcount(), "min")
    times = pd.to_datetime(list(starts))[SIGHTS["epoch"] - 1] + minutes.to_numpy()
    return SIGHTS.drop(columns="epoch").assign(time=times)


@pytest.mark.parametrize("every", ["6h", "1h"])
def test_each_cycle_of_a_day_is_an_epoch(tmp_path, every):
    rows = timed(*pd.date_range("2025-03-01 21:55", periods=4, freq=every))
    rows.loc[(SIGHTS["epoch"] == 4) & (rows["point"] == "P02"), "slope_m"] += 0.05
    model = adjusted(tmp_path, DAM, observations=rows, epochs=None)
    assert model.sizes["epoch"] == 4
    assert "gathered into 4 rounds" in told(model)
    assert {alarm[1:3] for alarm in alarms_of(model, displacement_mm=20)} == {("movement", "P02")}


def test_an_instrument_that_never_pauses_has_an_epoch_per_cycle(tmp_path):
    rows = pd.concat([SIGHTS.query("epoch == 2").drop(columns="epoch")] * 12)
    rows["time"] = pd.date_range("2025-03-01 22:00", periods=len(rows), freq="3min")
    model = adjusted(tmp_path, DAM, observations=rows, epochs=None)
    assert model["east"].notnull().all()
    assert model.sizes["epoch"] == 12


def test_the_sets_of_one_visit_stay_one_epoch(tmp_path):
    rows = timed("2025-03-01 09:00", "2025-03-01 09:15", "2025-04-01 09:00", "2025-04-01 09:15")
    model = adjusted(tmp_path, DAM, observations=rows, epochs=None)
    assert list(model["epoch"].values) == ["2025-03-01", "2025-04-01"]
    assert told(model, "cautions") == ""


def test_a_day_with_two_cycles_renames_no_earlier_day(tmp_path):
    rows = timed("2025-03-01 09:00", "2025-03-02 09:00", "2025-03-03 09:00", "2025-03-03 15:00")
    epochs = adjusted(tmp_path, DAM, observations=rows, epochs=None)["epoch"].values
    assert list(epochs) == [
        "2025-03-01",
        "2025-03-02",
        "2025-03-03T09:00:00",
        "2025-03-03T15:00:00",
    ]


def test_readings_months_apart_keep_their_dates(tmp_path):
    dates = SERIES["date"] + pd.to_timedelta([0, 20] * 6, "D")
    model = adjusted(tmp_path, coordinates=SERIES.assign(date=dates))
    assert list(model["time"].values) == list(dates.to_numpy())


def test_a_round_begins_with_the_prism_that_the_last_one_missed(tmp_path):
    times = ["08:01", "08:02", "08:20", "08:21", "08:22"]
    rows = SERIES[:5].assign(point=list("BCABC"), date=[f"2025-01-01 {each}" for each in times])
    model = adjusted(tmp_path, coordinates=rows)
    assert list(model["epoch"].values) == ["2025-01-01T08:01:00", "2025-01-01T08:20:00"]
    assert "the longest spans 2 minutes" in told(model)


def geomos(folder, second_east=200.002):
    lines = ["Point ID;Time;Hz [dms];Av Temp [°C];Add Const [m];Target Easting [m];"]
    lines[0] += "Target Northing [m];Target Elevation [m];Station Easting [m];Station Height [m]"
    for day in (13, 14, 15):
        for point, minute, east in [
            ("A", 0, 100),
            ("B", 0, 150),
            ("C", 1, 200),
            ("C", 1, second_east),
        ]:
            angle = '" 16° 31\' 15.8"""'
            lines.append(f"{point};{day}/09/2025 07:0{minute};{angle};9;0;{east};50;{day};0;1")
    (folder / "export.csv").write_bytes("\r\n".join([*lines, ""]).encode("cp1252"))
    return adjusted(folder, coordinates="export.csv")


def test_a_geomos_export_has_rounds_with_their_repeats_averaged(tmp_path):
    model = geomos(tmp_path)
    assert_allclose(model["east"], [[100, 150, 200.001]] * 3, rtol=0, atol=1e-9)
    assert_allclose(model["height"][:, 0], [13, 14, 15])
    assert told(model, "cautions") == ""


def test_repeats_in_different_places_are_not_averaged(tmp_path):
    model = geomos(tmp_path, second_east=230)
    assert list(model["point"].values) == ["A", "B"]
    assert "in different places: C" in told(model, "cautions")


def test_heights_and_sigmas_are_read_under_their_usual_headings(tmp_path):
    model = adjusted(tmp_path, coordinates=SERIES.assign(Elev=108.0, sigma_mm=0.2))
    assert_allclose(model["height"], 108)
    assert_allclose(vectors(model, "sigma_"), 0.0002)


def test_zeros_are_missing_only_for_a_point_that_lies_elsewhere(tmp_path):
    rows = SERIES.copy()
    rows.loc[rows["point"] == "B", ["east", "north"]] -= [200, 70]
    rows.loc[[0, 1], ["east", "north"]] = 0
    model = adjusted(tmp_path, coordinates=rows)
    assert model["east"].count("epoch").to_series().to_dict() == {"A": 5, "B": 6}
    assert "at 0, 0, read as missing (line 2)" in told(model)


def test_a_point_without_heights_is_followed_in_plan(tmp_path):
    rows = SERIES.assign(height=[5.0, np.nan] * 6)
    rows.loc[11, "east"] += 0.05
    model = adjusted(tmp_path, coordinates=rows)
    assert_allclose(model["east"].values.ravel(), rows["east"])
    assert "No height is watched at all of: B" in told(model, "cautions")
    assert [alarm[:3] for alarm in alarms_of(model)] == [("2025-06-01", "movement", "B")]


def test_a_row_of_units_is_used(tmp_path):
    (tmp_path / "a.csv").write_text("date,point,east,north\n,,mm,mm\n2021-01-01,P,1.2,0.3\n")
    assert_allclose(vectors(adjusted(tmp_path, coordinates="a.csv")), [[[0.0012, 0.0003]]])


def test_a_column_of_units_serves_values_and_sigmas(tmp_path):
    kinds = {"hz_gon": "direction", "v_gon": "zenith", "slope_m": "slope_distance"}
    rows = SIGHTS.rename(columns=kinds)
    rows = rows.melt(rows.columns.difference(kinds.values()), var_name="kind").assign(sigma=0.001)
    scale = np.where(rows["kind"] == "slope_distance", 1000, 0.9)
    other = rows.assign(
        value=rows["value"] * scale, unit=np.where(scale > 1, "mm", "deg"), sigma=0.001 * scale
    )
    first, second = (adjusted(tmp_path, DAM, observations=each) for each in (rows, other))
    for prefix in ("", "sigma_"):
        assert_allclose(vectors(second, prefix), vectors(first, prefix), rtol=0, atol=1e-8)


def test_dates_may_be_spread_over_columns(tmp_path):
    rows = SERIES.drop(columns="date").assign(Day=1, Month=SERIES["date"].dt.month, Year=2025)
    model = adjusted(tmp_path, coordinates=rows)
    assert list(model["time"].values) == list(SERIES["date"].unique().to_numpy())


def test_a_gzipped_ngl_series_is_read_and_its_antenna_watched(tmp_path):
    row = "ABCD 06APR0{0} 2006.2478 5382{0} 1368 7 0.00{0} 0.0 0.0 0.0{0} 0.001 0.001 0.002 "
    text = "".join(row.format(day) + "0.004 -0.013 -0.201\n" for day in (1, 2))
    (tmp_path / "a.tenv.gz").write_bytes(gzip.compress(text.encode()))
    model = adjusted(tmp_path, coordinates="a.tenv.gz")
    assert_allclose(model["east"][:, 0], [0.001, 0.002])
    assert "antenna height changes" in told(model, "cautions")


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"coordinates": SERIES.assign(Cota=5.0)}, "heights are not watched.*'Cota'"),
        ({"coordinates": SERIES.replace("A", "b")}, "different points: b and B"),
        ({"coordinates": SERIES.assign(h=1.0), "units": {"east": "ft"}}, "no unit.*'north', 'h'"),
        ({"coordinates": SERIES, "columns": {"height": "Kote"}}, "No table has the column 'Kote'"),
        ({"coordinates": SERIES.assign(sigma=1.5)}, "if they are in mm"),
        ({"observations": SIGHTS.assign(Lufttemp=10)}, "'Lufttemp' is not read"),
        ({"observations": SIGHTS.rename(columns={"slope_m": "Distanz"})}, "'Distanz' is not read"),
        ({"observations": SIGHTS.rename(columns={"target_height": "Rod Ht"})}, "'Rod Ht' is not"),
        ({"points": DAM.points.drop(columns="height")}, "heights are not watched"),
        ({"points": DAM.points.rename(columns={"role": "Status"})}, "no point is held fixed"),
    ],
)
def test_what_may_change_the_answer_is_a_warning(tmp_path, keys, warning):
    study = load_study(study_of(tmp_path, None if "coordinates" in keys else DAM, **keys))
    assert re.search(warning, told(read_inputs(study), "cautions"))


def test_a_study_that_asks_for_2d_is_not_warned_of_heights(tmp_path):
    model = adjusted(tmp_path, coordinates=SERIES.assign(Cota=5.0), dimensions=2, curvature=True)
    assert told(model, "cautions") == ""
    assert "no effect on these inputs: curvature" in told(model)


DEGREES = SERIES.assign(east=8.5 + SERIES["east"] / 1e5, north=47.1 + SERIES["north"] / 1e5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (DEGREES, "look like degrees"),
        (DEGREES.rename(columns={"east": "Lon", "north": "Lat"}), "longitudes and latitudes"),
        (SERIES.assign(east=4.2e6, north=6.3e5, z=4.74e6), "geocentric"),
        (SERIES.rename(columns={"north": "nroth"}), "no column is named 'east' or 'value'"),
        (SERIES.assign(epoch=["spring"] * 12), "epoch 'spring' spans 151 days"),
        (
            SERIES.assign(cycle=[1, 1, 2, 2] * 3, date=pd.date_range("2025-01-01", periods=12)),
            "epoch '1' comes again",
        ),
    ],
)
def test_other_sorts_of_series_are_refused_by_their_cause(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        adjusted(tmp_path, coordinates=rows)


def test_small_coordinates_that_are_said_to_be_metres_are_read(tmp_path):
    model = adjusted(tmp_path, coordinates=DEGREES, units={"east": "m", "north": "m"})
    assert_allclose(model["east"].values.ravel(), DEGREES["east"])


def test_a_geomos_export_also_gives_its_sightings(tmp_path):
    headings = {"point": "Point ID", "hz_gon": "Hz [gon]", "v_gon": "V [gon]", "slope_m": "D [m]"}
    rows = SIGHTS.rename(columns=headings).drop(columns="station").assign(TargetEasting=0)
    rows.to_csv(tmp_path / "export.csv", index=False)
    model = adjusted(tmp_path, DAM, observations={"path": "export.csv", "station": "S1"})
    assert_allclose(vectors(model), vectors(adjusted(tmp_path, DAM)), rtol=0, atol=1e-9)
    with pytest.raises(InputError, match=r"no column is named 'station'.*station: S1"):
        adjusted(tmp_path, DAM, observations="export.csv")


@pytest.mark.parametrize("key", ["observations", "coordinates"])
@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("%=SNX 2.02", "SINEX"),
        ("00NMSDR33 V04-04.02", "Sokkia's SDR"),
        ("For M5|Adr 00001|TI  START", "Zeiss's or Trimble's M5"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_name(tmp_path, key, text, name):
    (tmp_path / "a.dat").write_text(text)
    with pytest.raises(InputError, match=f"this is {name}"):
        adjusted(tmp_path, **{key: "a.dat"})


def test_a_foreign_series_is_read_as_a_table_once_its_columns_are_named(tmp_path):
    (tmp_path / "a.pos").write_text(
        "PBO Station Position Time Series.\nDay dN dE\n2020-01-01 0.002 0.001\n"
    )
    columns = {"date": "Day", "east": "dE", "north": "dN"}
    model = adjusted(tmp_path, coordinates="a.pos", columns=columns)
    assert_allclose(vectors(model), [[[0.001, 0.002]]])
