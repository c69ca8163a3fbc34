"""The list of points, with their coordinates and roles."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.gsi import is_gsi, read_gsi
from geokalman.deformation.inputs.survey_table import read_survey_table
from geokalman.deformation.layout import AXES, DATUM, OBJECT, REFERENCE, STATION
from geokalman.errors import InputError
from geokalman.io.columns import keywords, lengths, names
from geokalman.io.settings import TableFormat

_ROLES = {role: role for role in (REFERENCE, DATUM, OBJECT, STATION)}
_ROLES |= {"fixed": REFERENCE, "control": REFERENCE, "monitoring": OBJECT, "": OBJECT}


def no_points() -> pd.DataFrame:
    return pd.DataFrame({**dict.fromkeys(AXES, np.empty(0)), "role": np.empty(0, dtype=object)})


def read_points(
    path: Path, form: TableFormat, renamed: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """east, north, height and role, by point. Only a reference point must have coordinates."""
    if is_gsi(path):
        return _from_gsi(path, form, notes)
    table = read_survey_table(
        path, ["point", "east", "north"], ["height", "role"], form, renamed, notes
    )
    points = pd.DataFrame(
        {axis: lengths(table, axis) for axis in AXES}, index=names(table, "point")
    )
    points["role"] = keywords(table, "role", _ROLES) if "role" in table else OBJECT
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
    records = read_gsi(path, notes, form.encoding).dropna(subset=["east", "north"])
    if records.empty:
        raise InputError(path, None, "it holds no coordinates", "Name it under `observations`.")
    notes.append(f"{path.name}: GSI states no roles, so its coordinates are taken as approximate.")
    return records.groupby("point", sort=False)[list(AXES)].last().assign(role=OBJECT)
