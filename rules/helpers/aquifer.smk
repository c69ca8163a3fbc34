# The files and the resources of the aquifer study's jobs.


def fold_parts(wildcards):
    return range(study(wildcards).fold_jobs * (study(wildcards).folds != 0))


def aquifer_folds(wildcards):
    return [
        f"{wildcards.study}/held_out/{method}.{part}.nc"
        for method in methods(wildcards)
        for part in fold_parts(wildcards)
    ]


def fold_options(wildcards):
    own = study(wildcards)
    return method_options(wildcards) | {"folds": own.folds, "parts": own.fold_jobs}


def aquifer_size(wildcards):
    """Cells, periods and the numbers that a filter holds; zeros until the inputs are read."""
    path = Path(wildcards.study, "dimensions.json")
    size = json.loads(path.read_text()) if path.exists() else {"cells": 0, "periods": 0}
    method, states = wildcards.get("method"), size["cells"] + 1500
    held = (
        0
        if not method
        else states * (study(wildcards).enkf.members + 1000 if method == "enkf" else states)
    )
    return size["cells"], size["periods"], held


def aquifer_memory_mb(wildcards, input):
    cells, periods, held = aquifer_size(wildcards)
    return int(1000 + 1e-6 * (2000 * cells + 200 * cells * periods + 48 * held))


def aquifer_minutes(wildcards, input):
    cells, periods, held = aquifer_size(wildcards)
    return int(30 + periods * (1e-6 * cells + 1e-7 * held))


AQUIFER_RESOURCES = {"mem_mb": aquifer_memory_mb, "runtime": aquifer_minutes}
