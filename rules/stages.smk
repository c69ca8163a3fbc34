# What the rules of every kind inherit. A kind's rule replaces a directive whole, except `params`,
# which it adds to.

INPUTS = lasting("inputs.nc")
MODEL = lasting("model.nc")
ESTIMATE = lasting("estimates/{method}.nc", method=methods)
SCORES = lasting("scores.csv")

METHOD = "geokalman.{kind}.methods.{method}"
SCORED = {"model": MODEL, "estimates": estimates}
REPORTED = SCORED | {"scores": SCORES, "sweep": sweep}


rule any_job:
    """Run the script that `params.script` names."""
    log:
        "{study}/logs/job.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **by_input_size(),
    script:
        "../scripts/geokalman_job.py"


use rule any_job as any_prepare with:
    output:
        inputs=INPUTS,
    log:
        "{study}/logs/prepare.log",
    resources:
        **by_input_size(memory=60, minutes=2),
    params:
        **runs("prepare"),
        fingerprints=fingerprints,


use rule any_job as any_model with:
    input:
        inputs=INPUTS,
    output:
        model=MODEL,
    log:
        "{study}/logs/model.log",
    params:
        **runs("model"),


use rule any_job as any_estimate with:
    input:
        model=MODEL,
    output:
        estimate=ESTIMATE,
    log:
        "{study}/logs/estimate_{method}.log",
    resources:
        **by_input_size(minutes=4),
    params:
        **runs("estimate", METHOD),
        settings=settings(method_options),


use rule any_job as any_evaluate with:
    input:
        **SCORED,
    output:
        scores=SCORES,
    log:
        "{study}/logs/evaluate.log",
    params:
        **runs("evaluate"),
        truth=truth_fingerprint,


use rule any_job as any_report with:
    input:
        **REPORTED,
    output:
        page=report(table("report.html"), category="Reports", labels={"study": "{study}"}),
        summary=table("summary.json"),
        study=table("study_as_run.yaml"),
    log:
        "{study}/logs/report.log",
    params:
        **runs("report", *PAGE_TEMPLATES),
        study=settings(whole_study),
