# Helpers of all rule files. The wildcard `study` is the path of a study's folder of results.

import json
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

from geokalman.digest import code_digest
from geokalman.report.html import TEMPLATES
from geokalman.resources import workflow_folder
from geokalman.study import Labels

ENVIRONMENT = str(workflow_folder() / "environment.yml")
PAGE_TEMPLATES = sorted(TEMPLATES.glob("*.html"))
INDEX = f"{PLAN.prefix}index.html"

kind = None  # whose rules are being read; None for those of all kinds
LASTING = defaultdict(dict)


def study(wildcards):
    return PLAN.studies[wildcards.study]


def is_named(wildcards):
    """Unlike the runs of a sweep, which stop at their scores."""
    return wildcards.study in PLAN.variants


def lasting(name, when=lambda wildcards: True, **each):
    """An output that every run must leave. Snakemake would not miss one that a failed job has
    lost, as long as an old report exists. ``each`` gives the values of its other wildcards."""
    LASTING[kind][name] = (when, each)
    return str(Path("{study}", name))


def table(name):
    return lasting(name, is_named)


def results_of(folder):
    def files(_):
        wildcards = SimpleNamespace(study=folder)
        return [
            f"{folder}/{file}"
            for name, (when, each) in (LASTING[None] | LASTING[study(wildcards).kind]).items()
            if when(wildcards)
            for file in expand(name, **{key: values(wildcards) for key, values in each.items()})
        ]

    return files


def result_names(wildcards):
    return [*LASTING[None], *LASTING[study(wildcards).kind]]


def runs(stage, *others):
    """The params that name a job's script, with a digest of all that it imports, since Snakemake
    does not follow imports. ``others`` are files, or modules that are imported by name."""

    def name(wildcards):
        if "/" in stage:
            return stage
        return "{kind}/{stage}_{kind}.py".format(stage=stage, kind=study(wildcards).kind)

    def code(wildcards):
        words = {"kind": study(wildcards).kind, **wildcards} if "/" not in stage else {}
        modules = [other.format(**words) if isinstance(other, str) else other for other in others]
        return code_digest(workflow_folder() / "scripts" / name(wildcards), *modules)

    return {"script": name, "code": code}


def settings(of_wildcards):
    """A job's own settings, so that a change to any other key does not rerun it."""
    return lambda wildcards: PLAN.as_param(wildcards.study, of_wildcards(wildcards))


def section(keys):
    return settings(lambda wildcards: study(wildcards).section(keys))


def values(*names):
    """Single keys or properties of the study."""
    return settings(lambda wildcards: {name: getattr(study(wildcards), name) for name in names})


def method_options(wildcards):
    return study(wildcards).method_options(wildcards.method)


def whole_study(wildcards):
    return {
        "labels": study(wildcards).section(Labels),
        "written": PLAN.written[wildcards.study],
        "settings": PLAN.settings(wildcards.study),
        "results": result_names(wildcards),
    }


def fingerprints(wildcards):
    """They stand in for the user's files as inputs, whose paths and time stamps must not count."""
    return PLAN.input_fingerprints(wildcards.study)


def truth_fingerprint(wildcards):
    return PLAN.truth_fingerprint(wildcards.study)


def methods(wildcards):
    """Where a study leaves them open, its kind's prepare is a checkpoint that chooses them."""
    if (named := study(wildcards).methods) is not None:
        return named
    prepare = getattr(checkpoints, f"prepare_{study(wildcards).kind}")
    chosen = Path(prepare.get(study=wildcards.study).output.dimensions)
    return json.loads(chosen.read_text())["methods"]


def estimates(wildcards):
    return [f"{wildcards.study}/estimates/{method}.nc" for method in methods(wildcards)]


def issued_estimate(wildcards):
    method = study(wildcards).issued_method
    return [f"{wildcards.study}/estimates/{method}.nc"] if method else []


def sweep(wildcards):
    return [f"{wildcards.study}/sweep.csv"] * bool(study(wildcards).sweep)


def megabytes(wildcards, input):
    """Of a job's inputs that exist, or else the user's files. Snakemake asks again later."""
    files = map(Path, input or PLAN.input_files(wildcards.study))
    return sum(path.stat().st_size for path in files if path.exists()) / 1e6


def by_input_size(memory=30, minutes=1):
    """Resources: Python with its libraries, and so many MB and minutes for each MB of input."""
    return {
        "mem_mb": lambda wildcards, input: int(1000 + memory * megabytes(wildcards, input)),
        "runtime": lambda wildcards, input: int(15 + minutes * megabytes(wildcards, input)),
    }


def study_reports():
    return [f"{folder}/report.html" for folder in PLAN.variants]


def known_studies(wildcards):
    """Reruns the index when a study is added to the folder or removed from it."""
    found = (path.parent for path in Path(INDEX).parent.glob("*/summary.json"))
    return sorted({Path(folder).name for folder in (*PLAN.variants, *found)})


def sweep_scores(wildcards):
    return [f"{folder}/scores.csv" for folder in PLAN.variants[wildcards.study]]


def sweep_results(wildcards):
    return [path for folder in PLAN.variants[wildcards.study] for path in results_of(folder)(None)]
