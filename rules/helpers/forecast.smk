# The files and the resources of the forecast study's jobs.


def methods_with_parts(wildcards):
    """A blend needs its parts, whether or not the study names them."""
    named = methods(wildcards)
    return list(dict.fromkeys([*named, *BLENDED * ("blend" in named)]))


def blended_parts(wildcards):
    is_blended = "blend" in methods(wildcards)
    return [f"{wildcards.study}/estimates/{method}.nc" for method in BLENDED] * is_blended


def forecast_threads(wildcards):
    return len(study(wildcards).variables) if wildcards.method == "network" else 1
