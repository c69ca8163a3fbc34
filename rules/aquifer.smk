from geokalman.aquifer.inputs.settings import InputSettings


include: "helpers/aquifer.smk"


# A checkpoint cannot inherit.
checkpoint prepare_aquifer:
    """Import or build the aquifer, and place the piezometers. Its size decides the default methods."""
    output:
        inputs=INPUTS,
        dimensions=lasting("dimensions.json"),
    log:
        "{study}/logs/prepare.log",
    conda:
        ENVIRONMENT
    resources:
        **by_input_size(memory=60, minutes=2),
    params:
        **runs("prepare"),
        settings=section(InputSettings),
        fingerprints=fingerprints,
    script:
        "../scripts/geokalman_job.py"


use rule any_model as model_aquifer with:
    """Run the aquifer without a filter."""
    resources:
        **AQUIFER_RESOURCES,


use rule any_estimate as estimate_aquifer with:
    """Assimilate all piezometers by one method."""
    resources:
        **AQUIFER_RESOURCES,


use rule estimate_aquifer as hold_out_aquifer with:
    """Estimate each well by a filter, and a tuning, that never saw it."""
    output:
        held_out=lasting("held_out/{method}.{part}.nc", method=methods, part=fold_parts),
    log:
        "{study}/logs/hold_out_{method}.{part}.log",
    params:
        **runs("hold_out", METHOD),
        settings=settings(fold_options),


use rule any_evaluate as evaluate_aquifer with:
    """Score everything after the tuning period, and write the forecast and the budget."""
    input:
        **SCORED,
        held_out=aquifer_folds,
    output:
        scores=SCORES,
        forecast=table("forecast.csv"),
        budget=table("budget.csv"),
        flagged=table("flagged.csv"),
    resources:
        **AQUIFER_RESOURCES,
    params:
        settings=values("training_end", "truth_table", "seed"),


use rule any_report as report_aquifer with:
    input:
        **REPORTED,
        held_out=aquifer_folds,
    resources:
        **AQUIFER_RESOURCES,
    params:
        settings=values("training_end"),
