# prepare -> model -> estimate (a job per method) -> evaluate -> report, for each study.
#
#     snakemake --cores 2                                    the examples
#     snakemake --cores 2 --config studies=a.yaml out=there  a study of your own

from pathlib import Path

from snakemake.utils import min_version

from geokalman.kinds import KINDS
from geokalman.workflow import lifeline
from geokalman.workflow.plan import Plan

min_version("9.10")


configfile: Path(workflow.basedir, "config", "config.yaml")


PLAN = Plan(config["studies"], config["out"])
if workflow.is_main_process:
    lifeline.offer()
config["study_files"] = {name: str(path) for name, path in PLAN.files.items()}


# Snakemake's records then stay with the results, whichever folder a run starts from.
workdir: config["out"]


include: "rules/common.smk"
include: "rules/report.smk"


for kind in KINDS:

    include: f"rules/{kind}.smk"


rule all:
    """Every study's results and report, and the index over them."""
    default_target: True
    input:
        *map(results_of, PLAN.studies),
        index_page="index.html",
        reports=study_reports(),
