import io

import flopy
import numpy as np
import pandas as pd
import pytest
import shapely
from aquifers import model_of, study_of
from modflow_cases import modflow6, modflow2005
from numpy.testing import assert_allclose

from geokalman.aquifer.estimate import estimate, hold_out
from geokalman.aquifer.evaluate import evaluate
from geokalman.aquifer.flow.layout import training_cycles
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.inputs.fortran_arrays import read_array
from geokalman.aquifer.prepare import read_inputs
from geokalman.aquifer.report.outcome import Outcome
from geokalman.aquifer.report.tables import forecast_table
from geokalman.aquifer.report.verdict import findings
from geokalman.errors import InputError, SettingError
from geokalman.io.netcdf import json_attribute
from geokalman.study_file import load_study

BOX = shapely.box(500_000, 4_000_000, 502_000, 4_001_000)
RIVER = shapely.LineString([(500_000, 4_000_000), (500_000, 4_001_000)])
PLAIN = {
    "outline": [(BOX, {})],
    "cell_size_m": 200,
    "bottom_m": 0,
    "boundaries": [(RIVER, {"type": "fixed_head", "head": 50})],
}
LONG = pd.DataFrame(
    {
        "well": ["007", "007", "007", "NA", "NA", "NA"],
        "x": [500_500] * 3 + [501_500] * 3,
        "y": 4_000_500,
        "date": ["2020-01-15", "2020-02-15", "2020-03-15"] * 2,
        "head": [50.1, 50.2, 50.3, 50.6, np.nan, 50.8],
    }
)


def notes_of(model):
    return " ".join(json_attribute(model, "notes"))


def test_feet_and_hours_become_metres_and_days(tmp_path):
    plain = model_of(tmp_path, modflow=str(modflow6(tmp_path / "a")))
    other = model_of(tmp_path, modflow=str(modflow6(tmp_path / "b", units=("hours", "feet"))))
    assert_allclose(other["head"], plain["head"] * 0.3048, atol=1e-5)
    assert_allclose(other["elapsed_days"], plain["elapsed_days"] / 24)


@pytest.mark.parametrize("version", [6, 2005])
def test_origin_and_rotation_are_flopys(tmp_path, version):
    name_file = (
        modflow6(tmp_path, xorigin=5e5, yorigin=4e6, angrot=30.0)
        if version == 6
        else modflow2005(tmp_path, xll=5e5, yll=4e6, rotation=30.0)
    )
    model = model_of(tmp_path, modflow=str(name_file))
    grid = flopy.discretization.StructuredGrid(
        model["height"].values, model["width"].values, xoff=5e5, yoff=4e6, angrot=30
    )
    assert_allclose(
        [model["x"], model["y"]], [grid.xcellcenters, grid.ycellcenters], rtol=0, atol=1e-6
    )
    well = pd.DataFrame(
        {
            "well": ["A"],
            "x": grid.xcellcenters[3, 5],
            "y": grid.ycellcenters[3, 5],
            "time": 61,
            "head": 12,
        }
    )
    model = model_of(tmp_path, modflow=str(name_file), piezometers=well)
    assert_allclose(model["open_loop"].where(model["observed"] > 0).max(), model["head"][1, 3, 5])


def test_a_reading_between_steps_is_interpolated(tmp_path):
    wells = pd.DataFrame({"well": "A", "row": 3, "col": 3, "time": [251, 276, 351], "head": 12})
    model = model_of(
        tmp_path, modflow=str(modflow6(tmp_path)), piezometers=wells[1:2], forecast_days=0
    )
    ends = model_of(
        tmp_path, modflow=str(tmp_path / "mfsim.nam"), piezometers=wells[::2], forecast_days=0
    )
    before, after = ends["open_loop"].values[ends["observed"].notnull()]
    assert_allclose(
        model["open_loop"].values[model["observed"].notnull()], before + (after - before) / 4
    )


