"""The inputs of a study whose model MODFLOW itself runs, or has run."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow.mesh import mesh_dataset
from geokalman.aquifer.flow.modflow.copy import LEFT_OUT
from geokalman.aquifer.flow.modflow.executable import TITLES, find_executable
from geokalman.aquifer.flow.modflow.heads import HeadFile
from geokalman.aquifer.flow.modflow.steps import ADAPTIVE, all_steps, needed_steps
from geokalman.aquifer.flow.modflow.wells import placed_on_mesh
from geokalman.aquifer.flow.timeline import (
    own_start,
    require_room,
    require_time_unit,
    with_readings,
    within_the_run,
)
from geokalman.aquifer.inputs import crs, modflow6_frame, modflow2005_frame, modflow_files
from geokalman.aquifer.inputs.agencies.delivery import Timing
from geokalman.aquifer.inputs.imported import Units
from geokalman.aquifer.inputs.modflow import name_files, require_present
from geokalman.aquifer.inputs.modflow_frame import Frame
from geokalman.aquifer.inputs.piezometers import read_piezometers
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.errors import InputError, counted
from geokalman.io.account import account_of, caution, note
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import with_table
from geokalman.io.sources import locate

_READ_HERE = {
    "GWF6": "flow model",
    "TDIS6": "stress periods",
    **dict.fromkeys(["DIS", "DIS6", "DISV6", "DISU6"], "grid"),
    "BAS6": "active cells and starting heads",
    "IC6": "starting heads",
}
_LEFT = {
    **dict.fromkeys(LEFT_OUT, "it does not change the heads"),
    **dict.fromkeys(["OC", "OC6"], "a run saves the heads that are needed"),
    "HOB": "readings go in `piezometers`",
}


def stated_units(settings: InputSettings) -> Units:
    return Units(settings.time_unit, settings.length_unit, crs.coordinate_unit(settings))


def read_frame(name_file: Path, units: Units, notes: list[str], is_run: bool = True) -> Frame:
    """``units`` stand in for those that the model leaves undefined."""
    top, entries = name_files(name_file)
    version = modflow_files.version_of(top)
    account = account_of(notes, top, TITLES[version])
    for entry in entries:
        if entry.kind in _READ_HERE or (is_run and entry.kind not in _LEFT):
            require_present(entry)
            account.use(entry.heading(top.parent), _READ_HERE.get(entry.kind, "given to MODFLOW"))
        else:
            account.leave(
                entry.heading(top.parent), _LEFT.get(entry.kind, "`heads` has its effect")
            )
    reader = modflow6_frame if version == "mf6" else modflow2005_frame
    frame = reader.read(top, [entry for entry in entries if entry.path.is_file()], units, notes)
    if not frame.mesh.count:
        raise InputError(top, None, "no cell is active", "Check IBOUND or IDOMAIN.")
    return frame


def read_for_modflow(name_file: Path, settings: InputSettings, notes: list[str]) -> xr.Dataset:
    """``inputs.nc`` without its provenance. The table `step` says which heads are needed."""
    frame = read_frame(name_file, stated_units(settings), notes, is_run=not settings.heads)
    version = modflow_files.version_of(modflow_files.simulation_file(name_file))
    if not settings.heads:
        find_executable(version, settings.executable)
    saved = _saved_steps(locate(settings.heads), frame, notes) if settings.heads else None
    units, readings = frame.units, None
    start = own_start(settings.start_date, frame.start_date, name_file, notes)
    if settings.piezometers:
        timing = Timing([period.days for period in frame.periods], units.days)
        readings = read_piezometers(
            settings.piezometers, settings, notes, units.of_levels, units.of_coordinates, timing
        )
        readings = placed_on_mesh(readings, frame.mesh, frame.is_placed, notes)
        require_time_unit(readings, frame.periods, units, notes)
    end = sum(period.days for period in frame.periods) if saved is None else saved["end"].iloc[-1]
    wells, rows = within_the_run(readings, frame.periods, start, notes, end)
    days = rows["day"].to_numpy(float)
    steps = all_steps(frame.periods, frame.adaptive, days) if saved is None else saved
    steps = needed_steps(steps, days, settings.forecast_days)
    require_room("modflow", frame.mesh.active.size, steps["period"].nunique())
    if len(days) and days.max() + settings.forecast_days > end and not frame.periods[-1].is_steady:
        notes.append(
            f"The forecast ends with the run, {counted(round(end - days.max()), 'day')} after the "
            "last reading. For a longer one, add stress periods to the model."
        )
    dataset = with_readings(_frame_dataset(frame), wells, rows, readings).assign(_columns(wells))
    dataset = with_table(dataset, "step", steps).assign_attrs(
        engine="modflow",
        modflow_version=version,
        own_periods=steps["period"].nunique(),
        start_date="" if start is None else np.datetime_as_string(start, "s"),
        **crs.map_attributes(settings, units),
    )
    heads = locate(settings.heads) if settings.heads else ""
    return dataset.assign_attrs(
        modflow_file=str(name_file), head_file=str(heads), executable=settings.executable or ""
    )


def _frame_dataset(frame: Frame) -> xr.Dataset:
    mesh, start = frame.mesh, frame.start
    is_known = (np.abs(start) < 1e15) & ~(frame.dries & (start < mesh.bottom))
    for code in frame.no_head_values:
        is_known &= ~np.isclose(start, code * frame.units.metres, rtol=2e-7, atol=0)
    flags = {
        "dries": (frame.dries, "1 where a head below the bottom means a dry cell"),
        "fixed": (frame.fixed, "1 where the head is known to be fixed in every period"),
    }
    dataset = mesh_dataset(mesh)
    for name, (values, meaning) in flags.items():
        dataset[name] = mesh.dims, (values & mesh.active).astype(np.int8), described(meaning, "1")
    start = np.where(mesh.active & is_known, start, np.nan)
    dataset["start"] = mesh.dims, start, described("starting head", "m")
    periods = pd.DataFrame(
        [(float(p.days), p.steps, float(p.multiplier), int(p.is_steady)) for p in frame.periods],
        columns=["days", "steps", "multiplier", "is_steady"],
    )
    return with_table(dataset, "period", periods).assign_attrs(
        time_unit_days=frame.units.days, no_head_values=json.dumps(frame.no_head_values)
    )


def _columns(wells: pd.DataFrame) -> dict[str, Any]:
    columns = list(wells.get("column", ()))
    shape = len(columns), max((len(column.cells) for column in columns), default=1)
    cells, shares = np.full(shape, -1, np.int32), np.zeros(shape)
    for well, column in enumerate(columns):
        cells[well, : len(column.cells)] = column.cells
        shares[well, : len(column.cells)] = column.shares
    dims = ("well", "level")
    return {
        "well_column": (dims, cells, described("active cells at the well, from the top", "1")),
        "well_share": (dims, shares, described("share of the cell in the well's screen", "1")),
    }


def _saved_steps(path: Path, frame: Frame, notes: list[str]) -> pd.DataFrame:
    """The steps of an existing head file, which must be those of this model."""
    file, own = HeadFile(path, frame.mesh.active.size), all_steps(frame.periods, frame.adaptive)
    ends = dict(zip(zip(own["period"], own["number"], strict=True), own["end"], strict=True))
    rows: list[tuple[int, int, float, int]] = []
    for record in file.records:
        days = record.time * frame.units.days
        number, expected = record.step, ends.get((record.period, record.step), np.nan)
        if (last := ends.get((record.period, ADAPTIVE))) is not None:
            number, expected = ADAPTIVE, min(days, last)
        if not abs(days - expected) <= 2e-3 * expected + 1e-9 or (rows and expected < rows[-1][2]):
            model = "has no such step" if np.isnan(expected) else f"has it on day {expected:g}"
            raise InputError(
                path,
                f"period {record.period}, step {record.step}",
                f"these heads are of day {days:g}, but the model {model}",
                "Name the heads of one whole run of this model, or remove `heads`.",
            )
        is_steady = int(frame.periods[record.period - 1].is_steady)
        rows.append((record.period, number, expected, is_steady))
    steps = pd.DataFrame(rows, columns=own.columns)
    _tell_of(file, steps, own, frame, notes)
    return steps


def _tell_of(
    file: HeadFile, steps: pd.DataFrame, own: pd.DataFrame, frame: Frame, notes: list[str]
) -> None:
    form = "formatted" if file.dtype is None else f"binary, {8 * file.dtype.itemsize}-bit"
    account = account_of(notes, file.path, f"MODFLOW heads, {form}")
    account.use("HEAD", f"the run, in {counted(len(steps), 'step')}", *frame.units.of_levels)
    for other in sorted(file.others):
        account.leave(other)
    last = steps["period"].iloc[-1]
    if file.is_cut:
        caution(notes, file.path, "it is cut off within a time step, which is left out")
    if last < len(frame.periods):
        remark = f"it ends with period {last:,} of {len(frame.periods):,}, and so does the study"
        caution(notes, file.path, remark)
    latest = steps.groupby("period")["end"].max().reindex(range(1, last + 1))
    if lacking := (~np.isclose(latest, own.groupby("period")["end"].max()[:last])).sum():
        remark = f"it lacks the last step of {counted(lacking, 'period')}"
        caution(notes, file.path, f"{remark}; the maps are of each period's last saved step")
    if len(steps) < (own["period"] <= last).sum():
        note(notes, file.path, "between its saved steps, heads are interpolated linearly in time")
    if np.isnan(file.read(file.records[0])[frame.mesh.active.ravel()]).any():
        caution(notes, file.path, "it lacks some active cells or layers, which count as dry")
