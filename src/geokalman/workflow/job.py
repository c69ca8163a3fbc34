"""What every script runs inside: its log, its progress lines, and its way of failing."""

import json
import logging
import os
import sys
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from geokalman.collector import seldom_collecting
from geokalman.errors import InputError, SettingError
from geokalman.workflow import lifeline
from geokalman.workflow.failures import BAD_INPUT_EXIT, FAILURE_EXIT, REPORTED_LATER, Failure

logger = logging.getLogger("geokalman")


@dataclass(frozen=True)
class Job:
    """A rule's named files and wildcards, and its own section of the study."""

    input: Any
    output: Any
    wildcards: Any
    settings: dict[str, Any]
    threads: int


@contextmanager
def running(script_globals: Mapping[str, Any]) -> Iterator[Job]:
    """Run a script's body. A failure shows its cause, and leaves its traceback in the log."""
    lifeline.hold()
    snakemake = script_globals["snakemake"]
    log = Path(snakemake.log[0]).absolute()
    study = snakemake.wildcards.get("study")
    _start_logging(log, f"{study}, {log.stem}" if study else log.stem)
    settings = json.loads(snakemake.params.get("settings", "{}"))
    started = time.monotonic()
    # For a BLAS that does not heed the variables that Snakemake sets. No kernel starts threads.
    threadpool_limits(snakemake.threads)
    try:
        with seldom_collecting():
            yield Job(
                snakemake.input, snakemake.output, snakemake.wildcards, settings, snakemake.threads
            )
    except SettingError as error:
        study_file = snakemake.config.get("study_files", {}).get(study, study)
        _fail(Failure(BAD_INPUT_EXIT, str(error.in_file(study_file)), log))
    except InputError as error:
        _fail(Failure(BAD_INPUT_EXIT, str(error), log))
    except Exception as error:
        logger.debug("%s", traceback.format_exc())
        _fail(Failure(FAILURE_EXIT, f"{type(error).__name__}: {error}", log))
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
