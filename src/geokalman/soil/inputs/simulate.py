"""A simulated season on the Nanpi profile (Wang et al. 2012, Table 1): the source of the example.

The paper's data are not public, so the weather is invented. The readings come from a true soil,
whose parameters, rain and roots differ from the model's in ways that the filter is never told of.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokalman.soil.flow.column import Column
from geokalman.soil.flow.ensemble import Ensemble
from geokalman.soil.flow.hydraulics import ALPHA, KS, SATURATED, N
from geokalman.soil.inputs.settings import InputSettings
from geokalman.soil.prepare import read_inputs

NANPI = [
    (170, 0.1, 0.35, 0.01, 1.6177, 13.26),
    (230, 0.0226, 0.30, 0.0052, 1.7674, 35.0),
    (275, 0.0341, 0.29, 0.0059, 1.4539, 9.23),
    (315, 0.0809, 0.45, 0.0174, 1.5203, 1.23),
    (350, 0.0352, 0.49, 0.0050, 1.9749, 8.06),
    (450, 0.0181, 0.47, 0.0316, 1.4555, 71.99),
    (500, 0.0433, 0.43, 0.0394, 2.0777, 179.22),
]
_DATES = pd.date_range("2010-04-29", "2010-06-25")
_RAIN_MM = {5: 9, 6: 14, 17: 22, 18: 6, 27: 4, 33: 31, 40: 8, 48: 26, 49: 11}
_SENSORS = np.array([7.0, 20, 50, 100, 150, 200, 300])
_TRUTH_DEPTHS = np.array([2.0, 7, 15, 25, 35, 50, 70, 100, 150, 200, 300, 400])
_READING_SIGMA = 0.004


def write_twin(folder: Path, generator: np.random.Generator) -> dict[str, Any]:
    """Write the study's files, and return its keys. Only the truth depends on ``generator``."""
    day = np.arange(len(_DATES))
    rain = np.array([_RAIN_MM.get(each, 0) for each in day.tolist()])
    warmth, cloud = 15 + 0.2 * day + 2 * np.sin(day / 2), rain > 0
    weather = {
        "rain": rain,
        "tmax": warmth + 7 - 4 * cloud,
        "tmin": warmth - 6,
        "rh": 50 + 30 * cloud,
        "wind": 2.4,
        "sunshine": 9.5 - 7 * cloud,
        "bottom_head": -60 - 0.85 * day,
    }
    pd.DataFrame(weather, _DATES.rename("date")).round(1).to_csv(folder / "simulated_weather.csv")
    names = ("bottom_cm", "theta_r", "theta_s", "alpha_per_cm", "n", "ks_cm_per_day")
    keys = {
        "layers": [dict(zip(names, layer, strict=True)) for layer in NANPI],
        "weather": "simulated_weather.csv",
        "latitude": 38.1,
        "roots": {"depth_cm": {0: 45, 25: 60}},
        "bottom": "head",
        "initial_head_cm": {0: -200, 380: -200, 500: -60},
        "simulated": True,
    }
    column = _true_column(
        Column.from_dataset(
            read_inputs(InputSettings.model_validate(keys, context={"folder": folder}))
        ),
        generator,
    )
    run, readings, truth = Ensemble(column), [], []
    for end in day + 1.0:
        if len(run.advance(end)):
            raise run.failure(0)
        readings.append(
            generator.normal(
                run.as_read(1.0, "means")[0] @ column.to_depths(_SENSORS), _READING_SIGMA
            )
        )
        truth.append(run.members.theta[0] @ column.to_depths(_TRUTH_DEPTHS))
    for name, values, depths, digits in (
        ("moisture", readings, _SENSORS, 3),
        ("truth", truth, _TRUTH_DEPTHS, 4),
    ):
        pd.DataFrame(
            values, _DATES.rename("date"), [f"theta_{depth:g}cm" for depth in depths]
        ).round(digits).to_csv(folder / f"simulated_{name}.csv")
    return keys | {"moisture": "simulated_moisture.csv", "truth": "simulated_truth.csv"}


def _true_column(model: Column, generator: np.random.Generator) -> Column:
    """Each layer is off by 60% in Ks, 35% in alpha, 15% in n - 1 and 0.025 in theta_s. Each day's
    rain is off by 40%, the demand by 20%, and the roots' depth by 20%.
    """
    layers = np.searchsorted([layer[0] for layer in NANPI], model.depths - 1e-9)
    soil, changes = model.soil.copy(), generator.normal(size=(4, len(NANPI)))[:, layers]
    soil[KS] *= np.exp(0.6 * changes[0])
    soil[ALPHA] *= np.exp(0.35 * changes[1])
    soil[N] = 1 + (soil[N] - 1) * np.exp(0.15 * changes[2])
    soil[SATURATED] += 0.025 * changes[3]
    forcing = model.forcing.copy()
    forcing["rain"] *= generator.lognormal(0, 0.4, len(forcing))
    forcing[["evaporation", "transpiration", "root_depth"]] *= generator.lognormal(0, 0.2, 3)
    return replace(model, soil=soil, forcing=forcing)
