"""A table's columns of temperatures, and the refusal of other weather."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError
from geokalman.forecast.bias.units import CELSIUS, KELVIN, air_temperature
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.io.account import account_of, caution, note
from geokalman.io.columns import HEADING, measured, rows_by_unit, statements, unit_of
from geokalman.io.quantities import DEFAULT, SIZE, Statement, stated
from geokalman.io.tables import Table
from geokalman.io.units import convert

COMPARISON = "comparison with the observations"

# More impossible observations than this share are a wrong unit, not a few slips.
_MOST_IMPOSSIBLE = 0.1
_HOTTER_THAN_ANY_CLIMATE = 52.0  # degC, on one day in twenty

_OTHER_WEATHER = {
    "wind": r"winds?|wind(speed|spd|dir\w*|gust)|w?gusts?|ws|wspd|wdir|sknt|sfcwind|ff|[uv]10|si10",
    "precipitation": r"rain(fall|rate)?|precip\w*|prcp|ppt|apcp|qpf|tp|rr|snow(fall|depth)?",
    "humidity": r"(rel)?hum(idity)?|rh(um|min|max)?|relh|hurs",
    "pressure": r"pres(sure)?|m?slp|psfc|qnh",
    "cloud": r"clouds?|cloudcover|tcc",
    "radiation": r"radiation|irradiance|ghi|ssrd",
    "visibility": r"visibility|vsby",
}
_TEMPERATURE = r"t|t2m?|ta|tas|t(max|min|mean|avg|air)|te?mp\w*|chill|dew\w*"


@dataclass(frozen=True)
class Reading:
    """Where temperatures came from, and the unit that they were taken to be in."""

    path: Path
    heading: str
    given: Statement

    @property
    def is_assumed(self) -> bool:
        return self.given.origin in (DEFAULT, SIZE, COMPARISON) or self.given.unit.is_loose


def refuse_other_weather(table: Table, settings: InputSettings) -> None:
    """Wind and rain have the size of temperatures, so without a unit only names reveal them."""
    cure = "Only temperatures are corrected: remove it, or state its unit with the key `units`."
    for name, variable in settings.variables.items():
        for column in [variable.observed, *([] if settings.grid else variable.forecast)]:
            heading = table.labels[column]
            weather = _other_weather(heading, name) or _other_weather(name)
            if not weather or _states_a_temperature(table, column):
                continue
            problem = f"by its name it is {weather}, not a temperature"
            if _other_weather(name):
                raise SettingError(f"variables.{name}", problem, cure)
            raise InputError(table.path, f"column '{heading}'", problem, cure)


def _other_weather(name: str, variable: str = "") -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(r"[a-z]+", spaced) + re.findall(r"[a-z]+\d+", spaced)
    if re.fullmatch(_TEMPERATURE, variable.lower()):  # then WS is rather a weather station
        words = [word for word in words if word != "ws"]

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    if has(_TEMPERATURE):
        return None
    return next((weather for weather, pattern in _OTHER_WEATHER.items() if has(pattern)), None)


def _states_a_temperature(table: Table, column: str) -> bool:
    try:
        found = statements(table, column, air_temperature(CELSIUS))
    except InputError:  # the unit of something else
        return False
    return any(not each.unit.is_loose for each in found)


def unit_of_results(table: Table, observed: list[str]) -> str:
    """Kelvin if the first observations are, and otherwise Celsius."""
    for column in observed:
        if not np.isnan(table.numbers(column)).all():
            given = unit_of(table, column, air_temperature(CELSIUS)).unit
            return KELVIN if given.terms == (("kelvin", 1),) else CELSIUS
    place = f"column '{table.labels[observed[0]]}'"
    raise InputError(table.path, place, "there are no observations", "Add some.")


def temperatures(
    table: Table,
    column: str,
    meaning: str,
    unit: str,
    observed: Floats | None = None,
    is_forecast: bool = False,
) -> tuple[Floats, Reading]:
    """A column in ``unit``. A few impossible observations stay, for the screening to flag."""
    quantity = replace(air_temperature(unit), tolerated=0 if is_forecast else _MOST_IMPOSSIBLE)
    default = stated(CELSIUS, DEFAULT)
    also = [] if observed is None else _meaning_of_f(table, column, observed, unit)
    values = measured(table, column, quantity, default, also)
    entry = account_of(table.notes, table.path).entries[table.account_key(column)]
    given = unit_of(table, column, quantity, default, also)
    reading = Reading(table.path, table.labels[column], given._replace(origin=entry.origin))
    table.use(column, meaning, entry.unit, entry.origin)
    if not given.unit.equals(stated(unit, DEFAULT).unit):
        change = f"{entry.unit}, and is converted to {stated(unit, DEFAULT).unit}"
        note(table.notes, table.path, f"'{reading.heading}' is in {change}")
    return values, reading


def _meaning_of_f(table: Table, column: str, observed: Floats, unit: str) -> list[Statement]:
    """In t_f the letter is Fahrenheit or the forecast, whichever agrees with the observations."""
    found = statements(table, column, air_temperature(unit))
    is_letter = [each.unit.is_loose and str(each.unit) == "°F" for each in found]
    if (
        not found
        or not all(is_letter)
        or len(rows_by_unit(table, column, air_temperature(unit))) > 1
    ):
        return []
    values = table.numbers(column)
    # Codes for no value may fill most of a column, and would be its median.
    values = values[(values > -99) & (values < 400)]
    if not len(values) or np.isnan(observed).all():
        return []
    readings = [stated("degF", HEADING), stated(CELSIUS, COMPARISON), stated(KELVIN, COMPARISON)]
    typical = float(np.median(values))
    misses = [abs(convert(typical, each.unit, unit) - np.nanmedian(observed)) for each in readings]
    return [readings[int(np.argmin(misses))]]


def doubt_assumed_unit(values: Floats, unit: str, reading: Reading, notes: list[str]) -> None:
    """Forecasts and observations that share a wrong unit agree, so only their size can tell."""
    present = values[~np.isnan(values)]
    if reading.given.origin not in (DEFAULT, SIZE) or len(present) < 10:
        return
    written = convert(present, unit, reading.given.unit)
    if reading.given.origin == SIZE:
        is_doubtful, other = np.allclose(written, np.round(written), 0, 1e-6), "tenths of degC"
    else:
        is_doubtful, other = bool(np.percentile(written, 95) > _HOTTER_THAN_ANY_CLIMATE), "degF"
    if is_doubtful:
        remark = f"'{reading.heading}' is read in {reading.given.unit}, but looks like {other}"
        cure = f"state its unit, as in `units: {{'{reading.heading}': {other}}}`"
        caution(notes, reading.path, f"{remark}; {cure}")
