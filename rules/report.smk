rule build_index:
    """List every study in the folder of results, with its headline."""
    input:
        reports=study_reports(),
    output:
        index_page="index.html",
    log:
        ".snakemake/log/build_index.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=200,
        runtime=5,
    params:
        studies=known_studies,
        code=code("report/build_index.py", *PAGE_TEMPLATES),
    script:
        "../scripts/report/build_index.py"


rule compare_sweep:
    """Join the scores of a study's runs with each value of the swept setting."""
    input:
        scores=lambda wildcards: [f"{name}/scores.csv" for name in PLAN.variants[wildcards.study]],
        results=lambda wildcards: [
            path for name in PLAN.variants[wildcards.study] for path in results_of(name)(wildcards)
        ],
    output:
        sweep="{study}/sweep.csv",
    log:
        "{study}/logs/compare_sweep.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_from_inputs(30),
        runtime=10,
    params:
        settings=values("sweep"),
        code=code("report/compare_sweep.py"),
    script:
        "../scripts/report/compare_sweep.py"
