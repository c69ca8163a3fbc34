from geokalman.gravity.inputs.settings import InputSettings, ObservationSettings, OrbitSettings

OBSERVATIONS = lasting("observations.nc", when=methods)


include: "helpers/gravity.smk"


use rule any_prepare as prepare_gravity with:
    """Read the field, and any real orbits and ranging."""
    resources:
        **by_input_size() | {"runtime": gravity_resources()["runtime"]},
    params:
        settings=section(InputSettings),


use rule any_model as model_gravity with:
    """Integrate the pair's orbits, or take the real ones."""
    resources:
        **gravity_resources(),
    params:
        settings=section(OrbitSettings),


use rule model_gravity as observe_gravity with:
    """Add a simulation's noise and gaps, and leave its truth behind."""
    input:
        model=MODEL,
    output:
        observations=OBSERVATIONS,
    log:
        "{study}/logs/observe.log",
    params:
        **runs("observe"),
        settings=section(ObservationSettings),


use rule any_job as accumulate_gravity with:
    """One stretch of time's part of a normal matrix."""
    input:
        observations=OBSERVATIONS,
        first=lambda wildcards: first_solution(wildcards, wildcards.weights == "whitened"),
    output:
        chunk=temp("{study}/normals/{weights,equal|whitened}.{chunk}.nc"),
    log:
        "{study}/logs/accumulate_{weights}.{chunk}.log",
    resources:
        **gravity_resources(held=2, formed=1),
    params:
        **runs("accumulate"),
        settings=values("chunk_count"),


use rule any_job as factor_gravity with:
    """Add the parts, and factor their sum."""
    input:
        observations=OBSERVATIONS,
        chunks=normal_chunks,
    output:
        normals=lasting("normals/{weights}.nc", weights=weightings),
    log:
        "{study}/logs/factor_{weights}.log",
    wildcard_constraints:
        weights="equal|whitened",
    resources:
        **gravity_resources(held=3, formed=1),
    params:
        **runs("factor"),
        code_of_chunks=runs("accumulate")["code"],  # they do not last, to be compared


use rule any_job as start_gravity with:
    """The first solution of dynamic, whose residuals show the colour of the noise."""
    input:
        observations=OBSERVATIONS,
        normals="{study}/normals/equal.nc",
    output:
        first=lasting("normals/first_solution.nc", when=has_dynamic),
    log:
        "{study}/logs/start.log",
    threads: gravity_threads
    resources:
        **gravity_resources(held=1),
    params:
        **runs("start"),
        settings=settings(crossover),


use rule any_estimate as estimate_gravity with:
    """Recover the field by one method."""
    input:
        observations=OBSERVATIONS,
        normals=normals_of_method,
        first=lambda wildcards: first_solution(wildcards, wildcards.method == "dynamic"),
    output:
        estimate=ESTIMATE,
        field=lasting("fields/{method}.gfc", method=methods),
    threads: gravity_threads
    resources:
        **gravity_resources(held=1),


use rule any_evaluate as evaluate_gravity with:
    """Score each field and orbit."""
    input:
        **SCORED,
        observations=used_observations,
    output:
        scores=SCORES,
        degrees=table("degrees.csv"),
    resources:
        **gravity_resources(),
    params:
        settings=values("seed"),


use rule any_report as report_gravity with:
    resources:
        **gravity_resources(),
    params:
        settings=values("smoothing_km"),
