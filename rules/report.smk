kind = None


use rule any_job as build_index with:
    """List every study in the folder of results, with its headline."""
    input:
        reports=study_reports(),
    output:
        index_page=INDEX,
    log:
        ".snakemake/log/build_index.log",
    localrule: True
    resources:
        mem_mb=200,
        runtime=5,
    params:
        **runs("report/build_index.py", *PAGE_TEMPLATES),
        studies=known_studies,


use rule any_job as compare_sweep with:
    """Join the scores of a study's runs with each value of the swept setting."""
    input:
        scores=sweep_scores,
        results=sweep_results,
    output:
        sweep=lasting("sweep.csv", when=sweep),
    log:
        "{study}/logs/compare_sweep.log",
    localrule: True
    params:
        **runs("report/compare_sweep.py"),
        settings=values("sweep"),
