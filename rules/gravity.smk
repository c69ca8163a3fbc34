from geokalman.gravity.inputs.settings import InputSettings as GravitySettings
from geokalman.gravity.inputs.settings import ObservationSettings, OrbitSettings

GRAVITY_STUDIES = PLAN.names_pattern("gravity")

RESULTS["gravity"] = lambda wildcards: (recovery_files(wildcards), ["degrees.csv"])


include: "helpers/gravity.smk"


rule prepare_gravity:
    """Read the field, and any real orbits and ranging."""
    input:
        files=user_files,
    output:
        inputs="{study}/inputs.nc",
    log:
        "{study}/logs/prepare.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=gravity_minutes(0),
    params:
        settings=section(GravitySettings),
        fingerprints=fingerprints,
        code=code("gravity/prepare_gravity.py"),
    script:
        "../scripts/gravity/prepare_gravity.py"


rule model_gravity:
    """Integrate the pair's orbits, or take the real ones."""
    input:
        inputs="{study}/inputs.nc",
    output:
        model="{study}/model.nc",
    log:
        "{study}/logs/model.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=gravity_memory_mb(0),
        runtime=gravity_minutes(0),
    params:
        settings=section(OrbitSettings),
        code=code("gravity/model_gravity.py"),
    script:
        "../scripts/gravity/model_gravity.py"


rule observe_gravity:
    """Add a simulation's noise and gaps, and leave its truth behind."""
    input:
        model="{study}/model.nc",
    output:
        observations="{study}/observations.nc",
    log:
        "{study}/logs/observe.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=gravity_memory_mb(0),
        runtime=gravity_minutes(0),
    params:
        settings=section(ObservationSettings),
        code=code("gravity/observe_gravity.py"),
    script:
        "../scripts/gravity/observe_gravity.py"


rule accumulate_gravity:
    """One stretch of time's part of a normal matrix."""
    input:
        observations="{study}/observations.nc",
        first=lambda wildcards: first_solution(wildcards, wildcards.weights == "whitened"),
    output:
        chunk=temp("{study}/normals/{weights,equal|whitened}.{chunk}.nc"),
    log:
        "{study}/logs/accumulate_{weights}.{chunk}.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=gravity_memory_mb(2),
        runtime=gravity_minutes(1),
    params:
        settings=values("chunk_count"),
        code=code("gravity/accumulate_gravity.py"),
    script:
        "../scripts/gravity/accumulate_gravity.py"


rule factor_gravity:
    """Add the parts, and factor their sum."""
    input:
        observations="{study}/observations.nc",
        chunks=normal_chunks,
    output:
        normals="{study}/normals/{weights,equal|whitened}.nc",
    log:
        "{study}/logs/factor_{weights}.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=gravity_memory_mb(3),
        runtime=gravity_minutes(1),
    params:
        code=code("gravity/factor_gravity.py"),
        code_of_chunks=code("gravity/accumulate_gravity.py"),  # they do not last, to be compared
    script:
        "../scripts/gravity/factor_gravity.py"


rule start_gravity:
    """The first solution of dynamic, whose residuals show the colour of the noise."""
    input:
        observations="{study}/observations.nc",
        normals="{study}/normals/equal.nc",
    output:
        first="{study}/normals/first_solution.nc",
    log:
        "{study}/logs/start.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: gravity_threads
    resources:
        mem_mb=gravity_memory_mb(1),
        runtime=gravity_minutes(0),
    params:
        settings=lambda wildcards: as_param(
            {"crossover_cpr": study(wildcards).dynamic.crossover_cpr}
        ),
        code=code("gravity/start_gravity.py"),
    script:
        "../scripts/gravity/start_gravity.py"


rule estimate_gravity:
    """Recover the field by one method."""
    input:
        observations="{study}/observations.nc",
        normals=normals_of_method,
        first=lambda wildcards: first_solution(wildcards, wildcards.method == "dynamic"),
    output:
        estimate="{study}/estimates/{method}.nc",
        field="{study}/fields/{method}.gfc",
    log:
        "{study}/logs/estimate_{method}.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: gravity_threads
    resources:
        mem_mb=gravity_memory_mb(1),
        runtime=gravity_minutes(0),
    params:
        settings=method_options,
        code=code("gravity/estimate_gravity.py", "geokalman.gravity.methods.{method}"),
    script:
        "../scripts/gravity/estimate_gravity.py"


rule evaluate_gravity:
    """Score each field and orbit."""
    input:
        model="{study}/model.nc",
        estimates=estimates,
        observations=lambda wildcards: [f"{wildcards.study}/observations.nc"]
        * bool(study(wildcards).methods),
    output:
        scores="{study}/scores.csv",
        degrees="{study}/degrees.csv",
    log:
        "{study}/logs/evaluate.log",
    wildcard_constraints:
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=gravity_memory_mb(0),
        runtime=gravity_minutes(0),
    params:
        settings=values("seed"),
        code=code("gravity/evaluate_gravity.py"),
    script:
        "../scripts/gravity/evaluate_gravity.py"


rule report_gravity:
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
        study=GRAVITY_STUDIES,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=gravity_memory_mb(0),
        runtime=minutes_from_inputs(1),
    params:
        settings=values("smoothing_km", labels=True),
        code=code("gravity/report_gravity.py", *PAGE_TEMPLATES),
    script:
        "../scripts/gravity/report_gravity.py"
