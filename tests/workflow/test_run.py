"""The command line and Snakemake, driven as a user drives them."""

import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, forecast_study, geokalman, small_network

from geokalman.io.sources import sha256_of

METHODS = ["published", "regression"]


def study_in(folder, table=None, **keys):
    table = small_network() if table is None else table
    return forecast_study(folder, table, "my stations.yaml", **({"methods": METHODS} | keys))


def stamps(out):
    results = [path for path in out.glob("*/**/*") if path.suffix in (".nc", ".csv", ".html")]
    return {path.name: path.stat().st_mtime_ns for path in results}


def rewritten_by_run(study, out):
    before = stamps(out)
    done = geokalman("run", study, "--out", out)
    assert done.returncode == 0, done.stderr
    return {name for name, stamp in stamps(out).items() if stamp != before.get(name)}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder")
    study_in(folder)
    done = geokalman("run", "my stations.yaml", "--cores", 2, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder, done


def test_a_run_writes_the_public_files(finished):
    folder, done = finished
    results = folder / "results" / "my stations"
    estimate = xr.load_dataset(results / "estimates" / "regression.nc")
    assert estimate["corrected"].dims == estimate["sigma"].dims == ("variable", "time", "station")
    assert (estimate["corrected"].units, estimate.format_version) == ("degC", 1)
    assert json.loads(estimate.input_checksums) == {"pairs.csv": sha256_of(folder / "pairs.csv")}
    assert json.loads(estimate.settings)["train_until"] == "2005-12-16"
    scores = pd.read_csv(results / "scores.csv")
    assert list(scores) == ["variable", "site", "method", "stage", "metric", "value", "n"]
    rows = pd.read_csv(results / "corrected.csv").query("period == 'scored'")
    rmse = scores.query("site == 'all' and method == 'regression' and metric == 'rmse'")[
        "value"
    ].item()
    assert ((rows["corrected"] - rows["observed"]) ** 2).mean() ** 0.5 == pytest.approx(
        rmse, abs=1e-3
    )
    assert f"to {rmse:.2f} °C" in done.stdout
    assert "my%20stations/report.html" in (folder / "results" / "index.html").read_text()
    assert "steps (100%) done" in done.stderr
    assert sorted(path.name for path in folder.iterdir()) == [
        "my stations.yaml",
        "pairs.csv",
        "results",
    ]


def test_only_what_a_change_touches_is_redone(finished):
    folder, _ = finished
    out = folder / "results"
    assert rewritten_by_run(study_in(folder), out) == set()  # newer files, the same content
    assert rewritten_by_run(study_in(folder, title="New"), out) == {"report.html"}
    changed = rewritten_by_run(study_in(folder, published={"window": 9}), out)
    assert changed == {"published.nc", "scores.csv", "report.html"}
    study = study_in(folder, small_network(seed=2), published={"window": 9})
    os.utime(folder / "pairs.csv", (0, 0))  # older, with other content
    assert rewritten_by_run(study, out) == set(stamps(out))


def test_bad_input_exits_with_2_and_one_message_and_stops_no_other_study(tmp_path):
    table = small_network().astype({"tmax_observed": object})
    table.loc[7, "tmax_observed"] = "warm"
    bad = forecast_study(tmp_path / "bad", table, "bad.yaml")
    good = forecast_study(tmp_path / "good", small_network(), "good.yaml", methods=[])
    done = geokalman("run", bad, good, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert done.stderr.count("Error") == 1
    assert "pairs.csv, line 9, column 'tmax_observed': 'warm' is not a number" in done.stderr
    assert "Traceback" not in done.stderr
    index = (tmp_path / "out" / "index.html").read_text()
    assert "good/report.html" in index
    assert "failed" in index
    checked = geokalman("check", bad)
    assert (checked.returncode, checked.stderr.count("\n")) == (2, 1)
    assert checked.stderr in done.stderr


def test_a_setting_that_does_not_suit_the_data_names_the_study(tmp_path):
    study = study_in(tmp_path, train_until="1999-01-01")
    for command in (["run", study, "--out", tmp_path / "out"], ["check", study]):
        done = geokalman(*command)
        assert done.returncode == 2
        assert f"{study}, key 'train_until'" in done.stderr


def test_a_failed_job_shows_its_cause_and_its_log(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import xarray\n"
        "def full(*_, **__): raise OSError('No space left on device')\n"
        "xarray.Dataset.to_netcdf = full\n"
    )
    done = geokalman("run", study_in(tmp_path), cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    log = tmp_path / "results" / "my stations" / "logs" / "prepare.log"
    assert done.returncode == 1
    assert "inputs.nc cannot be written (No space left on device)" in done.stderr
    assert f"log: {log}" in done.stderr
    assert "Traceback" in log.read_text()


def test_two_studies_cannot_share_a_name(tmp_path):
    done = geokalman(
        "run", study_in(tmp_path / "a"), study_in(tmp_path / "b"), "--", "-n", cwd=tmp_path
    )
    assert done.returncode == 2
    assert "Give each its own `name`" in done.stderr


def test_init_writes_a_study_that_checks_and_overwrites_nothing(tmp_path):
    assert geokalman("init", "forecast", tmp_path / "new").returncode == 0
    moved = shutil.move(tmp_path / "new", tmp_path / "moved")
    checked = geokalman("check", moved / "study.yaml")
    assert "SIMULATED" in checked.stdout
    assert "stations: 117," in checked.stdout
    assert "times: 120," in checked.stdout
    again = geokalman("init", "forecast", moved)
    assert again.returncode == 2
    assert "exists already" in again.stderr


def test_plain_snakemake_plans_the_examples(tmp_path):
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "-n"]
    plan = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "forecast/estimates/network.nc" in plan
