"""The quantities that can be corrected. Settings need them, so this loads no library."""

from typing import Literal

QuantityName = Literal["temperature", "dew_point", "wind_speed"]

TEMPERATURE: QuantityName = "temperature"
DEW_POINT: QuantityName = "dew_point"
WIND_SPEED: QuantityName = "wind_speed"
MEANINGS: dict[QuantityName, str] = {
    TEMPERATURE: "air temperature",
    DEW_POINT: "dew point",
    WIND_SPEED: "wind speed",
}
