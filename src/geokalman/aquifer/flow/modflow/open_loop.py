"""The run without a filter: by MODFLOW on a copy of the model, or from an existing head file."""

import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.mesh import Mesh, mesh_of, on_mesh
from geokalman.aquifer.flow.modflow import listing as modflow_listing
from geokalman.aquifer.flow.modflow import steps as stepping
from geokalman.aquifer.flow.modflow.copy import working_copy
from geokalman.aquifer.flow.modflow.executable import find_executable
from geokalman.aquifer.flow.modflow.run import run_copy
from geokalman.aquifer.flow.modflow.sampling import ever_dry, sample
from geokalman.aquifer.flow.modflow.wells import cell_weights, wet_shares
from geokalman.arrays import Flags
from geokalman.errors import SettingError, counted, listing
from geokalman.io.account import Caution
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import table_of
from geokalman.io.settings import Source
from geokalman.io.sources import locate

logger = logging.getLogger(__name__)


def with_paths(
    dataset: xr.Dataset, modflow: Any = None, heads: Any = None, executable: str | None = None
) -> xr.Dataset:
    """With the user's files where the study's keys now have them, in case it was moved."""
    if layout.engine_of(dataset) == "builtin":
        return dataset
    files = {"modflow_file": modflow, "head_file": heads}
    paths = {key: str(locate(Source(**own))) if own else "" for key, own in files.items()}
    return dataset.assign_attrs(paths, executable=executable or "")


def open_loop(inputs: xr.Dataset, notes: list[str], seconds: float | None = None) -> xr.Dataset:
    if inputs.attrs["head_file"]:
        return _from_heads(inputs, Path(inputs.attrs["head_file"]), notes)
    executable = find_executable(inputs.attrs["modflow_version"], inputs.attrs["executable"])
    with tempfile.TemporaryDirectory(prefix="geokalman_") as folder:
        name_file = Path(inputs.attrs["modflow_file"])
        copy = working_copy(name_file, Path(folder), stepping.steps_of(inputs))
        logger.info("running %s on a copy of %s", executable.name, name_file.name)
        notes += run_copy(copy, executable, seconds)
        return _with_budget(_from_heads(inputs, copy.head_file, notes), copy.listing_file)


def _from_heads(inputs: xr.Dataset, head_file: Path, notes: list[str]) -> xr.Dataset:
    """The file is read twice, since only cells that never dry may stand for a well."""
    mesh, dry = mesh_of(inputs), ever_dry(inputs, head_file)
    if dry.any():
        notes.append(f"{counted(dry.sum(), 'cell')} fell dry, and are NaN while they are.")
    model = _with_stops(_with_wells(inputs, mesh, dry, notes))
    sampled = sample(model, head_file)
    if np.isnan(sampled.head).all():
        cure = "Check the model's starting heads and bottoms."
        raise SettingError("modflow", "every cell is dry at the end of every period", cure)
    drained = described("1 where the cell is dry at some time", "1")
    return model.assign(
        head=on_mesh(mesh, "time", sampled.head, "hydraulic head"),
        outlook_head=on_mesh(
            mesh, "outlook_time", sampled.head[:0], "hydraulic head past the model's end"
        ),
        well_head=layout.on_series(sampled.well_head, "head at the analysis time"),
        open_loop=layout.on_series(sampled.open_loop, "head at the reading's time"),
        drained=(mesh.dims, mesh.spread(dry.astype(np.float32)), drained),
    )


def _with_wells(inputs: xr.Dataset, mesh: Mesh, dry: Flags, notes: list[str]) -> xr.Dataset:
    names = inputs["well"].values
    shares, moved = wet_shares(inputs["well_column"].values, inputs["well_share"].values, dry)
    kept = shares.sum(axis=1) > 0
    if len(names) and not kept.any():
        problem = f"the model's cell runs dry at every well: {listing(names)}"
        raise SettingError("piezometers", problem, "Check their layers, and the model's bottom.")
    for wells, fate in (
        (moved, "so the next wet cell beneath stands for each"),
        (~kept, "and no cell beneath stays wet, so they are left out"),
    ):
        if wells.any():
            notes.append(
                Caution(f"The model's cell runs dry at {listing(names[wells], 20)}, {fate}.")
            )
    of_readings = inputs["reading_well"].values
    inputs = inputs.isel(well=kept, reading=kept[of_readings])
    renumbered = (kept.cumsum() - 1)[of_readings[kept[of_readings]]].astype(np.int32)
    places, columns = np.column_stack([inputs["well_x"], inputs["well_y"]]), inputs["well_column"]
    cells, weights = cell_weights(mesh, places, columns.values, shares[kept], dry)
    layers = 1 + shares[kept].argmax(axis=1) * ("layer" in mesh.dims)
    around = ("well", "neighbour")
    return inputs.assign(
        reading_well=inputs["reading_well"].copy(data=renumbered),
        well_cell=(
            around,
            cells.astype(np.int32),
            described("number among the active cells, from 0", "1"),
        ),
        well_weight=(around, weights, described("weight of the cell in the well's head", "1")),
        well_layer=("well", layers.astype(np.int32), described("main layer, from 1", "1")),
    )


def _with_stops(model: xr.Dataset) -> xr.Dataset:
    """A well's readings within one time step are averaged."""
    steps, readings = stepping.steps_of(model), table_of(model, "reading")
    days = readings["day"].to_numpy(float)
    stops = stepping.stop_marks(steps, days, model.attrs["forecast_days"])
    after, own = stepping.reading_marks(steps, days)
    table = pd.DataFrame({"head": readings["head"], "mark": own})
    means = table.groupby([np.searchsorted(stops, after), readings["well"]]).mean()
    observed = np.full((len(stops), model.sizes["well"]), np.nan)
    marks = np.zeros_like(observed) + stops[:, None]
    read = tuple(means.index.get_level_values(level).to_numpy(int) for level in range(2))
    observed[read], marks[read] = means["head"], means["mark"]
    stop_days = np.append(0.0, steps["end"])[stops]
    period_stops = np.searchsorted(stops, stepping.period_marks(steps))
    mark = "steps of the table `step` since the start"
    return model.assign(
        observed=layout.on_series(observed, "reading"),
        observed_mark=(layout.SERIES, marks, described(f"the reading's time, in {mark}", "1")),
        stop_mark=(layout.CYCLE, stops.astype(np.int32), described(mark, "1")),
    ).assign_coords(layout.time_coordinates(model, stop_days, period_stops, len(period_stops)))


def _with_budget(model: xr.Dataset, listing_file: Path) -> xr.Dataset:
    days, steps = model.attrs["time_unit_days"], stepping.steps_of(model)
    adaptive = set(steps["period"][steps["number"] == stepping.ADAPTIVE])
    found = modflow_listing.budget(listing_file, stepping.periods_of(model), adaptive, days)
    if found is None:
        return model
    terms, flows = found
    flows = flows * model.attrs["length_unit_m"] ** 3 / days
    return model.assign(layout.budget_variables(flows, terms))
