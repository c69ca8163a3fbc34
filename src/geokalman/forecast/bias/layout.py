"""The axes and attributes that a forecast study's NetCDF files share."""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.forecast.bias.units import WIND_UNITS, units_of
from geokalman.io.netcdf import described

AXES = ("variable", "time", "station")

ACCEPTED, GROSS_ERROR, IMPOSSIBLE = 0, 1, 2
FLAG_MEANINGS = ("accepted", "gross_error", "impossible")


def with_predictors(
    dataset: xr.Dataset, predictors: list[tuple[str, str, Floats]], long_name: str
) -> xr.Dataset:
    """Add (variable, name, values) predictors along one axis, since variables differ in theirs."""
    shape = (len(predictors), dataset.sizes["time"], dataset.sizes["station"])
    values = np.reshape([item[2] for item in predictors], shape)
    owners, names = (np.array([item[part] for item in predictors], dtype=str) for part in (0, 1))
    return dataset.assign(
        predictors=(("predictor", "time", "station"), values, described(long_name, "1"))
    ).assign_coords(
        predictor_variable=("predictor", owners, {"long_name": "variable that uses the predictor"}),
        predictor_name=("predictor", names, {"long_name": "predictor name"}),
    )


def temperature_attributes(long_name: str, unit: str, difference: bool = False) -> dict[str, str]:
    meaning = "difference" if difference else "on_scale"
    return described(long_name, unit) | {"units_metadata": f"temperature: {meaning}"}


def attributes_like(
    dataset: xr.Dataset, long_name: str, difference: bool = False
) -> dict[str, str]:
    """For values along ``variable`` that are in each variable's own unit."""
    unit, *others = set(units_of(dataset))
    if others:
        return described(long_name, "1") | {"comment": "the coordinate `unit` has the units"}
    if unit in WIND_UNITS:
        return described(long_name, unit)
    return temperature_attributes(long_name, unit, difference)


def predictors_of(dataset: xr.Dataset, variable: str) -> dict[str, Floats]:
    """One variable's predictors (time, station), by name."""
    own = dataset["predictors"].isel(predictor=dataset["predictor_variable"].values == variable)
    return dict(zip(map(str, own["predictor_name"].values), own.values, strict=True))
