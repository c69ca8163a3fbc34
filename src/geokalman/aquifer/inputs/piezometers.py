"""Read piezometers: heads, or depths below ground, at wells and times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.aquifer.flow.grid import Grid
from geokalman.aquifer.inputs import nwis, screens
from geokalman.aquifer.inputs.agencies import formats
from geokalman.aquifer.inputs.agencies.delivery import Delivery, Timing
from geokalman.aquifer.inputs.levels import read_levels
from geokalman.aquifer.inputs.positions import (
    position_columns,
    refuse_degrees,
    require_positions,
    well_positions,
)
from geokalman.aquifer.inputs.quantities import HEAD
from geokalman.aquifer.inputs.settings import InputSettings, Piezometers, Positions
from geokalman.aquifer.inputs.site_tables import caution_unused, read_rows, sites_of
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.io.account import caution
from geokalman.io.columns import names
from geokalman.io.names import note_lookalikes
from geokalman.io.quantities import DEFAULT, Statement, stated
from geokalman.io.sources import locate_all
from geokalman.io.tables import Table

METRES = stated("m", DEFAULT)

_PLACES = ("x", "y", "row", "col", "cell")
_OF_A_WELL = (*_PLACES, "lon", "lat", "ground", "layer", *screens.ENDS, *nwis.SITE_COLUMNS)
_NESTED_APART = 0.5  # metres between the heads of two wells in one place


@dataclass(frozen=True)
class Readings:
    """In metres. ``rows`` has well, time and head.

    ``wells`` has x and y, or row and col, or cell. It may have layer, screen_top and screen_bottom;
    and from HOB layer_shares, row_offset and col_offset.
    With an ``other_reading`` of the table, ``rows`` also has its ``other_head``.
    """

    path: Path
    wells: pd.DataFrame
    rows: pd.DataFrame
    positions: Table  # that placed the wells; empty, if an agency's files did
    is_time_unit_assumed: bool = False
    other_reading: str = ""

    def keeping(self, wells: pd.DataFrame) -> "Readings":
        return replace(self, wells=wells, rows=self.rows[self.rows["well"].isin(wells.index)])


def read_piezometers(
    source: Piezometers,
    settings: InputSettings,
    notes: list[str],
    length_unit: Statement = METRES,
    map_unit: Statement = METRES,
    timing: Timing | None = None,
) -> Readings:
    """The two units hold for levels and for coordinates, where the files state none."""
    files = locate_all(source)
    unit = stated(source.unit, "the key `unit`") if source.unit else length_unit
    delivery = Delivery(source.format_within(settings), notes, unit, timing)
    is_delivered = formats.read_into(delivery, files, source)
    reader = _Reader(source, settings, delivery, map_unit, _read_positions(settings, delivery))
    if is_delivered:
        parts = [reader.delivered(files[0] if len(files) == 1 else Path(source.file_name))]
    else:
        parts = [part for file in files if (part := reader.from_table(file))]
    if unknown := set(settings.ignore_wells) - reader.seen:
        problem = f"no well is named {listing(sorted(unknown))}"
        raise SettingError("ignore_wells", problem, "Write the names as in the table.")
    if reader.seen <= set(settings.ignore_wells):
        raise SettingError("ignore_wells", "it names every well", "Keep some.")
    for table in reader.tables:
        caution_unused(table)
    return _usable(_joined(parts, Path(source.file_name)), notes)


def _read_positions(settings: InputSettings, delivery: Delivery) -> Table | None:
    """An agency's files of wells join the delivery."""
    source = settings.positions
    if source is None or formats.read_into(delivery, locate_all(source), source):
        return None
    return read_rows(source, settings, ["well"], (*_OF_A_WELL, "sensor"), delivery.notes)