def test_middle_bosque_has_its_overlapping_zones_and_pval(shared, tmp_path):
    name_file = shared / "aquifer/measured/middle_bosque/mf_1000.nam"
    inputs = read_inputs(load_study(study_of(tmp_path, modflow=str(name_file))))
    assert inputs["conductivity_x"].to_series().value_counts().to_dict() == {1.0: 692, 2.0: 18}
    assert set(inputs["specific_yield"].to_series().dropna().round(6)) == {0.01, 0.02}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"layers": 2}, "2 layers"),
        (
            {
                "more": lambda m: flopy.mf6.ModflowGwfhfb(
                    m, stress_period_data=[((0, 1, 1), (0, 1, 2), 1e-3)]
                )
            },
            "HFB6 is not supported. Represent",
        ),
        ({"more": lambda m: setattr(m.npf, "xt3doptions", [()])}, "(?i)xt3d"),
    ],
)
def test_what_would_change_the_heads_is_refused_by_name(tmp_path, changes, expected):
    with pytest.raises(InputError, match=expected):
        model_of(tmp_path, modflow=str(modflow6(tmp_path, **changes)), engine="builtin")


def test_gms_arrays_are_refused_with_the_cure(tmp_path):
    name_file, recharge = modflow2005(tmp_path), tmp_path / "m.rch"
    recharge.write_text(recharge.read_text().replace("CONSTANT", 'HDF5 1.0 0 "m.h5" "Recharge"', 1))
    with pytest.raises(InputError, match=r"m\.rch, line \d.*native text"):
        model_of(tmp_path, modflow=str(name_file))


def test_long_wide_and_depth_tables_agree(tmp_path):
    expected = model_of(tmp_path, **PLAIN, piezometers=LONG)
    wide = LONG.pivot(index=["well", "x", "y"], columns="date", values="head").reset_index()
    depths = LONG.assign(ground=80, depth=80 - LONG["head"]).drop(columns="head")
    for table in (wide, depths, LONG[::-1].sort_values("well")):
        assert_allclose(
            model_of(tmp_path, **PLAIN, piezometers=table)["observed"], expected["observed"]
        )
    assert list(expected["well"].values) == ["007", "NA"]
    assert_allclose(
        expected["observed"].dropna("stop", how="all"), LONG["head"].to_numpy().reshape(2, 3).T
    )


def test_times_in_several_columns_or_other_units(tmp_path):
    dates, expected = pd.to_datetime(LONG["date"]), model_of(tmp_path, **PLAIN, piezometers=LONG)
    bare, hours = LONG.drop(columns="date"), (dates - dates[0]).dt.days * 24
    for times in (
        {"year": 2020, "month": dates.dt.month},
        {"year": 2020, "month": dates.dt.month, "day": 15},
        {"time (h)": hours},
        {"date": LONG["date"], "time": "00:00"},
    ):
        assert_allclose(
            model_of(tmp_path, **PLAIN, piezometers=bare.assign(**times))["reading_day"],
            expected["reading_day"],
        )


def test_fortran_arrays_are_read_as_modflow_reads_them():
    for text, form in (
        ("    20   .5\n          30\n", "(2F6.4)"),
        (".002 5D-1 9\n0\n1*.003 a remark\n", "(FREE)"),
    ):
        assert_allclose(
            read_array((2, 2), io.StringIO(text), float, form), [[0.002, 0.5], [0, 0.003]]
        )


def test_readings_past_the_models_end_are_kept_and_the_forecast_follows_them(tmp_path):
    wells = pd.DataFrame({"well": "A", "row": 3, "col": 3, "time": [61, 351, 420], "head": 12})
    model = model_of(tmp_path, modflow=str(modflow6(tmp_path)), piezometers=wells)
    ahead = forecast_table(model, estimate(model, "ekf"))["days_ahead"]
    assert (int(model["observed"].count()), ahead.min() < 31, round(ahead.max())) == (3, True, 90)


