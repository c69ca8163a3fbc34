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
        settings=settings(prepare_options),
        fingerprints=fingerprints,
    script:
        "../scripts/geokalman_job.py"


use rule any_model as model_aquifer with:
    """Run the aquifer without a filter."""
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=model_minutes,
    params:
        settings=settings(modflow_paths),


use rule any_job as control_aquifer with:
    """Run the model as the ensemble rewrites it, to prove that its heads are still the same."""
    input:
        model=MODEL,
    output:
        control=CONTROL,
    log:
        "{study}/logs/members_control.log",
    resources:
        **member_resources(lambda wildcards: 2),
    params:
        **runs("control"),
        settings=settings(modflow_paths),


use rule any_job as members_aquifer with:
    """Run a chunk of the ensemble. Finished members are no outputs, so that a failure keeps them."""
    input:
        model=MODEL,
        control=CONTROL,
    output:
        chunk=CHUNK,
    log:
        "{study}/logs/members.{part}.log",
    resources:
        **member_resources(members_in_a_job),
    params:
        **runs("members"),
        settings=settings(member_options),


use rule any_estimate as estimate_aquifer with:
    """Assimilate all piezometers by one method."""
    input:
        model=MODEL,
        runs=ensemble_runs,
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


use rule any_job as map_aquifer with:
    """Write the latest heads and the wells for a GIS."""
    input:
        **SCORED,
    output:
        maps=table("heads.gpkg"),
    log:
        "{study}/logs/map.log",
    resources:
        **AQUIFER_RESOURCES,
    params:
        **runs("map"),


use rule any_job as restart_aquifer with:
    """Write the latest heads as the package from which MODFLOW starts."""
    input:
        **SCORED,
    output:
        package=lasting("starting_heads.{package}", is_named, package=starting_packages),
    log:
        "{study}/logs/restart_{package}.log",
    resources:
        **AQUIFER_RESOURCES,
    params:
        **runs("restart"),
        settings=section(AquiferInputs),


use rule any_report as report_aquifer with:
    input:
        **REPORTED,
        held_out=aquifer_folds,
    resources:
        **AQUIFER_RESOURCES,
    params:
        settings=settings(report_options),
