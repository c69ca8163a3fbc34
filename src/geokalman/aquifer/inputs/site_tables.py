"""Read values at sites and times, from a long table or one with a column per time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geokalman.aquifer.inputs import nwis
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.site_times import SiteTimes, column_times, heading_times, time_in
from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.io.account import account_of, caution, shared_by_readers
from geokalman.io.columns import measured, statements
from geokalman.io.headings import positions
from geokalman.io.quantities import Quantity, Statement
from geokalman.io.settings import TableFormat
from geokalman.io.sources import locate
from geokalman.io.tables import Table, read_table
from geokalman.io.time_columns import with_whole_times

_HEADINGS = {
    "well": "well piezometer well_id name id site station site_no well_name site_id station_id",
    "x": "x easting east x_utm utm_x",
    "y": "y northing north y_utm utm_y",
    "row": "row",
    "col": "col column",
    "cell": "cell node icell2d cell_number",
    "lon": "lon longitude long lng dec_long_va",
    "lat": "lat latitude dec_lat_va",
    "layer": "layer lay model_layer",
    "screen_top": "screen_top top_of_screen top_screen filter_top screen_top_elevation "
    "screen_top_elev screen_top_level screen_top_depth depth_to_screen_top",
    "screen_bottom": "screen_bottom screen_bot screen_botm bottom_of_screen bottom_screen "
    "filter_bottom screen_bottom_elevation screen_bottom_elev screen_bottom_level "
    "screen_bottom_depth depth_to_screen_bottom",
    "sensor": "sensor_level sensor_elevation diver_level logger_level",
    "time": "time date datetime month day days elapsed_days timestamp lev_dt",
    "head": "head level water_level hydraulic_head groundwater_level wl gwl water_elevation "
    "water_level_elevation groundwater_elevation sl_lev_va",
    "depth": "depth depth_to_water dtw depth_below_ground water_depth lev_va",
    "ground": "ground ground_level ground_elevation land_surface surface_elevation surface "
    "alt_va elevation",
    "pumping": "pumping rate q discharge extraction",
    "recharge": "recharge rate",
    "bottom": "bottom base z",
    "zone": "zone",
}
# Unused columns that would change the answer, if their rows differ.
_WEIGHTY = {
    r"screen|perforat": "to place a screen, name screen_top and screen_bottom under `columns`",
    r"^(model.?)?lay(er)?$|^aquifer|^filter": "it places no well in a layer; `where` picks rows",
    r"status|flag|qualif|quality|^qc": "no row is left out for it; `where` picks rows",
    r"datum(_cd)?$": "all levels are taken to have the model's datum; `where` picks rows",
    r"^(end|stop|until)([\s_]?(date|time))?$": "each value holds until the next",
}


@dataclass(frozen=True)
class Sites:
    """A table, and its values as a row each: the table's row, the time and the value's column."""

    table: Table
    rows: np.ndarray
    when: SiteTimes
    columns: list[str]  # that hold the values
    is_wide: bool

    @property
    def times(self) -> np.ndarray:
        return self.when.values

    def values(
        self, quantity: Quantity, default: Statement | None = None, also: Sequence[Statement] = ()
    ) -> Floats:
        """A unit over one column of times holds for those that state none."""
        said = [own for key in self.columns for own in statements(self.table, key, quantity, True)]
        if said and all(own.unit == said[0].unit for own in said):
            default = said[0]
        return np.concatenate(
            [measured(self.table, key, quantity, default, also) for key in self.columns]
        )


def read_rows(
    source: SiteTable,
    study: TableFormat,
    required: Sequence[str],
    optional: Sequence[str],
    notes: list[str],
    headings: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """The rows that `where` picks. ``headings`` are further ones for some of the columns."""
    path, form = locate(source), source.format_within(study)
    known = [*required, *optional]
    if foreign := [name for name in source.columns if name not in known]:
        problem = f"`columns` names {listing(foreign)}, which this table does not take"
        raise InputError(path, None, problem, f"Use {listing(known, 12)}.")
    aliases = {
        name: [*usual.split(), *(headings or {}).get(name, ())] for name, usual in _HEADINGS.items()
    }
    aliases |= {name: [heading] for name, heading in source.columns.items()}
    wanted = [*required, *source.columns, *source.where]
    table = read_table(
        path, wanted, optional=optional, aliases=aliases, others=True, form=form, notes=notes
    )
    for column, value in source.where.items():
        if not (kept := table.texts(column) == value).any():
            cure = f"Use one of {listing(dict.fromkeys(table.texts(column)))}."
            raise table.error(0, column, f"no row has '{value}'", cure)
        table.use(column, f"picks the rows with '{value}'")
        table = table.select(kept)
    return _with_position_units(table)


def sites_of(table: Table, values: Sequence[str], day_of_month: int = 1) -> Sites:
    """``values`` are the names that the value's column may have, in a long table."""
    table = nwis.with_whole_times(table) if nwis.is_nwis(table) else with_whole_times(table)
    dated = [key for key, label in table.labels.items() if key.startswith("#") and time_in(label)]
    rows, named = np.arange(len(table)), [name for name in values if name in table]
    if "time" in table and named:
        return Sites(table, rows, column_times(table, day_of_month), named[:1], False)
    if dated:
        times, is_unit_assumed = heading_times(table, dated, day_of_month)
        when = SiteTimes(np.repeat(times, len(rows)), is_unit_assumed)
        _caution_undated(table, dated)
        return Sites(
            _with_units(table, dated, values), np.tile(rows, len(dated)), when, dated, True
        )
    if not named:
        cure = "Add it, name yours under `columns`, or give a column per date."
        raise InputError(table.path, None, f"no column is named {' or '.join(values)}", cure)
    return Sites(table, rows, SiteTimes(np.full(len(rows), np.nan)), named[:1], False)


