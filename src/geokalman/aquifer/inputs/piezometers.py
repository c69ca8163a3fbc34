"""Read piezometers: heads, or depths below ground, at wells and times."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs import nwis
from geokalman.aquifer.inputs.levels import read_levels
from geokalman.aquifer.inputs.positions import position_columns, refuse_degrees, well_positions
from geokalman.aquifer.inputs.settings import InputSettings, Piezometers
from geokalman.aquifer.inputs.site_tables import (
    Sites,
    caution_unused,
    read_rows,
    require_one_layer,
    sites_of,
)
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.io.account import caution
from geokalman.io.columns import names
from geokalman.io.names import note_lookalikes
from geokalman.io.quantities import DEFAULT, Statement, stated
from geokalman.io.tables import Table

METRES = stated("m", DEFAULT)

_OF_A_WELL = ("x", "y", "row", "col", "ground", "layer")
_NESTED_APART = 0.5  # metres between the heads of two wells in one place


@dataclass(frozen=True)
class Readings:
    """In metres. ``wells`` has x and y, or row and col; ``rows`` has well, time, head and line.

    With an ``other_reading`` of the table, ``rows`` also has its ``other_head``.
    """

    path: Path
    wells: pd.DataFrame
    rows: pd.DataFrame
    positions: Table  # that placed the wells
    is_time_unit_assumed: bool
    other_reading: str

    def keeping(self, wells: pd.DataFrame) -> "Readings":
        return replace(self, wells=wells, rows=self.rows[self.rows["well"].isin(wells.index)])


def read_piezometers(
    source: Piezometers,
    settings: InputSettings,
    notes: list[str],
    length_unit: Statement = METRES,
    map_unit: Statement = METRES,
) -> Readings:
    """The two units hold for levels and for coordinates, where the table states none."""
    if settings.positions:
        listed = read_rows(settings.positions, settings, ["well"], _OF_A_WELL, notes)
    else:
        listed = None
    sites = _read_sites(source, settings, listed, notes)
    table = sites.table
    listed = listed and _of_these_wells(listed, table)
    with_ground, with_places = (
        listed if listed and is_listed else table
        for is_listed in (listed and "ground" in listed, listed and position_columns(listed))
    )
    default = stated(source.unit, "the key `unit`") if source.unit else length_unit
    levels = read_levels(sites, source, with_ground, default)
    rows = pd.DataFrame(
        {
            "well": table.texts("well")[sites.rows],
            "time": sites.times,
            "head": levels.heads,
            "other_head": np.nan if levels.other_heads is None else levels.other_heads,
            "line": table.lines[sites.rows],
        }
    )
    wells = well_positions(with_places, map_unit)
    for each in filter(None, (table, listed)):
        require_one_layer(each)
        caution_unused(each)
    if unplaced := [name for name in rows["well"].unique() if name not in wells.index]:
        remark = f"not in {with_places.path.name}, and left out: {listing(unplaced, 20)}"
        caution(notes, table.path, remark)
    rows = _once_each(rows.dropna(subset="head"), table.path)
    read = set(rows["well"])
    if silent := [name for name in wells.index if name not in read]:
        caution(notes, table.path, f"without a usable reading, and left out: {listing(silent, 20)}")
    if len(silent) == len(wells):
        cure = "Check its values, and `ignore_wells`."
        raise InputError(table.path, None, "it holds no usable reading", cure)
    readings = Readings(
        table.path, wells, rows, with_places, sites.when.is_unit_assumed, levels.other_reading
    )
    return readings.keeping(wells.drop(index=silent))


def _read_sites(
    source: Piezometers, settings: InputSettings, listed: Table | None, notes: list[str]
) -> Sites:
    mapped = [name for name in ("head", "depth") if name in source.columns]
    values = mapped or ([source.values] if source.values else ["head", "depth"])
    # With `values: depth`, a water level is one.
    headings = {"depth": ["water_level", "level", "wl", "gwl"]} if values == ["depth"] else {}
    optional = [*_OF_A_WELL, "time", *values, *nwis.COLUMNS]
    table = read_rows(source, settings, ["well"], optional, notes, headings)
    wells = names(table, "well")
    if unknown := set(settings.ignore_wells) - set(wells):
        problem = f"no well is named {listing(sorted(unknown))}"
        raise SettingError("ignore_wells", problem, "Write the names as in the table.")
    if not (kept := ~np.isin(wells, settings.ignore_wells)).any():
        raise SettingError("ignore_wells", "it names every well", "Keep some.")
    table = table.select(kept)
    note_lookalikes(notes, table.path, wells[kept], "wells")
    if nwis.is_nwis(table) and any(name in table for name in values):
        table = nwis.one_kind_of_level(table, "ground" in table or "ground" in (listed or ()))
    return sites_of(table, values, day_of_month=15)


def _of_these_wells(listed: Table, table: Table) -> Table:
    if not (is_read := np.isin(names(listed, "well"), list(set(table.texts("well"))))).any():
        problem = f"it lists none of the wells of {table.path.name}"
        cure = f"Write the names as there: {listing(dict.fromkeys(table.texts('well')), 3)}."
        raise InputError(listed.path, None, problem, cure)
    if "ground" not in listed and not position_columns(listed):
        well_positions(listed, METRES)  # says what is lacking
    return listed.select(is_read)


def _once_each(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    rows = rows.drop_duplicates(["well", "time", "head"])
    if (twice := rows.duplicated(["well", "time"])).any():
        row = rows[twice].iloc[0]
        raise InputError(
            path,
            f"line {row['line']}",
            f"'{row['well']}' has another reading at the same time",
            "Keep one.",
        )
    return rows


def placed(readings: Readings, grid: Grid, notes: list[str]) -> Readings:
    """With x, y and the cell of each well; those outside the active grid are named and left out."""
    refuse_degrees(readings.positions, grid)
    wells = readings.wells
    if "row" in wells:
        places = wells[["row", "col"]].to_numpy(int) - 1
        inside = np.asarray(((places >= 0) & (places < grid.active.shape)).all(axis=1))
        centres = np.where(
            inside[:, None], grid.all_centres[tuple((places * inside[:, None]).T)], np.inf
        )
        wells = pd.DataFrame(centres, index=wells.index, columns=["x", "y"])
    with np.errstate(invalid="ignore"):
        wells = wells.assign(cell=grid.cell_of(wells.to_numpy()))
    if len(outside := wells.index[wells["cell"] < 0]) == len(wells):
        low, high = grid.centres.min(axis=0), grid.centres.max(axis=0)
        extent = f"x {low[0]:,.0f} to {high[0]:,.0f} m, y {low[1]:,.0f} to {high[1]:,.0f} m"
        problem = f"no well is in the active grid ({extent}): {listing(outside)}"
        cure = (
            "Give x and y in the model's coordinates, or row and col from 1. If its origin is "
            "not in the model's unit of length, set `coordinate_unit`."
        )
        raise InputError(readings.positions.path, None, problem, cure)
    if len(outside):
        remark = f"{counted(len(outside), 'well')} outside the active grid, left out"
        caution(notes, readings.path, f"{remark}: {listing(outside, 20)}")
    readings = readings.keeping(wells.drop(index=outside))
    _caution_nested(readings, notes)
    return readings


def _caution_nested(readings: Readings, notes: list[str]) -> None:
    if "x" not in position_columns(readings.positions):
        return
    wells = readings.wells.assign(head=readings.rows.groupby("well")["head"].median())
    places = [wells["x"].round(), wells["y"].round()]
    nests = [
        " and ".join(nest.index)
        for _, nest in wells["head"].groupby(places)
        if nest.max() - nest.min() > _NESTED_APART
    ]
    if nests:
        remark = (
            f"in one place, but with different heads: {listing(nests)}; list any that is "
            "screened in another aquifer under `ignore_wells`"
        )
        caution(notes, readings.path, remark)
