# Defaults of the workflow. `snakemake --config` or a `module` may set `studies` and `out`.

# Study files, relative to the current folder; null runs the examples.
studies: null

# The folder of results, relative to the current folder.
out: results

# Studies that need no download, relative to this file.
examples:
  - studies/forecast.yaml
  - studies/deformation.yaml
  - studies/aquifer.yaml
  - studies/soil.yaml
  - studies/gravity.yaml
