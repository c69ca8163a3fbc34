"""Run studies through Snakemake's command line."""

import io
import json
import os
import re
import sys
from collections.abc import Sequence
from contextlib import chdir, redirect_stdout
from importlib.util import find_spec
from pathlib import Path

from geokalman.errors import InputError
from geokalman.io.atomic import write_text
from geokalman.report.index import read_cautions, read_headline, write_index
from geokalman.resources import snakefile, workflow_folder
from geokalman.workflow import lifeline, output_folder
from geokalman.workflow.bundled import example_studies
from geokalman.workflow.failures import BAD_INPUT_EXIT, FAILURE_EXIT, REPORTED_LATER, Failure
from geokalman.workflow.messages import Messages
from geokalman.workflow.plan import Plan

_INTERRUPTED_EXIT = 130
_OPTIONS = [
    *("--keep-going", "--rerun-incomplete"),
    # Our own lock ends with the process, so a killed run needs no unlocking.
    "--nolock",
    # Without `code`, which goes by time stamps: each job's params hold a digest of its code.
    *("--rerun-triggers", "mtime", "params", "input"),
]
_OWN_OPTIONS = re.compile(r"(-C|-d|-s|--config(files?)?|--directory|--snakefile)(=.*)?")


def run(
    studies: Sequence[Path],
    out: Path,
    cores: int | None,
    options: Sequence[str],
    slurm: bool = False,
) -> int:
    """Run what is out of date, report any failures, and return the exit code."""
    lifeline.hold()
    options = _with_profile(options, slurm)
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
            output_folder.clear_traces(out, plan.variants)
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
    for failure in {str(failure.cause): failure for failure in failures}.values():
        print(failure, file=sys.stderr)
    if any(failure.exit_code == FAILURE_EXIT for failure in failures):
        return FAILURE_EXIT
    return BAD_INPUT_EXIT if refused or failures else exit_code


def _with_profile(options: Sequence[str], slurm: bool) -> list[str]:
    if own := next(filter(_OWN_OPTIONS.fullmatch, options), None):
        cure = "Write settings in the study file, and name the folder of results with --out."
        raise InputError(own, None, "geokalman sets this option of Snakemake itself", cure)
    if not slurm:
        return list(options)
    if not find_spec("snakemake_executor_plugin_slurm"):
        problem = "Snakemake's Slurm plugin is not installed"
        raise InputError("--slurm", None, problem, "Install geokalman with its extra `slurm`.")
    return [*options, "--profile", str(workflow_folder() / "config" / "profiles" / "slurm")]


def _run_snakemake(
    plan: Plan, out: Path, cores: int | None, options: Sequence[str]
) -> tuple[int, list[Failure]]:
    # In a file, since Snakemake reads the values of --config as YAML, and # starts a comment.
    config = out / ".snakemake" / "geokalman.json"
    files = [str(plan.files[name]) for name in plan.variants]
    write_text(config, json.dumps({"studies": files, "out": str(out)}))
    common = ["--snakefile", str(snakefile()), "--configfile", str(config), *_OPTIONS]
    arguments = [*options, *common]  # or a target among the options would pass for a value
    fingerprints = {name: plan.fingerprint(name) for name in plan.studies}
    if unknown := _without_records(out, fingerprints, common, options):
        arguments += ["--forcerun", *unknown]
    if cores or not any(re.match(r"-c|--cores|--profile|--executor", option) for option in options):
        arguments += ["--cores", str(cores or "all")]
    if not options:
        arguments += ["--directory", str(out), "--scheduler", "greedy"]
    os.environ[REPORTED_LATER] = "1"
    exit_code = _call(arguments, messages := Messages(terse=not options))
    failures = [Failure.beside(out / log) for log in messages.failed_logs]
    if not failures or any(failure.cause is None for failure in failures):
        print(*messages.held, sep="\n", end="\n" * bool(messages.held), file=sys.stderr)
    if not (exit_code or options):
        output_folder.remember(out, fingerprints)
        if not messages.has_jobs:
            print("Nothing to be done.", file=sys.stderr)
    return exit_code, failures


def _call(arguments: list[str], messages: Messages) -> int:
    """In this process, not a child: a child would outlive a killed launcher."""
    from snakemake.cli import main
    from snakemake.logging import logger

    logger.addFilter(messages)
    try:
        with chdir(Path.cwd()):
            main(arguments)
    except SystemExit as end:
        return int(end.code or 0)
    finally:
        logger.removeFilter(messages)
    return 0


def _without_records(
    out: Path, fingerprints: dict[str, str], common: list[str], options: Sequence[str]
) -> list[str]:
    """The first files of results that were copied here without Snakemake's records.

    Nothing says which settings made them, and Snakemake would take them as up to date. Its summary
    shows no log for such a file. If there is no summary, they are made again to be safe.
    """
    doubtful = [f"{name}/inputs.nc" for name in output_folder.changed(out, fingerprints)]
    if not (doubtful := [name for name in doubtful if (out / name).exists()]):
        return []
    store = [
        option
        for before, option in zip(["", *options], options, strict=False)
        if option.startswith("--persistence") or re.fullmatch("--persistence[\\w-]*", before)
    ]
    with redirect_stdout(summary := io.StringIO()):
        _call([*doubtful, *store, *common, "--summary", "--cores", "1"], Messages(terse=True))
    rows = [line.split("\t") for line in summary.getvalue().splitlines()]
    recorded = {row[0] for row in rows if any(cell.endswith("prepare.log") for cell in row)}
    return [name for name in doubtful if name not in recorded]


def _print_headlines(out: Path, names: Sequence[str]) -> None:
    for name in names:
        if headline := read_headline(out / name):
            cautions = [f"warning: {caution}" for caution in read_cautions(out / name)]
            print(f"\n{name}: {headline}", *cautions, out / name / "report.html", sep="\n  ")