def caution_unused(table: Table) -> None:
    """Once the table is read."""
    entries = account_of(table.notes, table.path).entries
    for column, cells in table.cells.items():
        label = table.labels[column]
        if entries[table.account_key(column)].is_used or len(set(cells)) < 2:
            continue
        for pattern, effect in _WEIGHTY.items():
            if re.search(pattern, label, re.I):
                caution(table.notes, table.path, f"'{label}' is not used: {effect}")


def require_one_layer(table: Table) -> None:
    if "layer" not in table:
        return
    layers = [layer for layer in dict.fromkeys(table.cells["layer"]) if layer]
    if len(layers) > 1:
        heading = table.labels["layer"]
        problem = f"its rows are in the layers {listing(layers)}, but the model has one"
        cure = (
            f"Pick the model's, as with `where: {{{heading}: '{layers[0]}'}}`; or remove the "
            "column, if the model merges them."
        )
        raise table.error(int(np.argmax(table.cells["layer"] == layers[1])), "layer", problem, cure)
    table.use("layer", "layer, the same in all rows")


def _with_units(table: Table, dated: list[str], values: Sequence[str]) -> Table:
    """The columns of times take `units: {head: ft}`, or a column `unit`, all together."""
    keys, found = table.form.units or {}, shared_by_readers(table.notes).unit_keys
    found |= dict.fromkeys(keys.keys() & {"time", *values}, True)
    own = {key: keys[name] for name in values if name in keys for key in dated}
    names = tuple(usual for name in values for usual in _HEADINGS.get(name, name).split())
    columns = [
        each._replace(named=tuple(dated))
        if not each.named and positions(names, [each.owner])
        else each._replace(beside=())
        for each in table.unit_columns
    ]
    return replace(table, unit_keys=own | table.unit_keys, unit_columns=columns)


def _with_position_units(table: Table) -> Table:
    """A column `unit` after y is that of x and y, but only where there are no levels."""
    has_levels = any(name in table for name in ("head", "depth")) or any(
        map(time_in, table.labels.values())
    )
    columns = [
        each._replace(beside=() if has_levels else ("x", "y")) if "y" in each.beside else each
        for each in table.unit_columns
    ]
    return replace(table, unit_columns=columns)


def _caution_undated(table: Table, dated: list[str]) -> None:
    """A mistyped date would otherwise lose its readings."""
    first = table.places[dated[0]]
    if unread := [
        label
        for key, label in table.labels.items()
        if key.startswith("#")
        and key not in dated
        and table.places[key] > first
        and re.search(r"\d\d", label)
    ]:
        remark = f"columns among the times that are no time, left out: {listing(unread)}"
        caution(table.notes, table.path, remark)
