"""Catch a wrong unit by comparing forecasts with their observations."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.forecast.inputs.temperatures import Reading
from geokalman.io.account import caution
from geokalman.io.units import convert

_OFTEN_UNSTATED = ("degF", "tenths of degC", "tenths of degF", "degC")
_FEWEST_PAIRS = 5
_FEWEST_PAIRS_OF_A_STATION = 20
_USUAL_MISS = 2.0  # degrees; forecasts as near as this need no other explanation
_LARGEST_OFFSET = 20.0
_LARGEST_RATIO = 4.0


class Series(NamedTuple):
    values: Floats  # in the unit of the results
    reading: Reading


def require_one_scale(
    forecast: Series, observed: Series, stations: np.ndarray, unit: str, notes: list[str]
) -> None:
    """Refuse an assumed unit that the other series contradicts, and doubt a stated one."""
    paired = ~np.isnan(forecast.values + observed.values)
    if not paired.any():
        return
    forecast, observed = (_part(each, paired) for each in (forecast, observed))
    if found := _better_unit(forecast, observed, unit):
        suspect, other, better = found
        reading = suspect.reading
        problem = (
            f"read in {reading.given.unit}, '{reading.heading}' varies "
            f"{_range(suspect.values) / _range(other.values):.2g} times as much as "
            f"'{other.reading.heading}', and typically differs from it by "
            f"{_miss(suspect.values, other.values):.1f} degrees; in {better} the two would agree"
        )
        if reading.is_assumed:
            cure = f"State its unit, as in `units: {{'{reading.heading}': {better}}}`."
            raise InputError(reading.path, None, problem, cure)
        caution(notes, reading.path, problem)
    names = f"'{forecast.reading.heading}'", f"'{observed.reading.heading}'"
    if abs(offset := np.median(forecast.values - observed.values)) > _LARGEST_OFFSET:
        problem = f"{names[0]} is typically {offset:+.0f} degrees off {names[1]}"
        cure = "Check the columns, and state their units with the key `units`."
        raise InputError(observed.reading.path, None, problem, cure)
    if found:
        return
    least, most = sorted(_range(each.values) for each in (forecast, observed))
    if paired.sum() >= _FEWEST_PAIRS_OF_A_STATION and most > _LARGEST_RATIO * max(least, 1):
        remark = f"of {names[0]} and {names[1]}, one spans {least:.1f} degrees and one {most:.1f}"
        caution(notes, observed.reading.path, f"{remark}; check that they are the same quantity")
    _doubt_single_stations(forecast, observed, stations[paired], unit, notes)


def _doubt_single_stations(
    forecast: Series, observed: Series, stations: np.ndarray, unit: str, notes: list[str]
) -> None:
    """A table that was joined from several networks may hold each in its own unit."""
    misses = pd.Series(abs(forecast.values - observed.values)).groupby(stations)
    are_far = (misses.median() > 3 * _USUAL_MISS) & (misses.size() >= _FEWEST_PAIRS_OF_A_STATION)
    odd = []
    for station in are_far.index[are_far]:
        rows = np.asarray(misses.indices[station])
        if found := _better_unit(_part(forecast, rows), _part(observed, rows), unit):
            odd.append(f"{station} ('{found[0].reading.heading}' in {found[2]})")
    if odd:
        remark = f"some stations seem to have another unit than the rest: {listing(odd)}"
        caution(notes, observed.reading.path, remark)


def _better_unit(one: Series, two: Series, unit: str) -> tuple[Series, Series, str] | None:
    """The series, its partner and a unit in which it would have the partner's level and range.

    A mere bias, however large, leaves the ranges alike, and so is not taken for a unit.
    """
    miss = _miss(one.values, two.values)
    ranges = _range(one.values), _range(two.values)
    if len(one.values) < _FEWEST_PAIRS or miss <= _USUAL_MISS or not all(ranges):
        return None
    best, least_miss = None, miss / 2
    for suspect, other in ((one, two), (two, one)):
        written = convert(suspect.values, unit, suspect.reading.given.unit)
        for candidate in _OFTEN_UNSTATED:
            values = convert(written, candidate, unit)
            mismatch = abs(np.log(_range(values) / _range(other.values)))
            own_miss = _miss(values, other.values)
            if own_miss < least_miss and mismatch < abs(np.log(ranges[0] / ranges[1])):
                best, least_miss = (suspect, other, candidate), own_miss
    return best


def _part(series: Series, rows: np.ndarray) -> Series:
    return Series(series.values[rows], series.reading)


def _miss(one: Floats, other: Floats) -> float:
    return float(np.median(abs(one - other)))


def _range(values: Floats) -> float:
    return float(np.ptp(np.percentile(values, [10, 90])))