def test_the_map_honours_few_wells_and_ignores_a_first_slip(tmp_path):
    places = {
        "A": (1000, 1000, 100),
        "B": (5000, 1500, 105),
        "C": (3000, 5000, 110),
        "D": (3000, 2500, 115),
    }
    rows = [
        (name, x, y, 30 * k, head - 0.1 * k)
        for name, (x, y, head) in places.items()
        for k in range(8)
    ]
    table = pd.DataFrame(rows, columns=["well", "x", "y", "time", "head"])
    table.loc[0, "head"] = -98
    model = model_of(tmp_path, piezometers=table, cell_size_m=400, thickness_m=50)
    found, problem = estimate(model, "ekf"), Problem.of(model)
    assert_allclose(
        problem.to_wells @ found["head"].values[-1][problem.aquifer.grid.active],
        [99.3, 104.3, 109.3, 114.3],
        atol=1,
    )
    assert np.argwhere(found["rejected"].values).tolist() == [[0, 0]]


def test_a_steady_model_needs_no_times_and_is_scored_at_held_out_wells(shared, tmp_path):
    wells = pd.DataFrame({"well": list("ABC"), "row": [5, 20, 30], "col": 10, "head": [22, 19, 16]})
    model = model_of(
        tmp_path, modflow=str(shared / "aquifer/freyberg/mfsim.nam"), piezometers=wells
    )
    estimates, held_out = {"ekf": estimate(model, "ekf")}, {"ekf": hold_out(model, "ekf")}
    scores = evaluate(model, estimates, held_out)
    assert set(scores["stage"]) == {"open_loop", "analysis", "held_out"}
    outcome = Outcome(model, estimates, held_out, scores, training_cycles(model, None))
    assert len(findings(outcome)) == 3  # held-out wells, uncertainty, and what looks wrong


def test_wells_outside_and_dead_zeros_are_named(tmp_path):
    table = pd.concat([LONG.fillna(0), LONG[:3].assign(well="far", x=600_000)])
    model = model_of(tmp_path, **PLAIN, piezometers=table)
    assert "outside the active grid, left out: far" in notes_of(model)
    assert "1 at NA" in notes_of(model)
    assert float(model["observed"].min()) == 50.1


def test_an_outlines_budget_holds_its_tables(tmp_path):
    wells = pd.DataFrame({"x": [501_100], "y": 4_000_300, "pumping (l/s)": 5})
    recharge = pd.DataFrame({"date": ["2020-01-15", "2020-02-15"], "recharge": [1.0, 3.0]})
    model = model_of(tmp_path, **PLAIN, piezometers=LONG, wells=wells, recharge=recharge)
    assert_allclose(model["budget_out"].sel(term="wells"), 432)
    assert_allclose(model["budget_in"].sel(term="recharge")[1:], [1800, 5400])


def test_recharge_is_read_below_a_title_and_refused_when_empty_or_off_the_run(tmp_path):
    (tmp_path / "rain.csv").write_text("Recharge of the plain\n\ndate,recharge\n2020-01-15,1\n")
    model = model_of(tmp_path, **PLAIN, piezometers=LONG, recharge="rain.csv")
    assert_allclose(model["budget_in"].sel(term="recharge"), 1800)
    serials = [43845, 43876]
    for table, expected in (
        ({"date": ["2020-01-15", "2020-02-15"], "recharge": np.nan}, "no rate"),
        ({"date": serials, "recharge": 1}, "date_format: excel"),
        ({"time": serials, "recharge": 1}, "far outside the run.*date_format: excel"),
    ):
        with pytest.raises(InputError, match=expected):
            model_of(
                tmp_path,
                **PLAIN,
                piezometers=LONG,
                recharge=pd.DataFrame(table),
            )


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (LONG.assign(head=LONG["head"] / 0.3048), "fit it when read in ft"),
        (pd.concat([LONG, LONG[:1].assign(head=51)]), "line 8.*another reading"),
        (LONG.assign(date=[1, 2, 3] * 2).rename(columns={"date": "month"}), "months have no year"),
        (LONG.assign(head=-5), "below the aquifer's bottom"),
        (LONG.rename(columns={"head": "depth"}).assign(**{"ground (ft)": 300}), "states a unit"),
        (LONG.assign(x=5), "no well is in the active grid"),
        (LONG.rename(columns={"head": "depth"}), "ground level"),
    ],
)
def test_readings_that_cannot_be_right_are_refused(tmp_path, table, expected):
    with pytest.raises((InputError, SettingError), match=expected):
        model_of(tmp_path, **PLAIN, piezometers=table)
