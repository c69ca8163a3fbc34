"""Where the sites of a table are."""

import re

import numpy as np
import pandas as pd

from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs import crs
from geokalman.aquifer.inputs.quantities import EASTING, NORTHING
from geokalman.aquifer.inputs.settings import InputSettings, Positions
from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.account import account_of
from geokalman.io.columns import measured, statements, unit_of
from geokalman.io.quantities import Statement
from geokalman.io.tables import Table
from geokalman.io.units import convert

_SAME_PLACE = 1.0  # metres
_DEGREES_CURE = "Head them lon and lat, and state the model's projection as `crs`."
_COUNTED = {"row": "row of the grid", "col": "column of the grid", "cell": "cell of the grid"}
_DATUMS = {"NAD27": 4267, "NAD83": 4269, "WGS84": 4326, "WGS72": 4322, "ETRS89": 4258}
_DATUMS |= {"OLDHI": 4135, "PUERTORICO": 4139, "GDA94": 4283, "GDA2020": 7844}


def places_of(table: Table, default: Statement | None = None) -> Floats:
    """(rows, 2), in metres."""
    places = _coordinates(table, default)
    if (lacking := np.isnan(places).any(axis=1)).any():
        row = int(lacking.argmax())
        raise table.error(row, None, "x or y is missing", "Give both in every row.")
    return places


def _coordinates(table: Table, default: Statement | None) -> Floats:
    axes = {"x": EASTING, "y": NORTHING}
    first, second = (unit_of(table, key, axis, default).unit for key, axis in axes.items())
    if first != second and not all(statements(table, key, axis) for key, axis in axes.items()):
        problem = "only one of x and y states its unit"
        raise InputError(table.path, None, problem, "State it for both.")
    return np.column_stack([measured(table, key, axis, default) for key, axis in axes.items()])


def position_columns(table: Table) -> list[str]:
    """Those that need no projection come first."""
    choices = ["x", "y"], ["row", "col"], ["cell"], ["lon", "lat"]
    return next((keys for keys in choices if all(key in table for key in keys)), [])


def require_positions(table: Table) -> list[str]:
    if not (keys := position_columns(table)):
        problem = "it has neither x and y, nor row and col, nor lon and lat"
        cure = "Add them, name yours under `columns`, or give a table of `positions`."
        raise InputError(table.path, None, problem, cure)
    return keys


def well_positions(
    table: Table, source: Positions, settings: InputSettings, map_unit: Statement
) -> pd.DataFrame:
    """Each well's x and y in the model's metres, or its row and col, or its cell."""
    keys = require_positions(table)
    if is_counted := keys[0] in _COUNTED:
        values = np.column_stack([table.numbers(key) for key in keys])
        for key in keys:
            table.use(key, f"{_COUNTED[key]}, from 1")
    else:
        values, keys = _on_the_map(table, keys, source, settings, map_unit), ["x", "y"]
    places = pd.DataFrame(values, index=table.texts("well"), columns=keys)
    first = places.groupby(level=0, sort=False).transform("first")
    moved = (places - first).abs().max(axis=1)
    faults = {
        "has no position": first.isna().any(axis=1),
        "has another position on an earlier line": moved >= _SAME_PLACE,
        f"has a {' or '.join(keys)} that is no whole number": (first % 1 != 0).any(axis=1)
        & is_counted,
    }
    for problem, rows in faults.items():
        if rows.any():
            row = int(rows.to_numpy().argmax())
            raise table.error(row, None, f"'{places.index[row]}' {problem}", "Correct it.")
    return first[~first.index.duplicated()]


def _on_the_map(
    table: Table, keys: list[str], source: Positions, settings: InputSettings, map_unit: Statement
) -> Floats:
    own = crs.of_table(source, settings)
    if keys[0] == "x" and own is None:
        return _coordinates(table, map_unit)
    if own is not None and own.is_projected:
        if keys[0] == "lon":
            problem = f"it has degrees, but its `crs` is the projection {own.name}"
            cure = "State the model's projection as the study's `crs`, and not as the table's."
            raise InputError(table.path, None, problem, cure)
        unit = crs.unit_of(own)
        places = _coordinates(table, unit) / convert(1.0, unit.unit, "m")
        return crs.projected(places, own, settings, map_unit, table.path, table.notes)
    places = _degrees(table, keys)
    systems = np.full(len(table), own.srs, object) if own else _datums(table)
    for system in dict.fromkeys(systems):
        rows = systems == system
        places[rows] = crs.projected(
            places[rows], crs.parsed(system), settings, map_unit, table.path, table.notes
        )
    return places


def _degrees(table: Table, keys: list[str]) -> Floats:
    columns = []
    for key, meaning, most in zip(keys, ("longitude", "latitude"), (360, 90), strict=True):
        columns.append(values := table.numbers(key))
        if (wrong := np.abs(values) > most).any():
            row = int(wrong.argmax())
            cure = "Give decimal degrees, and check that the two columns are not swapped."
            raise table.error(row, key, f"{values[row]:.10g} is no {meaning}", cure)
        table.use(key, meaning, "degrees", "the table's `crs`" if keys[0] == "x" else "its name")
    return np.column_stack(columns)


def _datums(table: Table) -> np.ndarray:
    """The USGS gives each site's; a heading may name one; else it is that of GPS."""
    if "dec_coord_datum_cd" in table:
        table.use("dec_coord_datum_cd", "datum of the position")
        texts = table.cells["dec_coord_datum_cd"]
    else:
        heading = re.sub(r"[\s_-]", "", table.labels["lat"]).upper()
        texts = np.full(len(table), next((name for name in _DATUMS if name in heading), ""))
    for row, text in enumerate(texts):
        if text and text not in _DATUMS:
            cure = "State it as the table's `crs`."
            raise table.error(row, "dec_coord_datum_cd", f"the datum '{text}' is not known", cure)
    return np.array([f"EPSG:{_DATUMS[text or 'WGS84']}" for text in texts], object)


def refuse_degrees(table: Table, grid: Grid) -> None:
    """On a grid whose origin is 0, 0 they would all be in its corner."""
    if position_columns(table) != ["x", "y"] or statements(table, "x", EASTING):
        return
    if account_of(table.notes, table.path).entries[table.account_key("x")].unit == "degrees":
        return  # as its `crs` says, and projected
    written = np.column_stack([table.numbers("x"), table.numbers("y")])
    written = written[~np.isnan(written).any(axis=1)]
    cell = np.median(grid.sizes)
    if (
        np.abs(written).max() <= 360
        and np.ptp(written, axis=0).max() < min(cell, 10)
        and cell > 2
        and (written.round(2) != written).any()
    ):
        cure = f"{_DEGREES_CURE} If they are lengths, say so in the headings, as in `x (m)`."
        raise InputError(table.path, None, "its coordinates look like degrees", cure)
