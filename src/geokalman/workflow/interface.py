"""Run a study from Python, also in a notebook."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geokalman.errors import InputError, RunError
from geokalman.io.atomic import write_text
from geokalman.results import Results, open_results
from geokalman.study import Study, study_text
from geokalman.study_file import load_study, written_keys
from geokalman.workflow import lifeline, output_folder
from geokalman.workflow.failures import recorded_failures
from geokalman.workflow.plan import Plan


def run(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study,
    out: str | os.PathLike[str] = "results",
    cores: int | None = None,
) -> Results:
    """Run what is out of date in a study, and open its results.

    ``study`` is a study file, or a dict of its keys whose paths are relative to the current
    folder. Bad input raises InputError, and any other failure RunError.
    """
    if cores is not None and not (isinstance(cores, int) and cores > 0):
        raise InputError("cores", None, f"{cores!r} is not allowed", "Give a whole number from 1.")
    out = Path(out).expanduser().resolve()
    if isinstance(study, Study):
        study = study.model_dump(mode="json", exclude_unset=True)
    name = load_study(study).name
    file = _saved(study, name, out) if isinstance(study, Mapping) else Path(study)
    Plan([]).add(file, out)
    output_folder.require_writable(out)
    options = ["--out", str(out), *(["--cores", str(cores)] if cores else [])]
    if exit_code := _follow(["run", str(file.absolute()), *options]):
        for failure in recorded_failures(out / name):
            raise failure.error
        raise RunError(f"the run ended with exit code {exit_code}; its logs are in {out / name}")
    return open_results(out / name)


def _saved(study: Mapping[str, Any], name: str, out: Path) -> Path:
    output_folder.require_writable(out)
    keys = written_keys(study)
    keys["base_folder"] = str(Path(keys.get("base_folder") or ".").expanduser().resolve())
    write_text(path := out / ".snakemake" / "given" / f"{name}.yaml", study_text(keys))
    return path


def _follow(arguments: list[str]) -> int:
    """In a process of its own: Snakemake needs the event loop, the signals and the folder."""
    with subprocess.Popen(
        [sys.executable, "-m", "geokalman", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | lifeline.to_this_process() | {"PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
        errors="replace",
    ) as child:
        try:
            for line in child.stdout or ():
                print(line, end="", flush=True)
        except KeyboardInterrupt:
            child.send_signal(signal.SIGINT)
            child.communicate()
            raise
    return child.returncode
