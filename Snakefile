# prepare -> model -> estimate (a job per method) -> evaluate -> report, for each study.
#
#     snakemake --cores 2                                    the examples
#     snakemake --cores 2 --config studies=a.yaml out=there  a study of your own
#
# It also serves as a `module` of another workflow: see docs/cluster.md.

from pathlib import Path

from snakemake.utils import min_version

from geokalman.kinds import KINDS
from geokalman.workflow import lifeline, snakemake_internals
from geokalman.workflow.plan import Plan

min_version("9.12")

IS_MODULE = Path(workflow.snakefile) != Path(workflow.main_snakefile)
PLAN = Plan.from_config(config, IS_MODULE)
snakemake_internals.start_own_jobs_warm()
if workflow.is_main_process:
    lifeline.offer()

# Snakemake's records then stay with the results, whichever folder a run starts from.
if not IS_MODULE:

    workdir: PLAN.out


# The rules of stages.smk are only inherited from, so they match no study.
wildcard_constraints:
    study="(?!)",


include: "rules/common.smk"
include: "rules/stages.smk"


for kind in KINDS:

    wildcard_constraints:
        study=PLAN.folders_pattern(kind),

    include: f"rules/{kind}.smk"


wildcard_constraints:
    study=PLAN.folders_pattern(),


include: "rules/report.smk"


rule all:
    """Every study's results and report, and the index over them."""
    default_target: True
    input:
        *map(results_of, PLAN.studies),
        index_page=INDEX,
