from geokalman.workflow.job import run_script

run_script(globals()["snakemake"])
