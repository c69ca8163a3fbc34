import shutil
import signal
import subprocess
import sys
import time

import psutil
import xarray as xr
from ensembles import ensemble_runs
from helpers import geokalman
from small_studies import change, ensemble_study

from geokalman.aquifer.estimate import estimate
from geokalman.io.netcdf import read_dataset


def test_a_killed_chunk_keeps_its_members_and_its_modflow_ends(modflow, tmp_path):
    stall, stalled = tmp_path / "stall", tmp_path / "stalled"
    (program := tmp_path / "stalling").write_text(
        f"#!{sys.executable}\nimport os, pathlib, time\n"
        f"if '0003' in os.getcwd() and os.path.exists({str(stall)!r}):\n"
        f"    pathlib.Path({str(stall)!r}).write_text(str(os.getpid()))\n"
        f"    os.rename({str(stall)!r}, {str(stalled)!r})\n"
        "    time.sleep(300)\n"
        f"os.execv({shutil.which('mf6')!r}, ['mf6'])\n"
    )
    program.chmod(0o755)
    stall.touch()
    study = change(ensemble_study(tmp_path), executable=str(program), ensemble={"members": 5})
    results = tmp_path / "results" / "ensemble"
    command = [sys.executable, "-m", "geokalman", "run", study, "--cores", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as run:
        while not stalled.exists():
            assert run.poll() is None
            time.sleep(0.05)
        hanging = psutil.Process(int(stalled.read_text()))
        run.send_signal(signal.SIGKILL)
    _, alive = psutil.wait_procs([hanging], timeout=5)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
    kept = {path: path.stat().st_mtime_ns for path in results.glob("members/*.npy")}
    assert len(kept) == 2

    done = geokalman("run", study, "--cores", 1, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "ran 3 members, and reused 2" in (results / "logs/members.0.log").read_text()
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert not list(results.glob("members/.*"))
    assert "The ensemble has 5 members" in (results / "report.html").read_text(encoding="utf-8")
    model = read_dataset(results / "model.nc")
    unbroken = estimate(model, "ensemble", runs=ensemble_runs(model, tmp_path / "again", 5, 2))
    xr.testing.assert_equal(
        read_dataset(results / "estimates/ensemble.nc")["head"], unbroken["head"]
    )