class _Reader:
    """Joins each file of readings to what is known of its wells."""

    def __init__(
        self,
        source: Piezometers,
        settings: InputSettings,
        delivery: Delivery,
        map_unit: Statement,
        listed: Table | None,
    ) -> None:
        self.source, self.settings, self.delivery = source, settings, delivery
        self.notes, self.unit, self.map_unit = delivery.notes, delivery.length_unit, map_unit
        self.listed = listed
        self.seen: set[str] = set()
        self.tables: list[Table] = []

    def from_table(self, path: Path) -> Readings | None:
        """None if all its wells are ignored."""
        source = self.source.model_copy(update={"path": path, "url": None, "sha256": None})
        mapped = [name for name in ("head", "depth") if name in source.columns]
        values = mapped or ([source.values] if source.values else ["head", "depth"])
        # With `values: depth`, a water level is one.
        headings = {"depth": ["water_level", "level", "wl", "gwl"]} if values == ["depth"] else {}
        optional = [*_OF_A_WELL, "time", *values, *nwis.COLUMNS]
        table = read_rows(source, self.settings, ["well"], optional, self.notes, headings)
        self.seen.update(wells := names(table, "well"))
        if not (kept := ~np.isin(wells, self.settings.ignore_wells)).any():
            return None
        table = table.select(kept)
        note_lookalikes(self.notes, path, wells[kept], "wells")
        listed = self._listed_among(wells[kept], path)
        if nwis.is_nwis(table) and any(name in table for name in values):
            table = nwis.one_kind_of_level(table, "ground" in table or "ground" in (listed or ()))
        sites = sites_of(table, values, day_of_month=15)
        self.tables.append(table := sites.table)
        tables = [listed, table] if listed else [table]
        with_ground = next((each for each in tables if "ground" in each), table)
        levels = read_levels(sites, source, with_ground, self.unit)
        rows = pd.DataFrame(
            {
                "well": table.texts("well")[sites.rows],
                "time": sites.times,
                "head": levels.heads,
                "other_head": np.nan if levels.other_heads is None else levels.other_heads,
                "line": table.lines[sites.rows],
            }
        )
        described, placing = self._wells(tables, with_ground, path)
        _require_once_each(rows.dropna(subset="head"), path)
        return Readings(
            path, described, rows, placing, sites.when.is_unit_assumed, levels.other_reading
        )

    def delivered(self, path: Path) -> Readings:
        if not (series := self.delivery.series):
            cure = "Name the files of the levels too, as with a pattern such as `download/**/*`."
            raise InputError(path, None, "it holds no readings", cure)
        self.seen.update(*(part["well"].unique() for part in series))
        series[:] = [part[~part["well"].isin(self.settings.ignore_wells)] for part in series]
        read = self.seen - set(self.settings.ignore_wells)
        listed = self._listed_among(sorted(read), path) if read else None
        if not (listed or self.delivery.wells):
            cure = "Give `positions`: a table of well, x and y; or, for BRO, the GMW files."
            raise InputError(path, None, "it does not say where its wells are", cure)
        blank = Table(path, self.delivery.form, np.empty(0, int), {}, self.notes, None, {})
        wells, placing = self._wells([listed or blank], listed or blank, path)
        levels = wells.reindex(index=sorted(read), columns=["ground", "sensor"])
        if listed:
            sensor = HEAD.named("level at which the logger reads 0")
            levels["sensor"] = screens.by_well(listed, "sensor", sensor, self.unit)
            if any((part["kind"] != "head").any() for part in series):
                levels.update(screens.grounds_of(listed, self.unit).rename("ground"))
        rows = formats.delivered_heads(self.delivery, levels, self.source, path)
        return Readings(path, wells[wells.index.isin(read)], rows, placing)

    def _listed_among(self, wells: Sequence[str] | np.ndarray, path: Path) -> Table | None:
        if (listed := self.listed) is None:
            return None
        if not (is_read := np.isin(names(listed, "well"), list(set(wells)))).any():
            problem = f"it lists none of the wells of {path.name}"
            cure = f"Write the names as there: {listing(dict.fromkeys(wells), 3)}."
            raise InputError(listed.path, None, problem, cure)
        if not any(key in listed for key in ("ground", "layer", "sensor", *screens.ENDS)):
            require_positions(listed)
        self.tables.append(listed := listed.select(is_read))
        return listed

    def _wells(
        self, tables: list[Table], with_ground: Table, path: Path
    ) -> tuple[pd.DataFrame, Table]:
        """From the first table that has each fact, else from an agency; and what placed them."""

        def source_of(table: Table) -> Positions:
            is_listed = self.listed is not None and table is tables[0]
            return (is_listed and self.settings.positions) or self.source

        wells = formats.described_wells(self.delivery, self.settings, self.map_unit, path)
        placing = sorted(
            filter(position_columns, tables), key=lambda table: "lon" in position_columns(table)
        )
        if placing or not any(key in wells for key in _PLACES):
            table = placing[0] if placing else tables[-1]
            places = well_positions(table, source_of(table), self.settings, self.map_unit)
            if not set(places) <= set(wells):
                wells = wells.drop(columns=[*_PLACES, "row_offset", "col_offset"], errors="ignore")
            wells = places.combine_first(wells) if len(wells) else places
        if layered := next((each for each in tables if "layer" in each), None):
            wells["layer"] = screens.well_layers(layered)
        if screened := next(filter(screens.has_screens, tables), None):
            ends = screens.well_screens(screened, source_of(screened), with_ground, self.unit)
            wells[list(screens.ENDS)] = ends.combine_first(wells.filter(screens.ENDS))
        return wells.dropna(subset=list(wells.filter(_PLACES))), (placing or tables)[0]


