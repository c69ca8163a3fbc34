"""Where the sites of a table are."""

import re

import numpy as np
import pandas as pd

from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs.quantities import EASTING, NORTHING
from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.columns import measured, statements, unit_of
from geokalman.io.quantities import Statement
from geokalman.io.tables import Table

_SAME_PLACE = 1.0  # metres
_DEGREES_CURE = "Give x and y in the projection of the model or outline, such as UTM."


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
    pairs = ["x", "y"], ["row", "col"]
    return next((pair for pair in pairs if all(key in table for key in pair)), [])


def well_positions(table: Table, default: Statement) -> pd.DataFrame:
    """Each well's x and y, or its row and col."""
    if not (keys := position_columns(table)):
        if any(re.search(r"(?i)(?<![a-z])lat(itude)?(?![a-z])", h) for h in table.labels.values()):
            raise InputError(table.path, None, "latitude and longitude are not read", _DEGREES_CURE)
        cure = "Add them, name yours under `columns`, or give a table of `positions`."
        raise InputError(table.path, None, "it has neither x and y, nor row and col", cure)
    if keys[0] == "x":
        values = _coordinates(table, default)
    else:
        values = np.column_stack([table.numbers(key) for key in keys])
        table.use("row", "row of the grid, from 1")
        table.use("col", "column of the grid, from 1")
    places = pd.DataFrame(values, index=table.texts("well"), columns=keys)
    first = places.groupby(level=0, sort=False).transform("first")
    moved = (places - first).abs().max(axis=1)
    faults = {
        "has no position": first.isna().any(axis=1),
        "has another position on an earlier line": moved >= _SAME_PLACE,
        "has a row or col that is no whole number": (first % 1 != 0).any(axis=1)
        & (keys[0] == "row"),
    }
    for problem, rows in faults.items():
        if rows.any():
            row = int(rows.to_numpy().argmax())
            raise table.error(row, None, f"'{places.index[row]}' {problem}", "Correct it.")
    return first[~first.index.duplicated()]


def refuse_degrees(table: Table, grid: Grid) -> None:
    """On a grid whose origin is 0, 0 they would all be in its corner."""
    if position_columns(table) != ["x", "y"] or statements(table, "x", EASTING):
        return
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
