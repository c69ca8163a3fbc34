from geokalman.aquifer.inputs.settings import InputSettings as AquiferSettings

AQUIFER_STUDIES = PLAN.names_pattern("aquifer")

RESULTS["aquifer"] = lambda wildcards: (
    aquifer_estimates(wildcards) + aquifer_folds(wildcards),
    ["forecast.csv", "budget.csv", "flagged.csv"],
)


include: "helpers/aquifer.smk"


checkpoint prepare_aquifer:
    """Import or build the aquifer, and place the piezometers. Its size decides the default methods."""
    input:
        files=user_files,
    output:
        inputs="{study}/inputs.nc",
        dimensions="{study}/dimensions.json",
    log:
        "{study}/logs/prepare.log",
    wildcard_constraints:
        study=AQUIFER_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(60),
        runtime=minutes_from_inputs(2),
    params:
        settings=section(AquiferSettings),
        fingerprints=fingerprints,
        code=code("aquifer/prepare_aquifer.py"),
    script:
        "../scripts/aquifer/prepare_aquifer.py"


rule model_aquifer:
    """Run the aquifer without a filter."""
    input:
        inputs="{study}/inputs.nc",
    output:
        model="{study}/model.nc",
    log:
        "{study}/logs/model.log",
    wildcard_constraints:
        study=AQUIFER_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=aquifer_minutes,
    params:
        code=code("aquifer/model_aquifer.py"),
    script:
        "../scripts/aquifer/model_aquifer.py"


rule estimate_aquifer:
    """Assimilate all piezometers by one method."""
    input:
        model="{study}/model.nc",
    output:
        estimate="{study}/estimates/{method}.nc",
    log:
        "{study}/logs/estimate_{method}.log",
    wildcard_constraints:
        study=AQUIFER_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=aquifer_minutes,
    params:
        settings=method_options,
        code=code("aquifer/estimate_aquifer.py", "geokalman.aquifer.methods.{method}"),
    script:
        "../scripts/aquifer/estimate_aquifer.py"


rule hold_out_aquifer:
    """Estimate each well by a filter, and a tuning, that never saw it."""
    input:
        model="{study}/model.nc",
    output:
        held_out="{study}/held_out/{method}.{part}.nc",
    log:
        "{study}/logs/hold_out_{method}.{part}.log",
    wildcard_constraints:
        study=AQUIFER_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=aquifer_minutes,
    params:
        settings=fold_options,
        code=code("aquifer/hold_out_aquifer.py", "geokalman.aquifer.methods.{method}"),
    script:
        "../scripts/aquifer/hold_out_aquifer.py"


rule evaluate_aquifer:
    """Score everything after the tuning period, and write the forecast and the budget."""
    input:
        model="{study}/model.nc",
        estimates=aquifer_estimates,
        held_out=aquifer_folds,
    output:
        scores="{study}/scores.csv",
        forecast="{study}/forecast.csv",
        budget="{study}/budget.csv",
        flagged="{study}/flagged.csv",
    log:
        "{study}/logs/evaluate.log",
    wildcard_constraints:
        study=AQUIFER_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=minutes_from_inputs(1),
    params:
        settings=values("training_end", "truth_table", "seed"),
        truth=truth_fingerprint,
        code=code("aquifer/evaluate_aquifer.py"),
    script:
        "../scripts/aquifer/evaluate_aquifer.py"


rule report_aquifer:
    """Write the verdict, the tables and the figures."""
    input:
        model="{study}/model.nc",
        estimates=aquifer_estimates,
        held_out=aquifer_folds,
        scores="{study}/scores.csv",
        sweep=sweep,
    output:
        page=report("{study}/report.html", category="Reports", labels={"study": "{study}"}),
        summary="{study}/summary.json",
        figures=directory("{study}/figures"),
    log:
        "{study}/logs/report.log",
    wildcard_constraints:
        study=AQUIFER_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=minutes_from_inputs(1),
    params:
        settings=values("training_end", labels=True),
        code=code("aquifer/report_aquifer.py", *PAGE_TEMPLATES),
    script:
        "../scripts/aquifer/report_aquifer.py"
