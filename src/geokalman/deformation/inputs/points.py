"""The list of points, with their coordinates and roles."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.coordinates import read_coordinate_table, refuse_degrees
from geokalman.deformation.inputs.formats import format_of
from geokalman.deformation.inputs.gsi import read_gsi_coordinates
from geokalman.deformation.inputs.headings import HEADINGS
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    has_columns,
    mark_unread_numbers,
    read_lengths,
    read_survey_table,
    unread_columns,
)
from geokalman.deformation.network.layout import AXES, DATUM, OBJECT, REFERENCE, SIGMAS, STATION
from geokalman.errors import InputError, listing
from geokalman.io.account import caution, note
from geokalman.io.columns import keywords, names
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, Texts

_ROLES = {role: role for role in (REFERENCE, DATUM, OBJECT, STATION)}
_ROLES |= {"fixed": REFERENCE, "control": REFERENCE, "monitoring": OBJECT, "": OBJECT}
_LOOSE_CONTROL = 0.2  # metres

# The column `fixed`: whether the plan is, and whether the height is.
_FIXED = dict.fromkeys(["plan", "xy", "en", "ne", "2d", "horizontal", "position"], "plan")
_FIXED |= dict.fromkeys(["height", "z", "h", "1d", "vertical"], "height")
_FIXED |= dict.fromkeys(["both", "all", "xyz", "enh", "neh", "3d", "yes", "true", "1"], "both")
_FIXED |= dict.fromkeys(["none", "no", "false", "0", "free"], "none") | {"": ""}
_OPTIONAL = ["role", "fixed", "sigma", *SIGMAS]


def no_points() -> pd.DataFrame:
    roles = dict.fromkeys(["role", "role_height"], np.empty(0, dtype=object))
    return pd.DataFrame({**dict.fromkeys(AXES, np.empty(0)), **roles})


def read_points(
    path: Path, form: TableFormat, renamed: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """By point: east, north and height; ``role`` and ``role_height``, which differ for one that is
    partly fixed; and the sigmas of weighted control, with their file and line.
    """
    if format_of(path) == "gsi":
        return _from_gsi(path, form, notes)
    table = _open(path, form, renamed, notes)
    points = pd.DataFrame(read_lengths(table, AXES), index=names(table, "point"))
    if "east" in table:
        refuse_degrees(table, points[["east", "north"]], table.texts("point"))
    points["role"], points["role_height"] = _roles(table)
    if "role" not in table and "fixed" not in table:
        consequence = "no point is held fixed; if it has the roles, name it under `columns`"
        unread = unread_columns(table, False) + unread_columns(table)
        caution_unread(table, unread, "type|status|fix|class|kind|control|ref", consequence)
    repeated = points.index.duplicated()
    _refuse_faults(table, points)
    points = _with_sigmas(table, points)
    if "east" not in table:
        consequence = "the points have no such coordinate; if it is one, name it under `columns`"
        caution_unread(table, unread_columns(table), ".", consequence)
    mark_unread_numbers(table)
    return points[~repeated]


def _open(path: Path, form: TableFormat, renamed: Mapping[str, str], notes: list[str]) -> Table:
    """Benchmarks need no east and north."""
    hints = [[renamed.get(axis, axis), *HEADINGS[axis]] for axis in AXES[:2]]
    hints += [["longitude", "lon", "long"], ["latitude", "lat"]]
    if renamed.keys() & AXES[:2] or any(has_columns(path, form, own) for own in hints):
        return read_coordinate_table(path, ["point"], _OPTIONAL, form, renamed, notes)
    return read_survey_table(path, ["point"], ["height", *_OPTIONAL], form, renamed, notes)


def _roles(table: Table) -> tuple[Texts, Texts]:
    roles = np.full(len(table), OBJECT, dtype=object)
    if "role" in table:
        roles = keywords(table, "role", _ROLES)
    if "fixed" not in table:
        return roles, roles
    fixed = keywords(table, "fixed", _FIXED)
    table.use("fixed", "which coordinates are fixed")
    rest = np.where((fixed != "") & (roles == REFERENCE), OBJECT, roles)
    plan, height = (
        np.where(np.isin(fixed, [part, "both"]), REFERENCE, rest) for part in ("plan", "height")
    )
    return plan, height


def _refuse_faults(table: Table, points: pd.DataFrame) -> None:
    east, north, height = points[list(AXES)].isna().to_numpy().T
    in_plan, in_height = (points[["role", "role_height"]] == REFERENCE).to_numpy().T
    faults = {
        "is listed twice": (
            points.index.duplicated() & ~points.reset_index().duplicated().to_numpy(),
            "Keep one row.",
        ),
        "has only one of east and north": (east != north, "Give both or neither."),
        "is a reference point without coordinates": (
            (in_plan | in_height) & ~(in_plan & ~east) & ~(in_height & ~height),
            "Give them, or make it an object point.",
        ),
    }
    for problem, (rows, cure) in faults.items():
        if rows.any():
            raise table.error(
                int(rows.argmax()), None, f"'{points.index[rows][0]}' {problem}", cure
            )


def _with_sigmas(table: Table, points: pd.DataFrame) -> pd.DataFrame:
    """A reference coordinate with a sigma above 0 is weighted, not fixed."""
    holds = (points[["role", "role", "role_height"]] == REFERENCE).to_numpy()
    if not holds.any() or not any(name in table for name in ("sigma", *SIGMAS)):
        return points
    given = read_lengths(table, ["sigma", *SIGMAS])
    sigmas = np.column_stack([given[name] for name in SIGMAS])
    sigmas = np.where(np.isnan(sigmas), given["sigma"][:, None], sigmas)
    if (rows := np.flatnonzero((holds & (sigmas > 0)).any(axis=1))).size:
        weighted = listing(points.index[rows])
        note(table.notes, table.path, f"weighted by their sigmas, and not fixed: {weighted}")
        if (largest := sigmas[holds & (sigmas > 0)].max()) > _LOOSE_CONTROL:
            remark = f"a sigma of {largest:g} m hardly holds a point; if it is in mm, say so"
            caution(table.notes, table.path, f"{remark} with `units`")
    columns = dict(zip(SIGMAS, sigmas.T, strict=True))
    return points.assign(**columns, file=str(table.path), line=table.lines)


def _from_gsi(path: Path, form: TableFormat, notes: list[str]) -> pd.DataFrame:
    records = read_gsi_coordinates(path, form, notes)
    if records.empty:
        raise InputError(path, None, "it holds no coordinates", "Name it under `observations`.")
    note(notes, path, "GSI states no roles, so its coordinates are taken as approximate")
    return (
        records.groupby("point", sort=False)[list(AXES)]
        .last()
        .assign(role=OBJECT, role_height=OBJECT)
    )
