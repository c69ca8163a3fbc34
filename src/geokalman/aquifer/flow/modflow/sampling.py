"""From a head file to the heads at the periods' ends and at the wells, in metres."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from geokalman.aquifer.flow.modflow.heads import HeadFile
from geokalman.aquifer.flow.modflow.steps import ADAPTIVE, period_marks, steps_of
from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError
from geokalman.io.netcdf import json_attribute

_NO_HEAD = 1e15  # MODFLOW 6 writes 1e30 and -1e30
_MOST_IN_DOUBLE = 1e7  # heads; single precision still gives them to 0.1 mm


@dataclass(frozen=True)
class Sampled:
    """NaN where dry. A well is so only if all its cells are, as they may be in another run."""

    head: Floats  # (time, active cells)
    well_head: Floats  # (stop, well)
    open_loop: Floats  # (stop, well), at the readings' times


def sample(model: xr.Dataset, head_file: Path) -> Sampled:
    """A run of this ``model.nc``'s model, such as a member's, on the same axes."""
    cells, weights = model["well_cell"].values, model["well_weight"].values
    ends = {int(mark): index for index, mark in enumerate(period_marks(steps_of(model)))}
    maps = _empty_maps(model, len(ends))
    series = np.empty((model.sizes["step"] + 1, len(cells)))
    for mark, heads in enumerate(heads_at_steps(model, head_file), 1):
        series[mark] = _weighted(heads[cells], weights)
        if mark in ends:
            maps[ends[mark]] = heads
    return Sampled(maps, *_at_stops(model, series))


def _empty_maps(model: xr.Dataset, count: int) -> Floats:
    is_large = count * model["bottom"].size > _MOST_IN_DOUBLE
    return np.empty((count, int(model["bottom"].count())), np.float32 if is_large else float)


def ever_dry(inputs: xr.Dataset, head_file: Path) -> Flags:
    """(active cells,): without a head in any of the steps that are used."""
    dry = np.zeros(int(inputs["bottom"].count()), bool)
    for heads in heads_at_steps(inputs, head_file):
        dry |= np.isnan(heads)
    return dry


def heads_at_steps(dataset: xr.Dataset, head_file: Path) -> Iterator[Floats]:
    """The active cells at the end of each step of the table `step`."""
    file, steps = HeadFile(head_file, dataset["bottom"].size), steps_of(dataset)
    active, metres = dataset["bottom"].notnull().values.ravel(), dataset.attrs["length_unit_m"]
    floor = np.where(dataset["dries"] > 0, dataset["bottom"], -np.inf).ravel()[active]
    codes = json_attribute(dataset, "no_head_values")

    def read(index: int) -> Floats:
        values = file.read(file.records[index])[active]
        lacking = ~(np.abs(values) < _NO_HEAD) | (values * metres < floor)
        for code in codes:
            lacking |= (values == code) | (values == float(np.float32(code)))
        return np.where(lacking, np.nan, values * metres)

    numbered = {(record.period, record.step): i for i, record in enumerate(file.records)}
    periods = np.array([record.period for record in file.records])
    days = np.array([record.time for record in file.records]) * dataset.attrs["time_unit_days"]
    for period, number, end in steps[["period", "number", "end"]].itertuples(index=False):
        if number == ADAPTIVE and len(own := np.flatnonzero(periods == period)):
            near = np.arange(max(own[0] - 1, 0), own[-1] + 1)
            index, share = divmod(round(float(np.interp(end, days[near], near)), 9), 1)
            earlier = read(int(index))
            yield earlier + share * (read(int(index) + 1) - earlier) if share else earlier
        elif (period, number) in numbered:
            yield read(numbered[period, number])
        else:
            problem = f"it lacks the heads of period {period}, step {number}"
            raise InputError(head_file, None, problem, "Run the model to its end.")


def _weighted(heads: Floats, weights: Floats) -> Floats:
    weights = np.where(np.isnan(heads), 0.0, weights)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(heads) * weights).sum(axis=1) / weights.sum(axis=1)


def _at_stops(model: xr.Dataset, series: Floats) -> tuple[Floats, Floats]:
    """A steady first step does not depend on the starting heads, which may then be anything."""
    start = model["start"].values[model["bottom"].notnull().values]
    series[0] = _weighted(start[model["well_cell"].values], model["well_weight"].values)
    unknown = np.isnan(series[0]) | bool(model["step_is_steady"][0])
    series[0, unknown] = series[1, unknown]
    whole, share = np.divmod(model["observed_mark"].values, 1)
    earlier, later = (
        np.take_along_axis(series, marks.astype(int), axis=0)
        for marks in (whole, whole + (share > 0))
    )
    return series[model["stop_mark"].values], earlier + share * (later - earlier)
