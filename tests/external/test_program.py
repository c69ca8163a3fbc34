import subprocess
import sys
import time

import psutil
import pytest

from geokalman.external.program import run_program

PARENT_OF_A_SLEEPER = """
import pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
pathlib.Path("writing").write_text(str(child.pid))
pathlib.Path("writing").rename("pid")
time.sleep(60)
"""


def soon(condition):
    deadline = time.monotonic() + 20
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def has_ended(folder):
    try:
        return psutil.Process(int((folder / "pid").read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_arguments_arrive_as_given_and_both_streams_are_kept(tmp_path):
    code = "import os, sys; print(sys.argv[1], os.getcwd(), flush=True); sys.exit('bad')"
    run = run_program([sys.executable, "-c", code, "$HOME; *"], tmp_path)
    assert (run.ok, run.exit_code, run.timed_out) == (False, 1, False)
    assert run.last_lines() == f"$HOME; * {tmp_path}\nbad"


def test_a_command_in_one_string_is_refused(tmp_path):
    with pytest.raises(TypeError, match="list of arguments"):
        run_program("mf6 -v", tmp_path)


def test_the_time_limit_ends_the_children_too(tmp_path):
    run = run_program([sys.executable, "-c", PARENT_OF_A_SLEEPER], tmp_path, seconds=2)
    assert run.timed_out
    assert not run.ok
    assert soon(lambda: has_ended(tmp_path))


def test_the_program_dies_with_a_killed_job(tmp_path):
    code = (
        "import sys; from geokalman.external.program import run_program; "
        "run_program([sys.executable, '-c', sys.argv[1]], '.')"
    )
    with subprocess.Popen([sys.executable, "-c", code, PARENT_OF_A_SLEEPER], cwd=tmp_path) as job:
        assert soon((tmp_path / "pid").exists)
        job.kill()
    assert soon(lambda: has_ended(tmp_path))
