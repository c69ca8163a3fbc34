from geokalman.soil.inputs.settings import InputSettings as SoilSettings

SOIL_STUDIES = PLAN.names_pattern("soil")

RESULTS["soil"] = lambda wildcards: (estimates(wildcards), ["sensors.csv"])


include: "helpers/soil.smk"


rule prepare_soil:
    """Import or build the column, compute the weather's demand, and average the readings."""
    input:
        files=user_files,
    output:
        inputs="{study}/inputs.nc",
    log:
        "{study}/logs/prepare.log",
    wildcard_constraints:
        study=SOIL_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(60),
        runtime=minutes_from_inputs(1),
    params:
        settings=section(SoilSettings),
        fingerprints=fingerprints,
        code=code("soil/prepare_soil.py"),
    script:
        "../scripts/soil/prepare_soil.py"


rule model_soil:
    """Run the column without a filter."""
    input:
        inputs="{study}/inputs.nc",
    output:
        model="{study}/model.nc",
    log:
        "{study}/logs/model.log",
    wildcard_constraints:
        study=SOIL_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(200),
        runtime=minutes_from_inputs(20),
    params:
        code=code("soil/model_soil.py"),
    script:
        "../scripts/soil/model_soil.py"


rule estimate_soil:
    """Assimilate the chosen depths by one method."""
    input:
        model="{study}/model.nc",
    output:
        estimate="{study}/estimates/{method}.nc",
    log:
        "{study}/logs/estimate_{method}.log",
    wildcard_constraints:
        study=SOIL_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=soil_memory_mb,
        runtime=soil_minutes,
    params:
        settings=method_options,
        code=code("soil/estimate_soil.py", "geokalman.soil.methods.{method}"),
    script:
        "../scripts/soil/estimate_soil.py"


rule evaluate_soil:
    """Score every depth, and write the sensors' table."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
    output:
        scores="{study}/scores.csv",
        sensors="{study}/sensors.csv",
    log:
        "{study}/logs/evaluate.log",
    wildcard_constraints:
        study=SOIL_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(10),
        runtime=minutes_from_inputs(1),
    params:
        settings=values("truth_table", "seed"),
        truth=truth_fingerprint,
        code=code("soil/evaluate_soil.py"),
    script:
        "../scripts/soil/evaluate_soil.py"


rule report_soil:
    """Write the verdict, the tables and the figures."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
        scores="{study}/scores.csv",
        sweep=sweep,
    output:
        page=report("{study}/report.html", category="Reports", labels={"study": "{study}"}),
        summary="{study}/summary.json",
        figures=directory("{study}/figures"),
    log:
        "{study}/logs/report.log",
    wildcard_constraints:
        study=SOIL_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=minutes_from_inputs(1),
    params:
        settings=values(labels=True),
        code=code("soil/report_soil.py", *PAGE_TEMPLATES),
    script:
        "../scripts/soil/report_soil.py"
