from geokalman.deformation.inputs.settings import InputSettings as SurveySettings
from geokalman.deformation.network.settings import ModelSettings as AdjustmentSettings

DEFORMATION_STUDIES = PLAN.names_pattern("deformation")

RESULTS["deformation"] = lambda wildcards: (
    estimates(wildcards),
    ["alarms.csv", "displacements.csv", "residuals.csv", "reliability.csv", "tests.csv"],
)


rule prepare_deformation:
    """Read the observations or coordinates, and reduce them to one face and one unit."""
    input:
        files=user_files,
    output:
        inputs="{study}/inputs.nc",
    log:
        "{study}/logs/prepare.log",
    wildcard_constraints:
        study=DEFORMATION_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(60),
        runtime=minutes_from_inputs(2),
    params:
        settings=section(SurveySettings),
        fingerprints=fingerprints,
        code=code("deformation/prepare_deformation.py"),
    script:
        "../scripts/deformation/prepare_deformation.py"


rule model_deformation:
    """Adjust each epoch on its own, with data snooping and tests of the reference points."""
    input:
        inputs="{study}/inputs.nc",
    output:
        model="{study}/model.nc",
    log:
        "{study}/logs/model.log",
    wildcard_constraints:
        study=DEFORMATION_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=minutes_from_inputs(4),
    params:
        settings=section(AdjustmentSettings),
        code=code("deformation/model_deformation.py"),
    script:
        "../scripts/deformation/model_deformation.py"


rule estimate_deformation:
    """Follow the points across the epochs by one method."""
    input:
        model="{study}/model.nc",
    output:
        estimate="{study}/estimates/{method}.nc",
    log:
        "{study}/logs/estimate_{method}.log",
    wildcard_constraints:
        study=DEFORMATION_STUDIES,
    conda:
        ENVIRONMENT
    threads: lambda wildcards, input: 1 + (wildcards.method == "kalman" and megabytes(input) > 5)
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=minutes_from_inputs(4),
    params:
        settings=method_options,
        code=code("deformation/estimate_deformation.py", "geokalman.deformation.methods.{method}"),
    script:
        "../scripts/deformation/estimate_deformation.py"


rule evaluate_deformation:
    """Score the forecasts after the tuning period, and a simulation against its truth."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
    output:
        scores="{study}/scores.csv",
    log:
        "{study}/logs/evaluate.log",
    wildcard_constraints:
        study=DEFORMATION_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(20),
        runtime=minutes_from_inputs(1),
    params:
        settings=values("training_end", "truth_table", "seed"),
        truth=truth_fingerprint,
        code=code("deformation/evaluate_deformation.py"),
    script:
        "../scripts/deformation/evaluate_deformation.py"


rule alarm_deformation:
    """Write the displacements, and the alarms with the user's limits."""
    input:
        model="{study}/model.nc",
        estimate=issued_estimate,
    output:
        alarms="{study}/alarms.csv",
        displacements="{study}/displacements.csv",
    log:
        "{study}/logs/alarm.log",
    wildcard_constraints:
        study=DEFORMATION_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(20),
        runtime=minutes_from_inputs(1),
    params:
        settings=values("alarm_limits"),
        code=code("deformation/alarm_deformation.py"),
    script:
        "../scripts/deformation/alarm_deformation.py"


rule tabulate_deformation:
    """Write the reliability tables."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
    output:
        residuals="{study}/residuals.csv",
        reliability="{study}/reliability.csv",
        tests="{study}/tests.csv",
    log:
        "{study}/logs/tabulate.log",
    wildcard_constraints:
        study=DEFORMATION_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=minutes_from_inputs(1),
    params:
        code=code("deformation/tabulate_deformation.py"),
    script:
        "../scripts/deformation/tabulate_deformation.py"


rule report_deformation:
    """Write the verdict, the tables and the figures."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
        scores="{study}/scores.csv",
        alarms="{study}/alarms.csv",
        residuals="{study}/residuals.csv",
        sweep=sweep,
    output:
        page=report("{study}/report.html", category="Reports", labels={"study": "{study}"}),
        summary="{study}/summary.json",
        figures=directory("{study}/figures"),
    log:
        "{study}/logs/report.log",
    wildcard_constraints:
        study=DEFORMATION_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=minutes_from_inputs(1),
    params:
        settings=values("training_end", "alarm_limits", labels=True),
        code=code("deformation/report_deformation.py", *PAGE_TEMPLATES),
    script:
        "../scripts/deformation/report_deformation.py"
