"""Helpers of the deformation tests."""

import numpy as np
from helpers import write_study

from geokalman.deformation.estimate import estimate
from geokalman.deformation.inputs.simulate import simulate, simulate_reservoir
from geokalman.deformation.model import build_model
from geokalman.deformation.network.layout import AXES
from geokalman.deformation.prepare import read_inputs
from geokalman.deformation.report.alarms import alarm_table
from geokalman.study_file import load_study


def dam(seed=0, **options):
    return simulate(np.random.default_rng(seed), **options)


def reservoir(seed=0, **options):
    return simulate_reservoir(np.random.default_rng(seed), **options)


def study_of(folder, simulated=None, **keys):
    """Tables among the keys are written beside the study; None leaves a key out."""
    folder.mkdir(parents=True, exist_ok=True)
    if simulated:
        keys = {
            name: getattr(simulated, name) for name in ("points", "epochs", "observations")
        } | keys
    if simulated and simulated.loads is not None and "loads" not in keys:
        simulated.loads.to_csv(folder / "loads.csv", index=False)
        keys["loads"] = {"path": "loads.csv", "level": "level_m", "temperature": "air_degC"}
    for name, value in keys.items():
        if hasattr(value, "to_csv"):
            value.to_csv(folder / f"{name}.csv", index=False)
            keys[name] = f"{name}.csv"
        elif hasattr(value, "is_file"):
            keys[name] = str(value)
    return write_study(
        folder, kind="deformation", **{k: v for k, v in keys.items() if v is not None}
    )


def adjusted(folder, simulated=None, **keys):
    study = load_study(study_of(folder, simulated, **keys))
    return build_model(read_inputs(study), study)


def alarms_of(model, filtered=True, **limits):
    table = alarm_table(model, estimate(model, "kalman") if filtered else None, **limits)
    return [tuple(row) for row in table[["epoch", "alarm", "point", "station"]].to_numpy()]


def truth_of(simulated, model):
    truth = simulated.truth.set_index(["epoch", "point"]).to_xarray()
    return np.stack([truth[axis].reindex(point=model["point"].values) for axis in AXES], axis=-1)
