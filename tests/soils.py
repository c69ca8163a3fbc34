import json

import numpy as np
import pandas as pd
from helpers import write_study

from geokalman.soil.check import describe
from geokalman.soil.model import build_model
from geokalman.soil.prepare import read_inputs
from geokalman.study_file import load_study

DAYS = pd.DataFrame(
    {
        "date": pd.date_range("2020-06-01", periods=10),
        "rain": [0, 12.0, 0, 0, 0, 3, 0, 0, 0, 0],
        "et0": 4.0,
    }
)


def study_of(folder, **keys):
    """Frames become CSV files."""
    folder.mkdir(parents=True, exist_ok=True)
    for key, value in dict(keys).items():
        if isinstance(value, pd.DataFrame):
            value.to_csv(folder / f"{key}.csv", index=False)
            keys[key] = f"{key}.csv"
    return load_study(write_study(folder, kind="soil", **keys))


def inputs_of(folder, **keys):
    return read_inputs(study_of(folder, **keys))


def described(folder, **keys):
    return "\n".join(describe(study_of(folder, **keys))[0])


def cautions_of(inputs):
    return " ".join(json.loads(inputs.attrs["cautions"]))


def daily(inputs, name):
    """In mm."""
    totals = np.cumsum(inputs[f"forcing_{name}"].values * np.diff(inputs["forcing_end"], prepend=0))
    return 10 * np.diff(
        np.interp(inputs["elapsed_days"], np.append(0, inputs["forcing_end"]), np.append(0, totals))
    )


def model_of(folder, **keys):
    return build_model(inputs_of(folder, **keys))


def balance_share(model):
    through = sum(
        abs(float(model[name][-1]))
        for name in ("infiltration", "evaporation", "root_uptake", "drainage")
    )
    return float(np.abs(model["balance_error"]).max()) / through
