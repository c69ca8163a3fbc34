"""What each variable is, by its key, its unit or its names; other weather is refused."""

import re

from geokalman.errors import InputError, SettingError
from geokalman.forecast.bias.quantity_names import (
    DEW_POINT,
    MEANINGS,
    TEMPERATURE,
    WIND_SPEED,
    QuantityName,
)
from geokalman.forecast.bias.units import CELSIUS, air_temperature
from geokalman.forecast.inputs.settings import Variable
from geokalman.forecast.inputs.wind import stated_wind_unit
from geokalman.io.columns import statements
from geokalman.io.tables import Table

_GUST = r"(wind|w)?gusts?|i?10fg|fg10|fx|ffx"
_COMPONENT = r"[uv]10m?|10[uv]|[uv]wind|[uv]grd|eastward|northward|zonal|meridional"
# The first that fits counts: wind_chill is a temperature, and wind_dir no speed.
_WORDS = {
    DEW_POINT: r"dew|dew(p|pt|point|temp)|td|td2m?|tdew|dpt|dwp[tcf]|d2m|2d",
    TEMPERATURE: r"t|t2m?|2t|ta|tas|t(max|min|mean|avg|air)|te?mp\w*|(wind)?chill",
    "wind direction": r"(wind|w)dir\w*|direction|drct|dd|wd",
    "a wind component": _COMPONENT,
    "precipitation": r"rain(fall|rate)?|precip\w*|prcp|ppt|apcp|qpf|tp|rr|snow(fall|depth)?",
    "humidity": r"(rel)?hum(idity)?|rh(um|min|max)?|relh|hurs|moisture",
    "pressure": r"pres(sure)?|m?slp|psfc|qnh",
    "cloud": r"clouds?|cloudcover|tcc|ceiling",
    "radiation": r"radiation|irradiance|ghi|ssrd|sunshine",
    "visibility": r"visibility|vsby",
    "air quality": r"ozone|o3|no2|pm(10|25)|aqi",
    "a state of the water": r"waves?|swh|swell|surge|discharge|runoff|streamflow",
    "evaporation": r"evap\w*",
    "power": r"power",
    WIND_SPEED: rf"winds?|wind(speed|spd)|ws|wspd|sknt|sfcwind|ff|si10|10si|s10m|{_GUST}",
}
_WIND_BUT_NO_SPEED = {"dir": "wind direction", "u": "a wind component", "v": "a wind component"}
_CURE = (
    "Only temperature, dew point and wind speed are corrected: remove it, or say with "
    "`quantity` which of them it is."
)


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    patterns = (r"[a-z]+", r"[a-z]+\d+", r"[a-z0-9]+")
    return [word for pattern in patterns for word in re.findall(pattern, spaced)]


def has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def is_gust(name: str, variable: Variable) -> bool:
    return has_word(f"{name} {variable.observed}", _GUST)


def weather_in(name: str) -> str | None:
    """A quantity that is corrected, or the words for one that is not."""
    found = next((weather for weather, words in _WORDS.items() if has_word(name, words)), None)
    if found == WIND_SPEED:
        others = (_WIND_BUT_NO_SPEED.get(word) for word in words_of(name))
        return next(filter(None, others), found)
    return found


def quantity_of(name: str, variable: Variable, columns: list[tuple[Table, str]]) -> QuantityName:
    """Wind and rain have the size of temperatures, so without a unit only names reveal them."""
    if variable.quantity:
        return variable.quantity
    own, notes = weather_in(name), columns[0][0].notes
    named = {}
    for table, column in columns:
        heading = table.labels[column]
        # Beside a temperature, WS is rather a weather station.
        said = weather_in(
            re.sub(r"(?i)(?<![a-z])ws(?![a-z])", "", heading) if own == TEMPERATURE else heading
        )
        if _states_a_temperature(table, column):
            named[heading] = DEW_POINT if DEW_POINT in (said, own) else TEMPERATURE
        elif (weather := said or own) and weather not in MEANINGS:
            problem = f"by its name it is {weather}"
            if own and own not in MEANINGS:
                raise SettingError(f"variables.{name}", problem, _CURE)
            raise InputError(table.path, f"column '{heading}'", problem, _CURE)
        elif stated_wind_unit(table, column):
            named[heading] = WIND_SPEED
        elif said:
            named[heading] = next(known for known in MEANINGS if known == said)
    found = set(named.values())
    if own in MEANINGS and not any(_states_a_temperature(*each) for each in columns):
        found.add(next(known for known in MEANINGS if known == own))
    if WIND_SPEED in found and len(found) > 1:
        problem = "its names and units speak both of wind and of a temperature"
        raise SettingError(f"variables.{name}", problem, "Check its columns, or set `quantity`.")
    quantity = next((each for each in (WIND_SPEED, DEW_POINT) if each in found), TEMPERATURE)
    if found != {TEMPERATURE}:
        reason = "by its name or unit" if found else "as nothing says what it is"
        notes.append(f"{name}: taken as {MEANINGS[quantity]}, {reason}; `quantity` states it.")
    return quantity


def _states_a_temperature(table: Table, column: str) -> bool:
    try:
        found = statements(table, column, air_temperature(CELSIUS))
    except InputError:  # the unit of something else
        return False
    return any(not each.unit.is_loose for each in found)
