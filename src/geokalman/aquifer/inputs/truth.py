"""A simulation's true heads, which only the scores may see."""

import numpy as np
import xarray as xr

from geokalman.aquifer.flow.mesh import Mesh, mesh_of
from geokalman.aquifer.inputs.positions import places_of
from geokalman.aquifer.inputs.quantities import HEAD
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.site_tables import read_rows, require_one_layer, sites_of
from geokalman.aquifer.inputs.site_times import elapsed_days
from geokalman.arrays import Floats, Integers
from geokalman.errors import InputError, counted
from geokalman.io.account import note
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table


def read_truth(source: SiteTable, model: xr.Dataset, notes: list[str] | None = None) -> Floats:
    """(time, active cell), NaN where the table has no value."""
    notes = [] if notes is None else notes
    mesh = mesh_of(model)
    keys = ["x", "y", "row", "col"] if mesh.grid else ["cell"]
    table = read_rows(source, TableFormat(), [], [*keys, "time", "head", "layer"], notes)
    sites = sites_of(table, ["head"])
    start = np.datetime64(model.attrs["start_date"]) if model.attrs["start_date"] else None
    ends = model["elapsed_days"].values
    if len(ends) == 1 and not sites.is_wide and "time" not in sites.table:
        days = np.full(len(sites.rows), ends[0])
    else:
        days = elapsed_days(sites.times, start, sites.table.path)
    times = np.minimum(np.searchsorted(ends, days - 1e-3), len(ends) - 1)
    cells = _cells(sites.table, mesh)[sites.rows]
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
    truth = np.full((len(ends), mesh.count), np.nan)
    truth[times[matched], cells[matched]] = sites.values(HEAD.named("true head"))[matched]
    return truth


def _cells(table: Table, mesh: Mesh) -> Integers:
    """Each row's number among the active cells, or -1."""
    numbers, layers = mesh.numbers[None], np.zeros(len(table), int)
    if "layer" in mesh.dims:
        _require(table, ["layer"], f"the model has {len(mesh.active)} layers", "Add it, from 1.")
        numbers, layers = mesh.numbers, _indices(table, "layer", len(mesh.active))
    elif mesh.grid:
        require_one_layer(table)
    if mesh.grid and "x" in table and "y" in table:
        plan = mesh.grid.cell_of(places_of(table))
        return np.where(plan < 0, -1, numbers[:, mesh.grid.active][layers, plan])
    keys = [dim for dim in mesh.dims if dim != "layer"]
    if mesh.grid:
        _require(table, keys, "it has no x and y", "Give either pair, or name it under `columns`.")
    else:
        _require(table, keys, "the grid is unstructured", "Add the cells' numbers, from 1.")
    plan_indices = (
        _indices(table, key, size) for key, size in zip(keys, numbers.shape[1:], strict=True)
    )
    return numbers[(layers, *plan_indices)]


def _require(table: Table, keys: list[str], reason: str, cure: str) -> None:
    if lacking := [key for key in keys if key not in table]:
        problem = f"{reason}, and no column is named {' or '.join(lacking)}"
        raise InputError(table.path, None, problem, cure)


def _indices(table: Table, key: str, size: int) -> Integers:
    """From 0."""
    values = table.numbers(key)
    if (wrong := ~np.isin(values, np.arange(1, size + 1))).any():
        problem = f"it is no whole number from 1 to {size}"
        raise table.error(int(wrong.argmax()), key, problem, "Count from 1, as MODFLOW does.")
    table.use(key, f"{key} of the grid, from 1")
    return values.astype(int) - 1
