"""What every script runs inside: its log, its progress lines, and its way of failing."""

import json
import logging
import os
import runpy
import sys
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from geokalman.collector import seldom_collecting
from geokalman.errors import InputError, SettingError
from geokalman.resources import workflow_folder
from geokalman.workflow import lifeline
from geokalman.workflow.failures import REPORTED_LATER, Failure, forget_failure
from geokalman.workflow.places import PLACES, replaced

logger = logging.getLogger("geokalman")


@dataclass(frozen=True)
class Job:
    """A rule's named files and wildcards, and its own section of the study."""

    input: Any
    output: Any
    wildcards: Any
    settings: dict[str, Any]
    threads: int
    study: dict[str, Any] = field(default_factory=dict)  # all of it, for the report
    base_folder: str = "."  # what the study's paths are relative to


def run_script(snakemake: Any) -> None:
    """Run the script that a job's params name. One that cannot even be imported says why."""
    try:
        path = workflow_folder() / "scripts" / snakemake.params.script
        runpy.run_path(str(path), {"snakemake": snakemake}, "__main__")
    except Exception as error:
        log = Path(snakemake.log[0]).absolute()
        with suppress(OSError):
            log.write_text(traceback.format_exc(), encoding="utf-8")
        _fail(Failure(log, f"{type(error).__name__}: {error}"))


@contextmanager
def running(script_globals: Mapping[str, Any]) -> Iterator[Job]:
    """Run a script's body. A failure shows its cause, and leaves its traceback in the log."""
    lifeline.hold()
    snakemake = script_globals["snakemake"]
    log = Path(snakemake.log[0]).absolute()
    study = snakemake.wildcards.get("study")
    _start_logging(log, f"{study}, {log.stem}" if study else log.stem)
    forget_failure(log)
    places = snakemake.config.get(PLACES, {}).get(study, {"file": study, "base": ".", "paths": {}})
    settings, whole = (
        replaced(json.loads(snakemake.params.get(name, "{}")), places["paths"])
        for name in ("settings", "study")
    )
    started = time.monotonic()
    # For a BLAS that does not heed the variables that Snakemake sets. No kernel starts threads.
    threadpool_limits(snakemake.threads)
    try:
        with seldom_collecting():
            files = snakemake.input, snakemake.output
            yield Job(
                *files, snakemake.wildcards, settings, snakemake.threads, whole, places["base"]
            )
    except SettingError as error:
        _fail(Failure(log, error.in_file(places["file"])))
    except InputError as error:
        _fail(Failure(log, error))
    except Exception as error:
        logger.debug("%s", traceback.format_exc())
        _fail(Failure(log, f"{type(error).__name__}: {error}"))
    logger.info("done in %.1f s", time.monotonic() - started)


def _start_logging(log: Path, label: str) -> None:
    to_file = logging.FileHandler(log, "w", encoding="utf-8")
    to_file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    to_terminal = logging.StreamHandler()
    to_terminal.setLevel(logging.INFO)
    to_terminal.setFormatter(
        logging.Formatter("[%(label)s] %(message)s", defaults={"label": label})
    )
    logger.setLevel(logging.DEBUG)
    logger.handlers = [to_file, to_terminal]
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").handlers = [to_file]


def _fail(failure: Failure) -> None:
    with suppress(OSError):  # a full disk must not hide the cause
        failure.record()
        if os.environ.get(REPORTED_LATER):
            sys.exit(failure.exit_code)
    print(failure, file=sys.stderr)
    sys.exit(failure.exit_code)
