"""Read a table's east, north and height, and refuse coordinates of any other sort."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.headings import HEADINGS, QUANTITIES
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.survey_table import has_columns, lacks_column, read_survey_table
from geokalman.deformation.network.layout import AXES
from geokalman.errors import InputError
from geokalman.io.account import caution
from geokalman.io.columns import unit_of
from geokalman.io.quantities import DEFAULT
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, Texts

_PROJECT = "Project them to a grid or a local frame, with east, north and height in metres."
_GEOGRAPHIC = (["longitude", "lon", "long"], ["latitude", "lat"])
_EARTH_RADII = (6.35e6, 6.39e6)
# As metres no survey resolves this; as degrees it is half a metre.
_FINEST_CHANGE = 5e-6
_SMALLEST_NETWORK = 0.2
_LARGEST_READING, _RESTLESS = 500.0, 0.05  # as metres


def read_coordinate_table(
    path: Path,
    required: Iterable[str],
    optional: Iterable[str],
    form: TableFormat,
    renamed: Mapping[str, str],
    notes: list[str],
) -> Table:
    try:
        table = read_survey_table(
            path, [*required, "east", "north"], ["height", *optional], form, renamed, notes
        )
    except InputError as error:
        plan = [[renamed.get(axis, axis), *HEADINGS[axis]] for axis in AXES[:2]]
        if not lacks_column(error) or renamed.keys() & AXES[:2] or has_columns(path, form, *plan):
            raise
        if has_columns(path, form, *_GEOGRAPHIC):
            problem = "it holds longitudes and latitudes, which are not read"
            raise InputError(path, None, problem, _PROJECT) from None
        cure = f"{error.cure} Other headings are named as in `columns: {{east: Rechtswert}}`."
        raise InputError(path, error.place, error.problem, cure) from None
    _refuse_geocentric(table)
    return table


def is_one_axis(path: Path, form: TableFormat, settings: InputSettings) -> bool:
    """Whether a series is of single values: by the study's keys, or for want of two in plan."""
    renamed = settings.columns
    if settings.dimensions == 1 or settings.sensors or "value" in renamed:
        return True
    if settings.dimensions or renamed.keys() >= {"east", "north"}:
        return False
    plan = [[renamed.get(axis, axis), *HEADINGS[axis]] for axis in AXES[:2]]
    return not (has_columns(path, form, *plan) or has_columns(path, form, *_GEOGRAPHIC))


def _refuse_geocentric(table: Table) -> None:
    if "height" not in table:
        return
    places = np.column_stack([table.numbers(axis) for axis in AXES])
    places = places[~np.isnan(places).any(axis=1)]
    radii = np.linalg.norm(places, axis=1)
    on_earth = (radii > _EARTH_RADII[0]) & (radii < _EARTH_RADII[1]) & (abs(places[:, 2]) > 2e4)
    if len(places) and on_earth.all() and _is_unit_assumed(table):
        raise InputError(table.path, None, "its coordinates are geocentric X, Y and Z", _PROJECT)


def refuse_degrees(table: Table, plan: pd.DataFrame, points: Texts) -> None:
    """Longitude and latitude are small numbers that differ far too little to be metres."""
    sizes = plan.abs().max()
    if not (1 < sizes.max() <= 360 and sizes.min() <= 90 and _is_unit_assumed(table)):
        return
    by_point = plan.groupby(points)
    changes = by_point.diff().abs().to_numpy()
    changes = changes[changes > 1e-11]  # what is left is more than rounding
    change = np.median(changes) if len(changes) else 0.0
    centres = by_point.median()
    is_tiny = 0 < (centres.max() - centres.min()).max() < _SMALLEST_NETWORK
    if 0 < change < _FINEST_CHANGE or (is_tiny and change < 10 * _FINEST_CHANGE):
        east, north = table.labels["east"], table.labels["north"]
        problem = f"'{east}' and '{north}' look like degrees of longitude and latitude"
        cure = f"{_PROJECT} If they are metres, say so with `units: {{'{east}': m, '{north}': m}}`."
        raise InputError(table.path, None, problem, cure)


def caution_millimetres(table: Table, plan: pd.DataFrame, points: Texts) -> None:
    """A pendulum's x and y are small numbers that change far too much to be metres."""
    changes = plan.groupby(points).diff().abs().max(axis=1).dropna()
    is_small = plan.abs().max().max() < _LARGEST_READING
    if len(changes) > 2 and is_small and changes.median() > _RESTLESS and _is_unit_assumed(table):
        east, north = table.labels["east"], table.labels["north"]
        remark = (
            f"'{east}' and '{north}' are read as metres, so the points move by "
            f"{1000 * changes.median():.0f} mm from one reading to the next; state the unit, as "
            f"in `units: {{'{east}': mm, '{north}': mm}}`"
        )
        caution(table.notes, table.path, remark)


def _is_unit_assumed(table: Table) -> bool:
    return unit_of(table, "east", QUANTITIES["east"]).origin == DEFAULT
