# The files and the resources of the aquifer study's jobs.

from geokalman.aquifer.inputs import modflow_files
from geokalman.aquifer.inputs.settings import InputSettings as AquiferInputs
from geokalman.io.sources import locate


def modflow_paths(wildcards):
    own = study(wildcards).section(AquiferInputs)
    return {key: own[key] for key in ("modflow", "heads", "executable") if key in own}


def prepare_options(wildcards):
    """A start that is kriged from the readings may use only those of the tuning period."""
    own = study(wildcards)
    may_krige = not own.modflow and own.start_heads != "steady"
    return own.section(AquiferInputs) | ({"train_until": own.training_end} if may_krige else {})


def starting_packages(wildcards):
    """A study without a MODFLOW model has none."""
    if not (source := study(wildcards).modflow):
        return []
    return ["ic" if modflow_files.is_modflow6(locate(source)) else "bas"]


def report_options(wildcards):
    return {
        "training_end": study(wildcards).training_end,
        "starting_heads": [f"starting_heads.{end}" for end in starting_packages(wildcards)],
    }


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
    columns = {
        None: 0,
        "residual": 200,
        "ensemble": 200,
        "enkf": study(wildcards).enkf.members + 1000,
    }
    held = states * columns.get(method, states)
    return size["cells"], size["periods"], held


def aquifer_memory_mb(wildcards, input):
    cells, periods, held = aquifer_size(wildcards)
    return int(1000 + 1e-6 * (2000 * cells + 200 * cells * periods + 48 * held))


def aquifer_minutes(wildcards, input):
    cells, periods, held = aquifer_size(wildcards)
    return int(30 + periods * (1e-6 * cells + 1e-7 * held))


def model_minutes(wildcards, input):
    """MODFLOW's time goes by its steps, and varies widely with its packages."""
    path = Path(wildcards.study, "dimensions.json")
    size = json.loads(path.read_text()) if path.exists() else {}
    solves = size["cells"] * size["steps"] if size.get("engine") == "modflow" else 0
    return aquifer_minutes(wildcards, input) + int(3e-6 * solves)


AQUIFER_RESOURCES = {"mem_mb": aquifer_memory_mb, "runtime": aquifer_minutes}

CONTROL = "{study}/members/control.nc"
CHUNK = "{study}/members/chunk.{part}.json"


def ensemble_runs(wildcards):
    if wildcards.method != "ensemble":
        return []
    parts = range(study(wildcards).ensemble.job_count)
    return expand([CONTROL], study=wildcards.study) + expand(
        CHUNK, study=wildcards.study, part=parts
    )


def member_options(wildcards):
    own = study(wildcards).ensemble
    return {
        "paths": modflow_paths(wildcards),
        "members": own.members,
        "parts": own.job_count,
        "member_seconds": own.member_seconds,
        "prior": own.prior | {"seed": study(wildcards).seed},
    }


def members_in_a_job(wildcards):
    own = study(wildcards).ensemble
    return -(-own.members // own.job_count)


def member_resources(count):
    """Those of the model's own job, for so many runs one after another."""
    return {
        "mem_mb": aquifer_memory_mb,
        "runtime": lambda wildcards, input: 30
        + count(wildcards) * max(model_minutes(wildcards, input) - 30, 5),
    }
