"""A table's columns of wind speeds, and the checks of their unit."""

from dataclasses import replace

import numpy as np

from geokalman.errors import InputError
from geokalman.forecast.bias.units import METRES_A_SECOND, WIND_UNITS, measured_in, symbol
from geokalman.forecast.inputs.scales import Series
from geokalman.forecast.inputs.temperatures import MOST_IMPOSSIBLE, read_column
from geokalman.io.account import caution, note
from geokalman.io.columns import rows_by_unit, statements
from geokalman.io.quantities import DEFAULT, stated
from geokalman.io.tables import Table
from geokalman.io.units import convert, unit

_SPEED = measured_in(METRES_A_SECOND)
_SLOWEST_UNIT = 0.01  # m/s; mm/h is a speed too, but of rain
_FEWEST_PAIRS = 10
# Knots are 1.9 times m/s and km/h 3.6 times, but a sheltered station may also have half the wind.
_DOUBTFUL_RATIO, _IMPLAUSIBLE_RATIO = 1.7, 3.0
_WINDIER_THAN_ANY_CLIMATE = 20.0  # m/s, as the median


def stated_wind_unit(table: Table, column: str) -> str | None:
    """The unit of results that suits what the study or the file says of a column."""
    try:
        by_row = [each for _, said in rows_by_unit(table, column, _SPEED) for each in said]
        found = [*statements(table, column, _SPEED), *by_row]
    except InputError:  # the unit of something else
        return None
    for given in (each.unit for each in found if each.unit.terms):
        if convert(1.0, given, METRES_A_SECOND) >= _SLOWEST_UNIT:
            whole = replace(given, factor=1.0)
            return next((own for own in WIND_UNITS if whole.equals(unit(own))), METRES_A_SECOND)
    return None


def wind_unit(columns: list[tuple[Table, str]]) -> str:
    """The observations', or else the forecasts'. A column that states none is taken to share it."""
    said = [stated_wind_unit(table, column) for table, column in columns]
    chosen = next(filter(None, said), METRES_A_SECOND)
    for (table, column), own in list(zip(columns, said, strict=True))[:2]:
        if own is None:
            remark = f"'{table.labels[column]}' states no unit, and is read in {symbol(chosen)}"
            note(table.notes, table.path, f"{remark}; `units` states another")
    return chosen


def wind_speeds(table: Table, column: str, meaning: str, unit: str, is_forecast: bool) -> Series:
    quantity = replace(measured_in(unit), tolerated=0 if is_forecast else MOST_IMPOSSIBLE)
    series = Series(*read_column(table, column, meaning, quantity, stated(unit, DEFAULT)))
    given = series.reading.given.unit
    if convert(1.0, given, METRES_A_SECOND) < _SLOWEST_UNIT:
        problem, cure = f"{given} is no unit of wind", "Rain is not corrected: remove it."
        raise InputError(table.path, f"column '{series.reading.heading}'", problem, cure)
    return series


def require_one_wind_scale(forecast: Series, observed: Series, unit: str, notes: list[str]) -> None:
    """Units of speed differ by a factor, which shows in the means."""
    paired = ~np.isnan(forecast.values + observed.values)
    paired &= ~measured_in(unit).is_impossible(observed.values)
    if paired.sum() < _FEWEST_PAIRS:
        return
    weak, strong = sorted((forecast, observed), key=lambda each: each.values[paired].mean())
    least, most = (float(each.values[paired].mean()) for each in (weak, strong))
    assumed = [each.reading for each in (strong, weak) if each.reading.is_assumed]
    reading = (assumed or [strong.reading])[0]
    cure = f"as in `units: {{'{reading.heading}': kt}}`"
    problem = (
        f"read in {symbol(unit)}, '{strong.reading.heading}' averages {most:.1f} and "
        f"'{weak.reading.heading}' {least:.1f}"
    )
    if assumed and most > _IMPLAUSIBLE_RATIO * least:
        raise InputError(reading.path, None, problem, f"State the unit of each, {cure}.")
    if most > (_DOUBTFUL_RATIO if assumed else _IMPLAUSIBLE_RATIO) * least:
        caution(notes, reading.path, f"{problem}; check their units, and state them {cure}")
    elif assumed and np.median(weak.values[paired]) * WIND_UNITS[unit] > _WINDIER_THAN_ANY_CLIMATE:
        caution(notes, reading.path, f"{problem}, a lasting gale; state their unit, {cure}")
