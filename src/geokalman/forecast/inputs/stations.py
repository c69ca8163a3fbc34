"""Where the stations are."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.io.account import caution, note
from geokalman.io.columns import field_of, measured, unit_of
from geokalman.io.quantities import Quantity
from geokalman.io.tables import Table, read_table

_USUAL_NAMES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long"),
    "elevation": ("elevation", "altitude", "elev", "height"),
}
_QUANTITIES = {
    "latitude": Quantity("latitude", "deg", (-90, 90), has_remarks=True),
    "longitude": Quantity("longitude", "deg", (-180, 360), has_remarks=True),
    "elevation": Quantity("station elevation", "m", (-450, 9000), has_remarks=True),
}
_NEGATIVE_SIDES = {"latitude": "s|south", "longitude": "w|west"}


def position_columns(settings: InputSettings) -> tuple[list[str], list[str]]:
    """The columns that the study names, and those to look for in place of the others."""
    stated = {key: getattr(settings, key) for key in _USUAL_NAMES}
    usual = [name for key, column in stated.items() if not column for name in _USUAL_NAMES[key]]
    return [column for column in stated.values() if column], usual


def first_present(table: Table, columns: Iterable[str]) -> str | None:
    return next((column for column in columns if column in table), None)


def positions_in_table(table: Table, keys: pd.DataFrame, settings: InputSettings) -> pd.DataFrame:
    """Each station's position in its earliest row, so that later rows cannot change the past."""
    positions = _positions(table, settings).assign(station=keys["station"], time=keys["time"])
    ordered = positions.sort_values("time", kind="stable").drop(columns="time")
    spread = ordered.groupby("station")[["latitude", "longitude"]].agg(np.ptp).max(axis=1)
    if len(moved := spread.index[spread > 0.01]):
        remark = f"the first position is used for stations that move: {listing(moved)}"
        note(table.notes, table.path, remark)
    return ordered.drop_duplicates("station").set_index("station")


def read_station_list(path: Path, settings: InputSettings, notes: list[str]) -> pd.DataFrame:
    """``latitude``, ``longitude`` and ``elevation`` (NaN where unknown), indexed by station."""
    assert settings.stations is not None
    required, optional = position_columns(settings)
    station = settings.station or "station"
    form = settings.stations.format_within(settings)
    table = read_table(path, [station, *required], optional=optional, form=form, notes=notes)
    positions = _positions(table, settings).assign(station=table.texts(station))
    table.use(station, "station")
    for key in ("latitude", "longitude"):
        if positions[key].isna().all():
            cure = f"Add a column `{key}`, or name it with the `{key}` key of the study."
            raise InputError(path, None, f"no station has a {key}", cure)
    if (unnamed := positions["station"] == "").any():
        raise table.error(int(unnamed.argmax()), station, "it is empty", "Name the station.")
    positions = positions.drop_duplicates()
    if (twice := positions["station"].duplicated()).any():
        problem = f"station {positions['station'][twice].iloc[0]} is listed with two positions"
        raise table.error(positions.index[twice][0], None, problem, "Keep one.")
    return positions.set_index("station")


def _positions(table: Table, settings: InputSettings) -> pd.DataFrame:
    positions = pd.DataFrame(np.nan, index=range(len(table)), columns=list(_USUAL_NAMES))
    # Only a lapse rate needs heights, so a `height` may otherwise be anything.
    needs_heights = bool(settings.grid and settings.grid.lapse_rate_k_per_km)
    if settings.elevation and not needs_heights:
        note(table.notes, table.path, "`elevation` has no effect without a grid's lapse rate")
    for key, usual in _USUAL_NAMES.items():
        column = getattr(settings, key) or first_present(table, usual)
        if column and key != "elevation":
            positions[key] = _degrees(table, column, key)
        elif column and (needs_heights or settings.elevation):
            positions[key] = measured(table, column, _QUANTITIES[key])
    return positions


def _degrees(table: Table, column: str, key: str) -> Floats:
    """North and east, also where the heading counts towards the south or west."""
    field, given = field_of(table, column), unit_of(table, column, _QUANTITIES[key])
    cure = "Give it in decimal degrees, and check that no columns are swapped."
    if given.unit.is_sexagesimal:
        raise field.error(0, "packed degrees, minutes and seconds are not read", cure)
    values = replace(field, cure=cure).measured(table.numbers(column), _QUANTITIES[key], given)
    said = [field.heading, table.unit_row.get(column, ""), table.unit_keys.get(column, "")]
    if not re.search(rf"(?<![a-z/])({_NEGATIVE_SIDES[key]})(?![a-z/])", " ".join(said), re.I):
        return values
    side = _NEGATIVE_SIDES[key][2:]
    if (values < 0).any():
        remark = f"'{field.heading}' speaks of {side} but has signs, so negative is taken as {side}"
        caution(table.notes, table.path, remark)
        return values
    table.use(column, f"{key}, positive to the {side}", *given)
    return -values
