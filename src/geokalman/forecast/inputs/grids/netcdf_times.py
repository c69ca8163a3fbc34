"""The run, member and period of each grid in a WRF or CF NetCDF file."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.errors import InputError
from geokalman.io.units import convert, parse_unit

_START_NAMES = ("forecast_reference_time", "reftime", "reference_time", "init_time")
_LEAD_NAMES = ("step", "forecast_period", "lead_time", "leadtime", "lead")
_MEMBER_NAMES = ("number", "realization", "member", "ensemble_member", "ensemble", "ens")
_UNSTATED = xr.Variable((), np.datetime64("NaT", "ns"))


def slice_labels(
    path: Path, dataset: xr.Dataset, values: xr.DataArray, is_period: bool
) -> pd.DataFrame:
    """A row for each grid of ``values``, in C order."""
    axes = values.dims[:-2]
    sizes = {axis: dataset.sizes[axis] for axis in axes}
    if "Times" in dataset:
        labels = _wrf_times(dataset)
    else:
        labels = _cf_times(path, dataset, values, is_period)
    labels["member"] = _member(dataset, values)
    explained = {axis for label in labels.values() for axis in label.dims}
    if extra := [axis for axis in axes if axis not in explained and sizes[axis] > 1]:
        problem = f"its axis '{extra[0]}' is not time, lead, level or member"
        cure = "Keep one entry of it, or name the 2 m temperature with `grid.variable`."
        raise InputError(path, f"variable '{values.name}'", problem, cure)
    single = {axis: 0 for axis in explained if axis not in axes}
    spread = {k: v.isel(single, missing_dims="ignore").set_dims(sizes) for k, v in labels.items()}
    frame = pd.DataFrame({key: label.values.ravel() for key, label in spread.items()})
    return frame.astype(dict.fromkeys(["start", "begin", "valid"], "datetime64[ns]"))


def _member(dataset: xr.Dataset, values: xr.DataArray) -> xr.Variable:
    described = [
        name
        for name, own in values.coords.items()
        if own.attrs.get("standard_name") == "realization"
    ]
    for name in [*described, *reversed(_MEMBER_NAMES)]:
        if name in values.coords or name in values.dims:
            return dataset[name].variable.astype(str)
    return xr.Variable((), "")


def _wrf_times(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    def parse(text: str) -> np.datetime64:
        return np.datetime64(text.strip().replace("_", "T") or "NaT", "ns")

    stamps = dataset["Times"].variable
    valid = np.reshape([parse(text) for text in stamps.values.astype(str).ravel()], stamps.shape)
    # START_DATE changes at a restart; the run began at SIMULATION_START_DATE.
    start = dataset.attrs.get("SIMULATION_START_DATE") or dataset.attrs.get("START_DATE", "")
    return {
        "start": xr.Variable((), parse(start)),
        "begin": _UNSTATED,
        "valid": xr.Variable(stamps.dims, valid),
    }


def _cf_times(
    path: Path, dataset: xr.Dataset, values: xr.DataArray, is_period: bool
) -> dict[str, xr.Variable]:
    related = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if all(axis in values.dims or size == 1 for axis, size in variable.sizes.items())
    }
    times = {name: variable for name, variable in related.items() if variable.dtype.kind == "M"}
    starts = [
        name
        for name, variable in times.items()
        if name in _START_NAMES or variable.attrs.get("standard_name") == "forecast_reference_time"
    ]
    others = sorted(
        set(times) - set(starts), key=lambda name: (name != "valid_time", name != "time", name)
    )
    start = times[starts[0]] if starts else None
    lead, lead_bounds = _lead(path, dataset, related)
    if "valid_time" in others and "time" in others and start is None:
        start = times["time"]
    bounds = None
    if others:
        valid = times[others[0]]
        # A time axis beside a separate axis of leads counts runs.
        if lead is not None and set(lead.dims) - set(valid.dims):
            start, valid = valid, valid + lead
        else:
            bounds = _bounds(dataset, valid)
    elif start is not None:
        valid = start if lead is None else start + lead
    else:
        raise _no_dates(path, values, related)
    if start is None:
        start = _UNSTATED if lead is None else valid - lead
    if bounds is None and lead_bounds is not None:
        bounds = start + lead_bounds
    if is_period and bounds is not None and bounds.dtype.kind == "M":
        # The coordinate itself may lie anywhere within its bounds.
        ends = bounds.dims[-1:]
        return {"start": start, "begin": bounds.min(ends), "valid": bounds.max(ends)}
    return {"start": start, "begin": _UNSTATED, "valid": valid}


def _no_dates(path: Path, values: xr.DataArray, related: dict[str, xr.Variable]) -> InputError:
    calendars = [own.encoding["calendar"] for own in related.values() if "calendar" in own.encoding]
    problem = f"its dates are in the calendar '{calendars[0]}'" if calendars else "it has no dates"
    cure = "Give it a CF time coordinate in the standard calendar."
    return InputError(path, f"variable '{values.name}'", problem, cure)


def _bounds(dataset: xr.Dataset, coordinate: xr.Variable) -> xr.Variable | None:
    name = coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds")
    if name not in dataset.variables:
        return None
    return dataset.variables[name].transpose(*coordinate.dims, ...)


def _lead(
    path: Path, dataset: xr.Dataset, variables: dict[str, xr.Variable]
) -> tuple[xr.Variable | None, xr.Variable | None]:
    """The leads, and their bounds."""
    for name, lead in variables.items():
        if name in _LEAD_NAMES or lead.attrs.get("standard_name") == "forecast_period":
            text = str(lead.attrs.get("units", ""))
            if (unit := parse_unit(text)) is None or not unit.is_time:
                problem = f"'{text}' is no unit of a lead"
                raise InputError(
                    path, f"variable '{name}'", problem, "Give it units such as hours."
                )
            seconds, bounds = convert(1.0, unit, "s"), _bounds(dataset, lead)
            return _durations(lead, seconds), None if bounds is None else _durations(
                bounds, seconds
            )
    return None, None


def _durations(counts: xr.Variable, seconds_each: float) -> xr.Variable:
    seconds = np.round(counts.values.astype(float) * seconds_each)
    return xr.Variable(counts.dims, np.asarray(seconds).astype("timedelta64[s]"))