def _joined(parts: list[Readings], path: Path) -> Readings:
    if len(parts) == 1:
        return parts[0]
    for part in parts:
        sorts = [
            (each.rows["time"].dtype.kind, [*each.wells.filter(_PLACES)])
            for each in (parts[0], part)
        ]
        if sorts[0] != sorts[1]:
            problem = f"its times or positions are not of the same sort as {parts[0].path.name}'s"
            raise InputError(part.path, None, problem, "Write all the files in one way.")
    wells, rows = pd.concat(part.wells for part in parts), pd.concat(part.rows for part in parts)
    _require_once_each(rows.dropna(subset="head"), path)
    return replace(
        parts[0],
        path=path,
        wells=wells[~wells.index.duplicated()],
        rows=rows.reset_index(drop=True),
    )


def _usable(readings: Readings, notes: list[str]) -> Readings:
    path, rows = readings.path, readings.rows
    wells = readings.wells.drop(columns="ground", errors="ignore")
    if unplaced := [name for name in rows["well"].unique() if name not in wells.index]:
        lack = (
            f"not in {readings.positions.path.name}" if readings.positions else "without a position"
        )
        caution(notes, path, f"{lack}, and left out: {listing(unplaced, 20)}")
    rows = rows.dropna(subset="head").drop_duplicates(["well", "time", "head"])
    read = set(rows["well"])
    if silent := [name for name in wells.index if name not in read]:
        caution(notes, path, f"without a usable reading, and left out: {listing(silent, 20)}")
    if len(silent) == len(wells):
        cure = "Check its values, `positions` and `ignore_wells`."
        raise InputError(path, None, "it holds no usable reading", cure)
    return replace(readings, rows=rows).keeping(wells.drop(index=silent))


def _require_once_each(rows: pd.DataFrame, path: Path) -> None:
    rows = rows.drop_duplicates(["well", "time", "head"])
    if (twice := rows.duplicated(["well", "time"])).any():
        row = rows[twice].iloc[0]
        problem = f"'{row['well']}' has another reading at the same time"
        raise InputError(path, f"line {row['line']}", problem, "Keep one.")


def placed(readings: Readings, grid: Grid, notes: list[str]) -> Readings:
    """With x, y and the cell of each well; those outside the active grid are named and left out."""
    refuse_degrees(readings.positions, grid)
    _require_one_layer(readings, notes)
    if is_mapped := "x" in readings.wells:
        wells = readings.wells[["x", "y"]]
    else:
        wells = pd.DataFrame(_in_cells(readings.wells, grid), readings.wells.index, ["x", "y"])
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
    if is_mapped:
        _caution_nested(readings, notes)
    return readings


def _in_cells(wells: pd.DataFrame, grid: Grid) -> np.ndarray:
    """x and y, or infinity outside the grid."""
    if "row" in wells:
        places = wells[["row", "col"]].to_numpy(int) - 1
    else:
        places = np.column_stack(np.divmod(wells["cell"].to_numpy(int) - 1, len(grid.widths)))
    inside = np.asarray(((places >= 0) & (places < grid.active.shape)).all(axis=1))
    rows, columns = (places * inside[:, None]).T
    offsets = wells.reindex(columns=["row_offset", "col_offset"]).fillna(0.0).to_numpy(float)
    down, across = offsets.clip(-0.499, 0.499).T[..., None]
    corner = grid.corners[rows, columns]
    moved = (
        grid.all_centres[rows, columns]
        + down * (grid.corners[rows + 1, columns] - corner)
        + across * (grid.corners[rows, columns + 1] - corner)
    )
    return np.where(inside[:, None], moved, np.inf)


def _require_one_layer(readings: Readings, notes: list[str]) -> None:
    wells = readings.wells
    layers = {*wells.get("layer", pd.Series()).dropna()}.union(
        *wells.get("layer_shares", pd.Series()).dropna()
    )
    if len(layers) > 1:
        numbers = listing(f"{layer:g}" for layer in sorted(layers))
        problem = f"its wells are in the layers {numbers}, but the model has one"
        cure = (
            f"Pick the model's, as with `where: {{layer: '{min(layers):g}'}}`; or remove the "
            "column, if the model merges them."
        )
        raise InputError(readings.path, None, problem, cure)
    if "screen_top" in wells and wells["screen_top"].nunique() > 1:
        remark = (
            "the screens are taken to be in the model's one layer; list any that is in another "
            "aquifer under `ignore_wells`"
        )
        caution(notes, readings.path, remark)


def _caution_nested(readings: Readings, notes: list[str]) -> None:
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
