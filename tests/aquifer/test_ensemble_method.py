import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from aquifers import model_of, twin
from ensembles import ensemble_runs
from modflow_texts import MODFLOW6, npf6, small_model

from geokalman.aquifer.estimate import estimate, hold_out
from geokalman.aquifer.flow.mesh import mesh_of
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.truth import read_truth
from geokalman.errors import SettingError
from geokalman.external.members import read_chunks, write_chunk

TRAIN_UNTIL = "2011-04-01"


def rmse(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valley")
    model, truth = twin(folder, 3, 2000.0)
    runs = ensemble_runs(model, folder / "members", 20)
    return model, truth, runs, estimate(model, "ensemble", TRAIN_UNTIL, runs=runs)


def with_readings(model, observed):
    return model.assign(observed=model["observed"].copy(data=observed))


def test_it_corrects_an_outline_model_without_any_executable(valley):
    model, truth, _, found = valley
    cells = mesh_of(model).cells
    errors = (cells(found["head"]) - truth)[-6:]
    assert rmse(errors) < 0.3 * rmse((cells(model["head"]) - truth)[-6:])
    assert np.mean(np.abs(errors) < 1.645 * cells(found["head_sigma"])[-6:]) > 0.7


def test_moving_the_future_changes_nothing_before_it(valley):
    model, _, runs, found = valley
    stop, observed = int(model["period_stop"][9]), model["observed"].values.copy()
    observed[stop:] += 0.1
    moved = estimate(with_readings(model, observed), "ensemble", TRAIN_UNTIL, runs=runs)
    for name, end in {"head": 9, "head_sigma": 9, "analysis": stop, "forecast": stop + 1}.items():
        np.testing.assert_array_equal(moved[name][:end], found[name][:end])
    assert not np.allclose(moved["forecast"][stop + 1], found["forecast"][stop + 1])


def test_a_held_out_well_does_not_see_its_readings(valley):
    model, _, runs, _ = valley
    options = {"train_until": TRAIN_UNTIL, "folds": 3, "parts": 3, "runs": runs}
    first = hold_out(model, "ensemble", **options)
    held = first["head"].notnull().any("stop").values
    moved = with_readings(model, model["observed"].values + 5 * held)
    assert held.any()
    xr.testing.assert_equal(hold_out(moved, "ensemble", **options)["head"], first["head"])


@pytest.mark.parametrize("period", [3, 9])
def test_a_blunder_is_flagged_and_kept_out_of_the_heads_and_the_tuning(valley, period):
    model, _, runs, found = valley
    stop, observed = int(model["period_stop"][period]), model["observed"].values.copy()
    observed[stop, 4] += 10
    spoilt = estimate(with_readings(model, observed), "ensemble", TRAIN_UNTIL, runs=runs)
    assert np.argwhere(spoilt["rejected"].values).tolist() == [[stop, 4]]
    assert rmse((spoilt["head"] - found["head"])[: period + 1]) < 0.1


def test_a_given_reading_sigma_stays(valley):
    model, _, runs, _ = valley
    found = estimate(model, "ensemble", TRAIN_UNTIL, runs=runs, reading_sigma_m=0.2)
    assert json.loads(found.attrs["tuning"])["reading_sigma_m"] == 0.2


def test_the_chunks_do_not_change_the_numbers(valley, tmp_path):
    model, _, _, found = valley
    runs = ensemble_runs(model, tmp_path, 20, parts=3)
    xr.testing.assert_equal(estimate(model, "ensemble", TRAIN_UNTIL, runs=runs), found)


def readings(*days):
    return pd.DataFrame({"well": "A", "row": 2, "col": 3, "time": days, "head": 20.3})


def kept_files(folder, files, table):
    model = small_model(folder, files, engine="modflow", piezometers=table)
    members = read_chunks(ensemble_runs(model, folder / "members", 3)[1:])
    return {(member.file.name, member.file.stat().st_mtime_ns) for member in members}


def test_new_readings_reuse_the_members_and_a_changed_model_does_not(modflow, tmp_path):
    first = kept_files(tmp_path, MODFLOW6, readings(30, 60))
    assert kept_files(tmp_path, MODFLOW6, readings(30, 45, 60, 115)) == first
    changed = MODFLOW6 | {"m.npf": npf6("CONSTANT 11")}
    assert not kept_files(tmp_path, changed, readings(30, 60)) & first


def test_members_that_fail_or_hang_are_dropped_and_reported(modflow, tmp_path):
    (program := tmp_path / "unreliable").write_text(
        f"#!{sys.executable}\nimport os, sys, time\n"
        "if '0001' in os.getcwd(): sys.exit('ERROR: the solver gave up')\n"
        "if '0002' in os.getcwd(): time.sleep(100)\n"
        f"os.execv({shutil.which('mf6')!r}, ['mf6'])\n"
    )
    program.chmod(0o755)
    keys = {"engine": "modflow", "executable": str(program), "piezometers": readings(30, 60, 90)}
    model = small_model(tmp_path, MODFLOW6, **keys)
    runs = ensemble_runs(model, tmp_path / "members", 5, seconds=3)
    found, members = estimate(model, "ensemble", runs=runs), read_chunks(runs[1:])
    assert "2 of 5 members failed (1, 2)" in found.attrs["method_cautions"]
    assert "did not finish in 3 s" in members[1].complaint
    write_chunk(runs[1], members[:3])
    with pytest.raises(SettingError, match=r"too few.*the solver gave up"):
        estimate(model, "ensemble", runs=runs)


def test_freyberg_with_the_default_priors(modflow, shared, tmp_path):
    data = shared / "aquifer" / "freyberg3"
    model = model_of(
        tmp_path, modflow=str(data / "model/mfsim.nam"), piezometers=str(data / "heads.csv")
    )
    found = estimate(model, "ensemble", runs=ensemble_runs(model, tmp_path / "members", 20))
    truth = read_truth(SiteTable(path=data / "truth.csv"), model)
    assert rmse((found["forecast"] - model["observed"])[-12:]) <= 0.065
    assert rmse((mesh_of(model).cells(found["head"]) - truth)[-12:]) <= 0.06
