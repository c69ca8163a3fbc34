"""A simulation's true heads, which only the scores may see."""

import numpy as np
import xarray as xr

from geokalman.aquifer.flow.aquifer import grid_of
from geokalman.aquifer.inputs.positions import places_of
from geokalman.aquifer.inputs.quantities import HEAD
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.site_tables import read_rows, require_one_layer, sites_of
from geokalman.aquifer.inputs.site_times import elapsed_days
from geokalman.arrays import Floats
from geokalman.errors import InputError, counted
from geokalman.io.account import note
from geokalman.io.settings import TableFormat


def read_truth(source: SiteTable, model: xr.Dataset, notes: list[str] | None = None) -> Floats:
    """(time, cell), NaN where the table has no value."""
    notes = [] if notes is None else notes
    table = read_rows(source, TableFormat(), ["x", "y"], ["time", "head", "layer"], notes)
    require_one_layer(table)
    sites, grid = sites_of(table, ["head"]), grid_of(model)
    start = np.datetime64(model.attrs["start_date"]) if model.attrs["start_date"] else None
    days, ends = elapsed_days(sites.times, start, sites.table.path), model["elapsed_days"].values
    times = np.minimum(np.searchsorted(ends, days - 1e-3), len(ends) - 1)
    cells = grid.cell_of(places_of(sites.table))[sites.rows]
    if not (matched := (np.abs(ends[times] - days) < 1e-3) & (cells >= 0)).any():
        raise InputError(
            sites.table.path,
            None,
            "no value is in an active cell at the end of a period",
            "Correct its places or times.",
        )
    if unmatched := int((~matched).sum()):
        remark = "outside the active grid or not at the end of a period, and not scored"
        note(notes, table.path, f"{counted(unmatched, 'value')} {remark}")
    truth = np.full((len(ends), grid.count), np.nan)
    truth[times[matched], cells[matched]] = sites.values(HEAD.named("true head"))[matched]
    return truth
