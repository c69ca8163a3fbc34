"""Where the stations are."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.errors import InputError, listing
from geokalman.forecast.input_settings import InputSettings
from geokalman.io.tables import Table, read_table

_USUAL_NAMES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long"),
    "elevation": ("elevation", "altitude", "height"),
}
_POSSIBLE = {"latitude": (-90, 90), "longitude": (-180, 360), "elevation": (-450, 9000)}
_UNITS = {"latitude": "decimal degrees", "longitude": "decimal degrees", "elevation": "metres"}
_MISSING_CODES = (-99999, -9999, -999.9, -999, 9999)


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
        table.notes.append(f"{table.path.name}: {remark}.")
    return ordered.drop_duplicates("station").set_index("station")


def read_station_list(path: Path, settings: InputSettings, notes: list[str]) -> pd.DataFrame:
    """``latitude``, ``longitude`` and ``elevation`` (NaN where unknown), indexed by station."""
    assert settings.stations is not None
    required, optional = position_columns(settings)
    station = settings.station or "station"
    form = settings.stations.format_within(settings)
    table = read_table(path, [station, *required], optional=optional, form=form, notes=notes)
    positions = _positions(table, settings).assign(station=table.texts(station))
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
    for key, usual in _USUAL_NAMES.items():
        # Only a grid needs heights, so a pairs table's `height` may be anything.
        if key == "elevation" and not (settings.grid or settings.elevation):
            continue
        if column := getattr(settings, key) or first_present(table, usual):
            values = positions[key] = table.numbers(column, _MISSING_CODES)
            low, high = _POSSIBLE[key]
            if (impossible := (values < low) | (values > high)).any():
                row = int(impossible.argmax())
                cure = f"Give it in {_UNITS[key]}, and check that no columns are swapped."
                raise table.error(row, column, f"{values[row]:g} is not a possible {key}", cure)
    return positions
