import json

from geokalman.aquifer.inputs.settings import InputSettings as AquiferSettings

AQUIFER_STUDIES = PLAN.names_pattern("aquifer")


def aquifer_methods(wildcards):
    if (methods := study(wildcards).methods) is not None:
        return methods
    return json.loads(
        Path(checkpoints.prepare_aquifer.get(study=wildcards.study).output.dimensions).read_text()
    )["methods"]


def aquifer_estimates(wildcards):
    return [f"{wildcards.study}/estimates/{method}.nc" for method in aquifer_methods(wildcards)]


def aquifer_folds(wildcards):
    parts = range(study(wildcards).fold_jobs * (study(wildcards).folds != 0))
    return [
        f"{wildcards.study}/held_out/{method}.{part}.nc"
        for method in aquifer_methods(wildcards)
        for part in parts
    ]


def fold_options(wildcards):
    own = study(wildcards)
    return as_param(
        own.method_options(wildcards.method) | {"folds": own.folds, "parts": own.fold_jobs}
    )


def aquifer_size(wildcards):
    """Cells, periods and the numbers that a filter holds; zeros until the inputs are read."""
    path = Path(wildcards.study, "dimensions.json")
    size = json.loads(path.read_text()) if path.exists() else {"cells": 0, "periods": 0}
    method, states = wildcards.get("method"), size["cells"] + 1500
    held = (
        0
        if not method
        else states * (study(wildcards).enkf.members + 1000 if method == "enkf" else states)
    )
    return size["cells"], size["periods"], held


def aquifer_memory_mb(wildcards, input):
    cells, periods, held = aquifer_size(wildcards)
    return int(1000 + 1e-6 * (2000 * cells + 200 * cells * periods + 48 * held))


def aquifer_minutes(wildcards, input):
    cells, periods, held = aquifer_size(wildcards)
    return int(30 + periods * (1e-6 * cells + 1e-7 * held))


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
    resources:
        mem_mb=memory_mb(60),
        runtime=60,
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
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=30,
    params:
        settings=values("training_end", "truth_table", "seed"),
        fingerprints=fingerprints,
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
    output:
        page="{study}/report.html",
        summary="{study}/summary.json",
        figures=directory("{study}/figures"),
    log:
        "{study}/logs/report.log",
    wildcard_constraints:
        study=AQUIFER_STUDIES,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=aquifer_memory_mb,
        runtime=30,
    params:
        settings=values("training_end", labels=True),
        code=code("aquifer/report_aquifer.py", *PAGE_TEMPLATES),
    script:
        "../scripts/aquifer/report_aquifer.py"
