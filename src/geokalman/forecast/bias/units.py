"""The units that results may have, and the values that are possible in them."""

from typing import cast

import numpy as np
import xarray as xr

from geokalman.arrays import Flags, Floats
from geokalman.forecast.bias.quantity_names import (
    MEANINGS,
    TEMPERATURE,
    WIND_SPEED,
    QuantityName,
)
from geokalman.io.quantities import Quantity
from geokalman.io.units import unit as parsed

KELVIN, CELSIUS, METRES_A_SECOND = "K", "degC", "m s-1"
# As CF spells them, with their size in m/s.
WIND_UNITS = {METRES_A_SECOND: 1.0, "knot": 1852 / 3600, "km h-1": 1 / 3.6, "mile h-1": 0.44704}

# The records are -89.2 and 56.7 degC, and a gust of 113 m/s; a biased model may pass them a little.
_POSSIBLE = {CELSIUS: (-95.0, 65.0), KELVIN: (178.15, 338.15)} | {
    unit: (0.0, 115 / size) for unit, size in WIND_UNITS.items()
}


def air_temperature(unit: str, meaning: str = "air temperature") -> Quantity:
    """Kelvin and Celsius never overlap, so size tells them apart. It cannot reveal Fahrenheit."""
    return Quantity(meaning, unit, _POSSIBLE[unit], by_size=(KELVIN,), has_remarks=True)


def measured_in(unit: str) -> Quantity:
    """A wind speed or a temperature, as the unit says."""
    if unit in WIND_UNITS:
        return Quantity(MEANINGS[WIND_SPEED], unit, _POSSIBLE[unit], has_remarks=True)
    return air_temperature(unit)


def is_impossible(values: Floats, unit: str) -> Flags:
    return measured_in(unit).is_impossible(values)


def units_of(dataset: xr.Dataset) -> list[str]:
    """Each variable's unit. Older files have one for all, and only temperatures."""
    if "unit" in dataset.coords:
        return [str(unit) for unit in np.atleast_1d(dataset["unit"].values)]
    values = dataset["observed" if "observed" in dataset else "corrected"]
    return [values.attrs["units"]] * dataset["variable"].size


def unit_of(dataset: xr.Dataset, name: str) -> str:
    return units_of(dataset)[np.atleast_1d(dataset["variable"].values).tolist().index(name)]


def quantity_of(dataset: xr.Dataset, name: str) -> QuantityName:
    if "quantity" not in dataset.coords:
        return TEMPERATURE
    at = np.atleast_1d(dataset["variable"].values).tolist().index(name)
    return cast(QuantityName, str(np.atleast_1d(dataset["quantity"].values)[at]))


def is_impossible_in(dataset: xr.Dataset) -> Flags:
    """Flags like ``observed``."""
    observed = dataset["observed"]
    ends = np.array([_POSSIBLE[unit] for unit in units_of(dataset)]).T
    shape = [size if axis == "variable" else 1 for axis, size in observed.sizes.items()]
    lowest, highest = (end.reshape(shape) for end in ends)
    return np.asarray((observed.values < lowest) | (observed.values > highest))


def lowest_values(dataset: xr.Dataset) -> Floats:
    """Of each variable: no wind is below calm."""
    return np.array([0.0 if unit in WIND_UNITS else -np.inf for unit in units_of(dataset)])


def usual_error(dataset: xr.Dataset, name: str) -> float:
    """2 degrees or 2 m/s in the variable's unit, for where training cannot give the size."""
    return 2.0 / WIND_UNITS.get(unit_of(dataset, name), 1.0)


def symbol(unit: str) -> str:
    return str(parsed(unit))
