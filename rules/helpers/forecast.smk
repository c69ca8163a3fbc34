# The files of the forecast study's jobs.


def blended_parts(wildcards):
    """A blend needs them, whether or not the study names them."""
    is_blended = "blend" in study(wildcards).methods
    return [f"{wildcards.study}/estimates/{method}.nc" for method in BLENDED] * is_blended
