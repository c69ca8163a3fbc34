"""Run the command line as a user would, and measure it with all the jobs that it starts."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import yaml

from geokalman.workflow.starter import start_study

_SECONDS_BETWEEN_LOOKS = 0.25


class Cost(NamedTuple):
    seconds: float
    gigabytes: float  # at the peak, with shared pages counted once


def starter(kind: str, folder: Path, **keys: Any) -> Path:
    """A kind's example with these keys changed."""
    study = start_study(kind, folder)[0]
    content = yaml.safe_load(study.read_text(encoding="utf-8")) | keys
    study.write_text(yaml.safe_dump(content), encoding="utf-8")
    return study


def cost_of(*arguments: str | Path) -> Cost:
    command = [sys.executable, "-m", "geokalman", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    with (
        tempfile.TemporaryFile("w+") as log,
        psutil.Popen(command, stdout=log, stderr=log) as run,
    ):
        while not _ends(run):
            peak = max(peak, _memory(run))
        seconds = time.perf_counter() - start
        if run.returncode:
            log.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{log.read()[-2000:]}")
    return Cost(seconds, peak / 1e9)


def cost_of_run(study: Path) -> Cost:
    return cost_of("run", study, "--out", study.with_name("results"), "--cores", "2")


def _ends(run: psutil.Popen) -> bool:
    with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
        run.wait(_SECONDS_BETWEEN_LOOKS)
    return run.returncode is not None


def _memory(run: psutil.Process) -> int:
    total = 0
    for process in (run, *run.children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total
