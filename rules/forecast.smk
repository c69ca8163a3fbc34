from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.bias.settings import ModelSettings
from geokalman.forecast.settings import BLENDED

FORECAST_STUDIES = PLAN.names_pattern("forecast")

RESULTS["forecast"] = lambda wildcards: (
    estimates(wildcards) + blended_parts(wildcards),
    ["corrected.csv", "flagged.csv"],
)


include: "helpers/forecast.smk"


rule prepare_forecast:
    """Read the table, and any gridded output, into arrays of variable, time and station."""
    input:
        files=user_files,
    output:
        inputs="{study}/inputs.nc",
    log:
        "{study}/logs/prepare.log",
    wildcard_constraints:
        study=FORECAST_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=minutes_from_inputs(2),
    params:
        settings=section(InputSettings),
        fingerprints=fingerprints,
        code=code("forecast/prepare_forecast.py"),
    script:
        "../scripts/forecast/prepare_forecast.py"


rule model_forecast:
    """Fix the tuning period and the delays, screen the observations, and scale the predictors."""
    input:
        inputs="{study}/inputs.nc",
    output:
        model="{study}/model.nc",
    log:
        "{study}/logs/model.log",
    wildcard_constraints:
        study=FORECAST_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(10),
        runtime=minutes_from_inputs(0.5),
    params:
        settings=section(ModelSettings),
        code=code("forecast/model_forecast.py"),
    script:
        "../scripts/forecast/model_forecast.py"


rule estimate_forecast:
    """Tune one method on the training period, and correct every forecast with it."""
    input:
        model="{study}/model.nc",
    output:
        estimate="{study}/estimates/{method}.nc",
    log:
        "{study}/logs/estimate_{method}.log",
    wildcard_constraints:
        study=FORECAST_STUDIES,
        method="(?!blend)[a-z_]+",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: len(study(wildcards).variables) if wildcards.method == "network" else 1
    resources:
        mem_mb=memory_from_inputs(10),
        runtime=minutes_from_inputs(4),
    params:
        settings=method_options,
        code=code("forecast/estimate_forecast.py", "geokalman.forecast.methods.{method}"),
    script:
        "../scripts/forecast/estimate_forecast.py"


rule blend_forecast:
    """Average the regression and the network filter."""
    input:
        parts=expand("{{study}}/estimates/{method}.nc", method=BLENDED),
    output:
        estimate="{study}/estimates/blend.nc",
    log:
        "{study}/logs/estimate_blend.log",
    wildcard_constraints:
        study=FORECAST_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(10),
        runtime=minutes_from_inputs(0.5),
    params:
        code=code("forecast/blend_forecast.py"),
    script:
        "../scripts/forecast/blend_forecast.py"


rule evaluate_forecast:
    """Score the raw model, the simple baselines and every method after the tuning period."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
    output:
        scores="{study}/scores.csv",
    log:
        "{study}/logs/evaluate.log",
    wildcard_constraints:
        study=FORECAST_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(15),
        runtime=minutes_from_inputs(1),
    params:
        settings=values("interval", "seed"),
        code=code("forecast/evaluate_forecast.py"),
    script:
        "../scripts/forecast/evaluate_forecast.py"


rule issue_forecast:
    """Write the forecasts to issue, and the observations to check."""
    input:
        model="{study}/model.nc",
        estimate=issued_estimate,
    output:
        corrected="{study}/corrected.csv",
        flagged="{study}/flagged.csv",
    log:
        "{study}/logs/issue.log",
    wildcard_constraints:
        study=FORECAST_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(15),
        runtime=minutes_from_inputs(0.5),
    params:
        settings=values("interval"),
        code=code("forecast/issue_forecast.py"),
    script:
        "../scripts/forecast/issue_forecast.py"


rule report_forecast:
    """Write the verdict, the tables and the figures."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
        scores="{study}/scores.csv",
        corrected="{study}/corrected.csv",
        flagged="{study}/flagged.csv",
        parts=blended_parts,
        sweep=sweep,
    output:
        page=report("{study}/report.html", category="Reports", labels={"study": "{study}"}),
        summary="{study}/summary.json",
        figures=directory("{study}/figures"),
    log:
        "{study}/logs/report.log",
    wildcard_constraints:
        study=FORECAST_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(15),
        runtime=minutes_from_inputs(1),
    params:
        settings=values("issued_method", "interval", labels=True),
        code=code("forecast/report_forecast.py", *PAGE_TEMPLATES),
    script:
        "../scripts/forecast/report_forecast.py"
