# Runs every job on Slurm: `geokalman run STUDY.yaml --slurm`. It needs geokalman[slurm].
# Each rule states its threads, memory and run time. To name a partition or an account, add
# `-- --default-resources slurm_partition=short slurm_account=lab`.
executor: slurm
jobs: 100
latency-wait: 60              # for a shared file system to show a job's files

# sacct, the usual source of a job's state, hangs on a cluster without accounting.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 3
seconds-between-status-checks: 3

default-resources:
  mem_mb: 2000
  runtime: 30
