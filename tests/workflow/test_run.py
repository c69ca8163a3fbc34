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
from small_studies import change, small_study

from geokalman.cache import cache_folder
from geokalman.io.sources import sha256_of

METHODS = ["published", "regression"]


def study_in(folder, table=None, **keys):
    table = small_network() if table is None else table
    return forecast_study(folder, table, "my stations.yaml", **({"methods": METHODS} | keys))


def snakemake(*arguments, cwd):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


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


@pytest.mark.parametrize("name", ["run #2", "try: {one}"])
def test_any_name_of_a_folder_is_taken_as_it_is(tmp_path, name):
    study = study_in(tmp_path, methods=[])
    options = ["--", "--until", "prepare_forecast"]
    assert geokalman("run", study, "--out", name, *options, cwd=tmp_path).returncode == 0
    assert [path.parts[-3] for path in tmp_path.glob("*/*/inputs.nc")] == [name]


def test_a_users_own_files_among_the_results_survive(finished, tmp_path):
    folder = shutil.copytree(finished[0], tmp_path / "copy")
    out = folder / "results" / "my stations"
    names = ["figures/mine.svg", "estimates/mine.nc", "estimates/regression.old.nc", "study.yaml"]
    own = [out / name for name in (*names, "sweep/mine/scores.csv", "sweep.csv")]
    for path in own:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    figures = set(out.glob("figures/*.svg"))
    assert geokalman("run", study_in(folder, methods=[]), cwd=folder).returncode == 0
    assert [path.read_text() for path in own] == ["mine"] * len(own)
    assert not (out / "estimates/regression.nc").exists()
    assert set(out.glob("figures/*.svg")) < figures


def test_config_that_would_be_ignored_is_refused(tmp_path):
    study = study_in(tmp_path)
    done = geokalman("run", study, "--", "--config", "delay_days=3", cwd=tmp_path)
    assert (done.returncode, "in the study file" in done.stderr) == (2, True)
    for options in (["--config", f"study={study}"], ["--configfile", study]):
        done = snakemake("--snakefile", ROOT / "Snakefile", "-n", *options, cwd=tmp_path)
        assert (done.returncode, "no such key" in done.stdout + done.stderr) == (1, True)


def test_records_in_a_database_are_believed(tmp_path):
    options = ["--", "--persistence-backend", "db", "--until", "prepare_forecast"]
    assert geokalman("run", study_in(tmp_path), *options, cwd=tmp_path).returncode == 0
    again = geokalman("run", study_in(tmp_path), *options, "-n", cwd=tmp_path)
    assert (again.returncode, "prepare.log" in again.stdout + again.stderr) == (0, False)


def test_a_home_that_cannot_be_written_is_not_needed(tmp_path):
    (home := tmp_path / "home").touch()  # a file, which stops root too
    variables = {"HOME": str(home), "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": ""}
    variables["GEOKALMAN_CACHE"] = str(cache_folder())
    done = geokalman("run", study_in(tmp_path, methods=[]), cwd=tmp_path, env=variables)
    assert done.returncode == 0, done.stderr


def test_a_library_that_cannot_be_imported_is_named_as_the_cause(tmp_path):
    (tmp_path / "xarray.py").write_text("raise ImportError('built for another NumPy')")
    done = geokalman("run", study_in(tmp_path), cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 1
    assert "prepare failed: ImportError: built for another NumPy" in done.stderr


def test_jobs_start_in_the_usual_way_if_snakemakes_private_method_is_gone(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import snakemake.script as own\n"
        "start = own.ScriptBase._execute_cmd\n"
        "del own.ScriptBase._execute_cmd\n"
        "own.PythonScript.execute_script = lambda self, name, edit=False: "
        "start(self, '{python:q} {name:q}', python=own.sys.executable, name=name)\n"
    )
    study = study_in(tmp_path, methods=[])
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path)}}
    done = geokalman("run", study, "--", "--until", "prepare_forecast", **options)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "results/my stations/inputs.nc").exists()


def test_it_is_a_module_of_another_workflow(tmp_path):
    forecast_study(tmp_path, small_network(), methods=[], sweep={"interval": [0.5]})
    aquifer = change(small_study(tmp_path, "aquifer"), methods=None, folds=0)
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "Snakefile").write_text(
        "import geokalman\n"
        "module gk:\n"
        "    snakefile: geokalman.snakefile()\n"
        f"    config: {{'studies': ['study.yaml', '{aquifer}'], 'out': 'fused/all'}}\n"
        "use rule * from gk as gk_*\n"
        "rule mine:\n"
        "    input: 'mine.txt', 'fused/all/study/report.html', 'fused/all/aquifer/inputs.nc'\n"
        "    output: '{study}.copy'\n"
        "    shell: 'cp {input[0]} {output}'\n"
    )
    done = snakemake("--cores", 2, "a.copy", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "a.copy").read_text() == "mine"
    rest = snakemake("-n", "gk_all", cwd=tmp_path).stdout
    assert ("fused/all/aquifer/estimates/ekf.nc" in rest, "gk_model_forecast" in rest) == (
        True,
        False,
    )
