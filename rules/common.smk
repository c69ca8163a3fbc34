# Helpers of all rule files. Paths are relative to the folder of results.

from pathlib import Path
from types import SimpleNamespace

from snakemake.script import PythonScript, ScriptBase

from geokalman.digest import code_digest
from geokalman.report.html import TEMPLATES
from geokalman.study import Labels
from geokalman.workflow import warm_start
from geokalman.workflow.plan import as_param

ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))
PAGE_TEMPLATES = sorted(TEMPLATES.glob("*.html"))

# By kind, a function of the wildcards: the paths that the scores need, and the names of its tables.
RESULTS = {}


def start_script(script, command, **values):
    if warm_start.is_serving():
        return warm_start.run_script(str(values["fname"]))
    # Snakemake leaves the interpreter's path unquoted, which fails if it holds a space.
    return ScriptBase._execute_cmd(script, command.replace("{py_exec}", "{py_exec:q}"), **values)


PythonScript._execute_cmd = start_script


def study(wildcards):
    return PLAN.studies[wildcards.study]


def study_reports():
    return [f"{name}/report.html" for name in PLAN.variants]


def results_of(name):
    """Every lasting file of a study. Snakemake would not miss one that a failed job has lost,
    as long as an old report exists."""

    def files(_):
        wildcards, kind = SimpleNamespace(study=name), PLAN.studies[name].kind
        before_scores, tables = RESULTS[kind](wildcards)
        names = ["inputs.nc", "model.nc", "scores.csv", *tables * (name in PLAN.variants)]
        names += ["sweep.csv"] * bool(PLAN.variants.get(name))
        return [*before_scores, *(f"{name}/{each}" for each in names)]

    return files


def section(keys):
    """A job's own settings, so that a change to any other key does not rerun it."""
    return lambda wildcards: as_param(study(wildcards).section(keys))


def values(*names, labels=False):
    """Single keys or properties of the study, and for a report its labels."""

    def of_study(wildcards):
        chosen = {name: getattr(study(wildcards), name) for name in names}
        return as_param(chosen | ({"labels": study(wildcards).section(Labels)} if labels else {}))

    return of_study


def code(script, *others):
    """A digest of a script and all that it imports, since Snakemake does not follow imports.

    ``others`` are files, or modules that are imported by name; these may hold wildcards.
    """
    path = Path(workflow.basedir, "scripts", script)
    return lambda wildcards: code_digest(
        path, *(other.format(**wildcards) if isinstance(other, str) else other for other in others)
    )


def user_files(wildcards):
    """Their content decides on a rerun, through `fingerprints`, and not their time stamps."""
    # Snakemake would take braces in a name for a wildcard.
    return [ancient(path) for path in PLAN.input_files(wildcards.study) if "{" not in str(path)]


def fingerprints(wildcards):
    return PLAN.input_fingerprints(wildcards.study)


def truth_fingerprint(wildcards):
    return PLAN.truth_fingerprint(wildcards.study)


def sweep(wildcards):
    return [f"{wildcards.study}/sweep.csv"] * bool(study(wildcards).sweep)


def estimates(wildcards):
    return [f"{wildcards.study}/estimates/{method}.nc" for method in study(wildcards).methods]


def issued_estimate(wildcards):
    method = study(wildcards).issued_method
    return [f"{wildcards.study}/estimates/{method}.nc"] if method else []


def method_options(wildcards):
    return as_param(study(wildcards).method_options(wildcards.method))


def megabytes(files):
    """Of those that exist; Snakemake asks again once they do."""
    return sum(Path(name).stat().st_size for name in files if Path(name).exists()) / 1e6


def memory_from_inputs(per_mb):
    """Python with its libraries, plus a multiple of the job's input files."""
    return lambda wildcards, input: int(1000 + per_mb * megabytes(input))


def minutes_from_inputs(per_mb):
    return lambda wildcards, input: int(15 + per_mb * megabytes(input))


def known_studies(wildcards):
    """Reruns the index when a study is added to the folder or removed from it."""
    return sorted({*PLAN.variants, *(path.parent.name for path in Path().glob("*/summary.json"))})
