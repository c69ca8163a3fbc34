"""Run studies through Snakemake. This is the one module of the package that drives it."""

import json
import logging
import os
import re
import sys
from collections.abc import Sequence
from contextlib import chdir
from importlib.util import find_spec
from pathlib import Path

from geokalman.errors import InputError
from geokalman.report.index import read_cautions, read_headline, write_index
from geokalman.resources import workflow_folder
from geokalman.workflow import lifeline, output_folder
from geokalman.workflow.bundled import example_studies
from geokalman.workflow.failures import BAD_INPUT_EXIT, FAILURE_EXIT, REPORTED_LATER, Failure
from geokalman.workflow.plan import Plan

_INTERRUPTED_EXIT = 130
_OPTIONS = [
    *("--keep-going", "--rerun-incomplete"),
    # Our own lock ends with the process, so a killed run needs no unlocking.
    "--nolock",
    # Without `code`, which goes by time stamps: each job's params hold a digest of its code.
    *("--rerun-triggers", "mtime", "params", "input"),
]


def run(
    studies: Sequence[Path],
    out: Path,
    cores: int | None,
    options: Sequence[str],
    slurm: bool = False,
) -> int:
    """Run what is out of date, report any failures, and return the exit code."""
    if slurm:
        if not find_spec("snakemake_executor_plugin_slurm"):
            raise InputError(
                "--slurm",
                None,
                "Snakemake's Slurm plugin is not installed",
                "Install geokalman with its extra `slurm`.",
            )
        options = [*options, "--profile", str(workflow_folder() / "config" / "profiles" / "slurm")]
    plan, refused = Plan([]), []
    for path in studies or example_studies():
        try:
            plan.add(path, out)
        except InputError as error:
            refused.append(error)
    exit_code, failures = 0, list[Failure]()
    is_dry = bool({"-n", "--dry-run", "--dryrun"} & set(options))
    if plan.studies:
        out = out.resolve()
        with output_folder.exclusive_use(out):
            output_folder.remove_partial_files(out, plan.variants)
            if not is_dry:
                output_folder.claim(out, {name: plan.files[name] for name in plan.variants})
            with lifeline.ending_jobs_on_interrupt(not slurm) as interrupts:
                exit_code, failures = _run_snakemake(plan, out, cores, options)
            if interrupts:
                print("Interrupted. The same command goes on from here.", file=sys.stderr)
                return _INTERRUPTED_EXIT
            failed = {failure.log.relative_to(out).parts[0] for failure in failures}
            is_over = not is_dry and bool(failures or not exit_code)
            if is_over and output_folder.mark_failures(out, plan.variants, failed):
                write_index(out)
        if is_over:
            _print_headlines(out, [name for name in plan.variants if name not in failed])
    for refusal in refused:
        print(f"Error: {refusal}", file=sys.stderr)
    for failure in {failure.cause: failure for failure in failures}.values():
        print(failure, file=sys.stderr)
    if any(failure.exit_code == FAILURE_EXIT for failure in failures):
        return FAILURE_EXIT
    return BAD_INPUT_EXIT if refused or failures else exit_code


def _run_snakemake(
    plan: Plan, out: Path, cores: int | None, options: Sequence[str]
) -> tuple[int, list[Failure]]:
    from snakemake.cli import main
    from snakemake.logging import logger

    files = json.dumps([str(plan.files[name]) for name in plan.variants], ensure_ascii=False)
    arguments = [
        *options,  # first, so that a target among them is not taken for another option's value
        *("--snakefile", str(workflow_folder() / "Snakefile")),
        *("--config", f"studies={files}", f"out={out}"),
        *_OPTIONS,
    ]
    if unknown := output_folder.without_records(out, plan.studies):
        arguments += ["--forcerun", *unknown]
    if cores or not any(re.match(r"-c|--cores|--profile|--executor", option) for option in options):
        arguments += ["--cores", str(cores or "all")]
    if not options:
        arguments += ["--directory", str(out), "--scheduler", "greedy"]
    os.environ[REPORTED_LATER] = "1"
    messages = _Messages(terse=not options)
    logger.addFilter(messages)
    # In this process, not a child: a child would outlive a killed launcher.
    try:
        with chdir(Path.cwd()):
            main(arguments)
    except SystemExit as end:
        return int(end.code or 0), [Failure.from_log(out / log) for log in messages.failed_logs]
    finally:
        logger.removeFilter(messages)
    return 0, []


class _Messages(logging.Filter):
    """Notes failed jobs and hides Snakemake's account of them, which lacks their cause."""

    _ABOUT_A_FAILED_JOB = re.compile(
        r"RuleException:\s+CalledProcessError|Exiting because a job"
        r"|WorkflowError:\s+At least one job"
    )

    def __init__(self, terse: bool) -> None:
        super().__init__()
        self.terse = terse
        self.failed_logs: dict[str, None] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", "")).lower()
        if event.endswith("job_error") and (logs := getattr(record, "log", None)):
            self.failed_logs[str(logs[0])] = None
            return False
        if self._ABOUT_A_FAILED_JOB.match(str(record.msg)):
            return False
        is_news = event.endswith("progress") or str(record.msg).startswith("Nothing to be done")
        return not self.terse or is_news or record.levelno >= logging.ERROR


def _print_headlines(out: Path, names: Sequence[str]) -> None:
    for name in names:
        if headline := read_headline(out / name):
            cautions = [f"warning: {caution}" for caution in read_cautions(out / name)]
            print(f"\n{name}: {headline}", *cautions, out / name / "report.html", sep="\n  ")
