"""A table's columns of temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.forecast.bias.units import CELSIUS, KELVIN, air_temperature
from geokalman.io.account import account_of, caution, note
from geokalman.io.columns import HEADING, measured, rows_by_unit, statements, unit_of
from geokalman.io.quantities import DEFAULT, SIZE, Quantity, Statement, stated
from geokalman.io.tables import Table
from geokalman.io.units import convert

COMPARISON = "comparison with the observations"

# More impossible observations than this share are a wrong unit, not a few slips.
MOST_IMPOSSIBLE = 0.1
_HOTTER_THAN_ANY_CLIMATE = 52.0  # degC, on one day in twenty


@dataclass(frozen=True)
class Reading:
    """Where values came from, and the unit that they were taken to be in."""

    path: Path
    heading: str
    given: Statement

    @property
    def is_assumed(self) -> bool:
        return self.given.origin in (DEFAULT, SIZE, COMPARISON) or self.given.unit.is_loose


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
    quantity = replace(air_temperature(unit), tolerated=0 if is_forecast else MOST_IMPOSSIBLE)
    also = [] if observed is None else _meaning_of_f(table, column, observed, unit)
    return read_column(table, column, meaning, quantity, stated(CELSIUS, DEFAULT), also)


def read_column(
    table: Table,
    column: str,
    meaning: str,
    quantity: Quantity,
    default: Statement,
    also: Sequence[Statement] = (),
) -> tuple[Floats, Reading]:
    """A column in the quantity's unit, entered in the account."""
    unit = quantity.unit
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
