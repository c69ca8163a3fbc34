import resource
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from helpers import geokalman
from small_studies import assert_same_results, change, small_study

from geokalman.io.netcdf import read_dataset


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("study"), "soil")


@pytest.fixture(scope="module")
def clean(study):
    assert geokalman("run", study, "--cores", 1, cwd=study.parent).returncode == 0
    return study.parent / "results"


def start(study, out, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "geokalman", "run", study, "--out", out],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_run_that_is_killed_or_interrupted_finishes_with_the_same_numbers(study, clean, tmp_path):
    # Each of these jobs hangs halfway through its file, so only its lifeline or the signal can end
    # it.
    (hook := tmp_path / "hook").mkdir()
    (hook / "sitecustomize.py").write_text(
        "import os, pathlib, time\n"
        "def replace(self, target, usual=pathlib.Path.replace):\n"
        "    if str(target).endswith(os.environ['STALL_AT']):\n"
        "        os.truncate(self, 100); pathlib.Path(os.environ['STALLED']).touch(); "
        "time.sleep(100)\n"
        "    return usual(self, target)\n"
        "pathlib.Path.replace = replace\n"
    )
    out = tmp_path / "out"
    for name, how in (
        ("inputs.nc", signal.SIGKILL),
        ("enkf.nc", signal.SIGINT),
        ("sensors.csv", signal.SIGKILL),
        ("report.html", signal.SIGKILL),
    ):
        stalled = tmp_path / f"{name}.stalled"
        environment = psutil.Process().environ() | {
            "PYTHONPATH": str(hook),
            "STALL_AT": name,
            "STALLED": str(stalled),
        }
        with start(study, out, env=environment) as run:
            wait_until(stalled.exists)
            children = psutil.Process(run.pid).children(recursive=True)
            run.send_signal(how)
            assert run.wait(60) != 0
            wait_until(lambda children=children: not any(map(is_running, children)))
            assert "Traceback" not in run.stderr.read()
        assert children
        assert not list(out.rglob(name))
        assert all(read_dataset(path).attrs for path in out.glob("*/**/*.nc"))
    assert geokalman("run", study, "--out", out).returncode == 0
    assert_same_results(out, clean)
    assert not list(out.rglob("*.partial"))


def test_a_write_that_fails_says_so_and_leaves_no_result(study, clean, tmp_path):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(
            resource.RLIMIT_FSIZE, ((clean / "soil/model.nc").stat().st_size - 9000,) * 2
        )

    with start(study, tmp_path, preexec_fn=small_disk) as run:
        assert "model.nc cannot be written" in run.stderr.read()
    assert (run.returncode, (tmp_path / "soil/model.nc").exists()) == (1, False)
    with start(study, tmp_path) as first, start(study, tmp_path) as second:
        messages = first.stderr.read() + second.stderr.read()
    assert (first.returncode, second.returncode, messages.count("[soil, model] done")) == (0, 0, 1)
    assert_same_results(tmp_path, clean)


def test_a_failed_job_is_not_hidden_by_an_older_report(tmp_path):
    study = small_study(tmp_path, "soil")
    other = change(small_study(tmp_path / "other", "soil"), methods=[])
    index = tmp_path / "results/index.html"
    assert geokalman("run", study, cwd=tmp_path).returncode == 0
    change(study, assimilate_cm=[8])
    assert [geokalman("run", study, cwd=tmp_path).returncode for _ in range(2)] == [2, 2]
    assert geokalman("run", change(other, name="b"), cwd=tmp_path).returncode == 0
    assert "failed" in index.read_text()
    done = geokalman("run", change(other, name="soil"), cwd=tmp_path)
    assert (done.returncode, f"holds the results of {study}" in done.stderr) == (0, True)
    assert "failed" not in index.read_text()


def test_a_sweep_is_compared_and_leaves_nothing_stale(tmp_path):
    study = change(
        small_study(tmp_path, "forecast"),
        methods=["published"],
        sweep={"published.window": [3, 30]},
    )
    done = geokalman("run", study, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results/forecast"
    scores = pd.read_csv(out / "sweep.csv").query(
        "site == 'all' and method == 'published' and metric == 'rmse'"
    )
    assert (scores["setting_value"].tolist(), scores["value"].nunique()) == ([3, 30], 2)
    assert f"{scores['value'].iloc[1]:.4g}" in (out / "report.html").read_text()
    assert geokalman("run", change(study, methods=[]), cwd=tmp_path).returncode == 0
    assert not list(out.glob("**/published.nc"))
    assert geokalman("run", change(study, sweep={}), cwd=tmp_path).returncode == 0
    assert not [*out.glob("estimates/*"), *out.glob("sweep/*"), *out.glob("sweep.csv")]


@pytest.mark.parametrize(
    ("keys", "options", "expected"),
    [
        ({"name": "../outside"}, [], "cannot name a folder"),
        ({}, ["--out", "."], "in the study's folder of results"),
        ({"sweep": {"enkf.members": [10, 1]}}, [], "key 'enkf.members'"),
        ({"sweep": {"sead": [1]}}, [], "Did you mean 'seed'"),
    ],
)
def test_a_study_that_would_do_harm_is_refused_at_once(tmp_path, keys, options, expected):
    done = geokalman("run", change(small_study(tmp_path, "soil"), **keys), *options, cwd=tmp_path)
    assert (done.returncode, expected in done.stderr) == (2, True), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["soil"]
