"""The list of points, with their coordinates and roles."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.coordinates import read_coordinate_table, refuse_degrees
from geokalman.deformation.inputs.formats import format_of
from geokalman.deformation.inputs.gsi import read_gsi_coordinates
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    mark_unread_numbers,
    read_lengths,
    unread_columns,
)
from geokalman.deformation.network.layout import AXES, DATUM, OBJECT, REFERENCE, STATION
from geokalman.errors import InputError
from geokalman.io.account import note
from geokalman.io.columns import keywords, names
from geokalman.io.settings import TableFormat

_ROLES = {role: role for role in (REFERENCE, DATUM, OBJECT, STATION)}
_ROLES |= {"fixed": REFERENCE, "control": REFERENCE, "monitoring": OBJECT, "": OBJECT}


def no_points() -> pd.DataFrame:
    return pd.DataFrame({**dict.fromkeys(AXES, np.empty(0)), "role": np.empty(0, dtype=object)})


def read_points(
    path: Path, form: TableFormat, renamed: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """east, north, height and role, by point. Only a reference point must have coordinates."""
    if format_of(path) == "gsi":
        return _from_gsi(path, form, notes)
    table = read_coordinate_table(path, ["point"], ["role"], form, renamed, notes)
    points = pd.DataFrame(read_lengths(table, AXES), index=names(table, "point"))
    refuse_degrees(table, points[["east", "north"]], table.texts("point"))
    points["role"] = keywords(table, "role", _ROLES) if "role" in table else OBJECT
    if "role" not in table:
        consequence = "no point is held fixed; if it has the roles, name it under `columns`"
        unread = unread_columns(table, False) + unread_columns(table)
        caution_unread(table, unread, "type|status|fix|class|kind|control|ref", consequence)
    mark_unread_numbers(table)
    repeated = points.index.duplicated()
    lacking = points[["east", "north"]].isna().to_numpy()
    faults = {
        "is listed twice": (
            repeated & ~points.reset_index().duplicated().to_numpy(),
            "Keep one row.",
        ),
        "has only one of east and north": (lacking[:, 0] != lacking[:, 1], "Give both or neither."),
        "is a reference point without coordinates": (
            lacking[:, 0] & (points["role"] == REFERENCE).to_numpy(),
            "Give them, or make it an object point.",
        ),
    }
    for problem, (rows, cure) in faults.items():
        if rows.any():
            raise table.error(
                int(rows.argmax()), None, f"'{points.index[rows][0]}' {problem}", cure
            )
    return points[~repeated]


def _from_gsi(path: Path, form: TableFormat, notes: list[str]) -> pd.DataFrame:
    records = read_gsi_coordinates(path, form, notes)
    if records.empty:
        raise InputError(path, None, "it holds no coordinates", "Name it under `observations`.")
    note(notes, path, "GSI states no roles, so its coordinates are taken as approximate")
    return records.groupby("point", sort=False)[list(AXES)].last().assign(role=OBJECT)
