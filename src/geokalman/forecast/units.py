"""Tell kelvin from degrees Celsius. Air temperatures in the two never overlap."""

import numpy as np

from geokalman.arrays import Flags, Floats

KELVIN, CELSIUS = "K", "degC"
ZERO_CELSIUS_IN_KELVIN = 273.15

# The records are -89.2 and 56.7 degC; a biased model may pass them a little.
_POSSIBLE_CELSIUS = (-95.0, 65.0)


def unit_of(temperatures: Floats) -> str | None:
    """The unit of most of the values; None if there are none."""
    present = temperatures[~np.isnan(temperatures)]
    if present.size == 0:
        return None
    return KELVIN if np.median(present) > 150 else CELSIUS


def convert(temperatures: Floats, unit: str, target: str) -> Floats:
    if unit == target:
        return temperatures
    return temperatures + (ZERO_CELSIUS_IN_KELVIN if target == KELVIN else -ZERO_CELSIUS_IN_KELVIN)


def is_impossible(temperatures: Floats, unit: str) -> Flags:
    """Where a value cannot be an air temperature."""
    celsius = convert(temperatures, unit, CELSIUS)
    return (celsius < _POSSIBLE_CELSIUS[0]) | (celsius > _POSSIBLE_CELSIUS[1])


def symbol(unit: str) -> str:
    return "°C" if unit == CELSIUS else "K"
