"""Air temperature as a quantity, in the two units that results may have."""

from geokalman.arrays import Flags, Floats
from geokalman.io.quantities import Quantity
from geokalman.io.units import unit as parsed

KELVIN, CELSIUS = "K", "degC"

# The records are -89.2 and 56.7 degC; a biased model may pass them a little.
_POSSIBLE = {CELSIUS: (-95.0, 65.0), KELVIN: (178.15, 338.15)}


def air_temperature(unit: str, meaning: str = "air temperature") -> Quantity:
    """Kelvin and Celsius never overlap, so size tells them apart. It cannot reveal Fahrenheit."""
    return Quantity(meaning, unit, _POSSIBLE[unit], by_size=(KELVIN,), has_remarks=True)


def is_impossible(temperatures: Floats, unit: str) -> Flags:
    return air_temperature(unit).is_impossible(temperatures)


def symbol(unit: str) -> str:
    return str(parsed(unit))
