# The files and the resources of the soil study's jobs.


def soil_members(wildcards):
    return getattr(study(wildcards), wildcards.method).members


def soil_memory_mb(wildcards, input):
    return int(1000 + 10 * megabytes(wildcards, input) + 0.2 * soil_members(wildcards))


def soil_minutes(wildcards, input):
    return int(15 + 0.02 * soil_members(wildcards) * (1 + megabytes(wildcards, input)))
