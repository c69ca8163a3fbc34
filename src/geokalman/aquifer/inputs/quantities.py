"""What the numbers of an aquifer's tables and maps hold, and what they can be."""

from geokalman.io.quantities import Quantity

# Archives of wells write these for no value, although some could be one.
_CODES = (-999, -999.9, -999.99, 9999)

EASTING = Quantity("easting", "m", (-1e8, 1e8), shares_unit=False)
NORTHING = EASTING.named("northing")
HEAD = Quantity("head", "m", (-3000, 9000), _CODES)
DEPTH = Quantity("depth to water", "m", (-500, 3000), (*_CODES, 999.9, 999.99))
GROUND = Quantity("ground level", "m", (-500, 9000), _CODES)
BOTTOM = Quantity("level of the bottom", "m", (-12_000, 9000), _CODES)
PUMPING = Quantity("pumping", "m3/day", (-1e8, 1e8), _CODES)
RECHARGE = Quantity("recharge", "m/day", (-0.5, 5), _CODES)

CONDUCTIVITY = Quantity("hydraulic conductivity", "m/day", (0, 1e6))
SPECIFIC_YIELD = Quantity("specific yield", "fraction", (0, 1))
STORATIVITY = SPECIFIC_YIELD.named("storativity")
CONDUCTANCE = Quantity("conductance of the whole feature", "m2/day", (0, 1e15))
INFLOW = PUMPING.named("inflow")
RIVER_DEPTH = Quantity("depth of the river", "m", (0, 2000))
