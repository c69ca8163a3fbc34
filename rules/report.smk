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
