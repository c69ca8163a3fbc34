"""Open WRF, CF NetCDF and GRIB files, and find their temperature, coordinates and times."""

import importlib.util
import logging
import re
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing, suggestion
from geokalman.forecast import units

_TEMPERATURE_NAMES = ("T2", "t2m", "2t", "tas", "air_temperature_2m", "TMP_2maboveground")
_TERRAIN_NAMES = ("HGT", "HGT_M", "orog", "surface_altitude", "HSURF", "z")
_COORDINATE_NAMES = {
    "latitude": ("XLAT", "XLAT_M", "latitude", "lat"),
    "longitude": ("XLONG", "XLONG_M", "longitude", "lon"),
}
_COORDINATE_UNITS = {"latitude": r"degrees?_?n(orth)?", "longitude": r"degrees?_?e(ast)?"}
_START_NAMES = ("forecast_reference_time", "reftime", "reference_time", "init_time")
_MEMBER_NAMES = ("number", "realization", "member", "ensemble_member", "ensemble", "ens")
_STANDARD_GRAVITY = 9.80665


@dataclass(frozen=True)
class GriddedField:
    """A variable that is still on disk, whose last two axes are the grid's rows and columns."""

    values: xr.DataArray
    latitude: Floats  # (rows, columns)
    longitude: Floats


@contextmanager
def open_grid(path: Path, variable: str | None = None) -> Iterator[xr.Dataset]:
    """Open a file lazily. A failure to read it, then or later in the block, names the file."""
    try:
        with path.open("rb") as file:
            is_grib = b"GRIB" in (start := file.read(128)) and not start.startswith(
                (b"CDF", b"\x89")
            )
        with warnings.catch_warnings(action="ignore"):
            dataset = (
                _open_grib(path, variable)
                if is_grib
                else xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, cache=False)
            )
        with dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, EOFError) as error:
        problem = f"it cannot be read as NetCDF or GRIB ({str(error).splitlines()[0]})"
        raise InputError(path, None, problem, "Check that it is model output, and whole.") from None


def _open_grib(path: Path, variable: str | None) -> xr.Dataset:
    if importlib.util.find_spec("cfgrib") is None:
        cure = "Install the extra, with pip install '.[grib]' in geokalman's checkout."
        raise InputError(path, None, "reading GRIB needs cfgrib", cure)
    from eccodes import GribInternalError

    logging.getLogger("cfgrib").setLevel(logging.CRITICAL)
    wanted = [{"cfVarName": variable or "t2m"}, {"shortName": variable or "2t"}]
    if variable == "z":  # the terrain's geopotential, not that of a pressure level
        wanted = [{"shortName": "z", "typeOfLevel": "surface"}]
    for keys in wanted:
        # An empty indexpath stops cfgrib from writing beside the input.
        options = {"indexpath": "", "filter_by_keys": keys, "errors": "raise"}
        try:
            dataset = xr.open_dataset(path, engine="cfgrib", decode_timedelta=False, **options)  # type: ignore[arg-type]
        except GribInternalError as error:
            raise OSError(str(error)) from None
        if dataset.data_vars:
            return dataset.rename({next(iter(dataset.data_vars)): variable or "t2m"})
    return dataset


def temperature_field(path: Path, dataset: xr.Dataset, variable: str | None) -> GriddedField:
    """The 2 m temperature, or the variable that the study names."""
    names = [str(name) for name in dataset.data_vars]
    if variable:
        found = [variable] if variable in names else []
    else:
        standard = [n for n in names if dataset[n].attrs.get("standard_name") == "air_temperature"]
        found = [name for name in _TEMPERATURE_NAMES if name in names][:1] or standard
    if len(found) != 1:
        problem = (
            f"there is no variable '{variable}'" if variable else "no one 2 m temperature is found"
        )
        cure = suggestion(variable or "", names) + "Name it with `grid.variable`"
        raise InputError(
            path, None, problem, f"{cure}; the file has: {listing(names, 20) or 'none'}."
        )
    return _on_grid(path, dataset, found[0])


def to_kelvin(path: Path, field: GriddedField, values: Floats) -> Floats:
    """Convert by the size of the values, which must agree with any unit that the file states."""
    unit = units.unit_of(values) or units.KELVIN
    stated = str(field.values.attrs.get("units", ""))
    letter = re.sub(r"^(degrees?|deg|°)[ _]?", "", stated.lower())[:1]
    if letter not in ("", unit[-1].lower()) or units.is_impossible(values, unit).any():
        span = f"{np.nanmin(values):g} to {np.nanmax(values):g} {stated}".strip()
        cure = "Give it in K or degC, with a _FillValue, or name another with `grid.variable`."
        place = f"variable '{field.values.name}'"
        raise InputError(path, place, f"values of {span} are no air temperatures", cure)
    return units.convert(values, unit, units.KELVIN)


def read_terrain(path: Path) -> tuple[Floats, GriddedField] | None:
    """The model's terrain height in metres and its grid, if the file has it."""
    for grib_name in ("orog", "z"):
        with open_grid(path, grib_name) as dataset:
            standard = dataset.filter_by_attrs(standard_name="surface_altitude").data_vars
            for name in [*map(str, standard), *_TERRAIN_NAMES]:
                if name not in dataset.data_vars or dataset[name].ndim < 2:
                    continue
                field = _on_grid(path, dataset, name)
                unit = str(field.values.attrs.get("units", "m")).lower()
                is_geopotential = bool(re.fullmatch(r"m\W*2\W*s\W*2", unit))
                others = field.values.dims[:-2]
                levels = [
                    d
                    for d in others
                    if dataset.sizes[d] > 1 and not re.search("time|step|number", str(d), re.I)
                ]
                if not levels and (is_geopotential or re.match(r"m$|met|gpm", unit)):
                    height = field.values.isel(dict.fromkeys(others, 0)).values.astype(float)
                    return height / (_STANDARD_GRAVITY if is_geopotential else 1.0), field
    return None


def _on_grid(path: Path, dataset: xr.Dataset, name: str) -> GriddedField:
    values = dataset[name]
    latitude, longitude = (_coordinate(path, dataset, values, key) for key in _COORDINATE_NAMES)
    latitude, longitude = xr.broadcast(latitude, longitude)
    if latitude.ndim != 2 or min(latitude.shape) < 2:
        cure = "Put it on a grid of rows and columns, or give station values as a table."
        raise InputError(path, f"variable '{name}'", "it is not on a two-dimensional grid", cure)
    return GriddedField(
        values.transpose(..., *latitude.dims),
        latitude.values.astype(float),
        longitude.transpose(*latitude.dims).values.astype(float),
    )


def _coordinate(path: Path, dataset: xr.Dataset, values: xr.DataArray, key: str) -> xr.DataArray:
    described = [
        name
        for name, variable in dataset.variables.items()
        if variable.attrs.get("standard_name") == key
        or re.fullmatch(_COORDINATE_UNITS[key], str(variable.attrs.get("units", "")).lower())
    ]
    names: list[Hashable] = [*_COORDINATE_NAMES[key], *described]
    for name in names:
        if name in dataset.variables and set(dataset[name].dims) <= set(values.dims):
            coordinate = xr.DataArray(dataset[name].variable)
            if coordinate.ndim == 3:  # WRF repeats it for each time
                if not (coordinate == coordinate[0]).all():
                    raise InputError(path, None, "the grid moves with time", "Use a fixed domain.")
                return coordinate[0]
            return coordinate
    cure = f"Add a `{key}` coordinate in degrees; a projection alone is not enough."
    raise InputError(path, f"variable '{values.name}'", f"it has no {key}", cure)


def slice_labels(path: Path, dataset: xr.Dataset, field: GriddedField) -> pd.DataFrame:
    """``valid`` time, run ``start`` (NaT if not stated) and ``member`` of each grid, in C order."""
    axes = field.values.dims[:-2]
    sizes = {axis: dataset.sizes[axis] for axis in axes}
    valid, start = _wrf_times(dataset) if "Times" in dataset else _cf_times(path, dataset, field)
    member = xr.Variable((), "")
    for name in _MEMBER_NAMES:
        if name in field.values.coords or name in axes:
            member = dataset[name].variable.astype(str)
    labels = {"valid": valid, "start": start, "member": member}
    explained = {axis for label in labels.values() for axis in label.dims}
    if extra := [axis for axis in axes if axis not in explained and sizes[axis] > 1]:
        problem = f"its axis '{extra[0]}' is not time, lead or member"
        cure = "Keep one level of it, or name the 2 m temperature with `grid.variable`."
        raise InputError(path, f"variable '{field.values.name}'", problem, cure)
    single = {axis: 0 for axis in explained if axis not in axes}
    spread = {k: v.isel(single, missing_dims="ignore").set_dims(sizes) for k, v in labels.items()}
    frame = pd.DataFrame({key: label.values.ravel() for key, label in spread.items()})
    return frame.astype({"valid": "datetime64[ns]", "start": "datetime64[ns]"})


def _wrf_times(dataset: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    def parse(text: str) -> np.datetime64:
        return np.datetime64(text.strip().replace("_", "T") or "NaT", "ns")

    stamps = dataset["Times"].variable
    valid = np.reshape([parse(text) for text in stamps.values.astype(str).ravel()], stamps.shape)
    # START_DATE changes at a restart; the run began at SIMULATION_START_DATE.
    start = dataset.attrs.get("SIMULATION_START_DATE") or dataset.attrs.get("START_DATE", "")
    return xr.Variable(stamps.dims, valid), xr.Variable((), parse(start))


def _cf_times(path: Path, dataset: xr.Dataset, field: GriddedField) -> tuple[xr.Variable, ...]:
    related = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if all(axis in field.values.dims or size == 1 for axis, size in variable.sizes.items())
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
    lead = _lead(related)
    if "valid_time" in others and "time" in others and start is None:
        start = times["time"]
    if others:
        valid = times[others[0]]
        # A time axis beside a separate axis of leads counts runs.
        if lead is not None and set(lead.dims) - set(valid.dims):
            start, valid = valid, valid + lead
    elif start is not None:
        valid = start if lead is None else start + lead
    else:
        cure = "Give it a CF time coordinate in the standard calendar."
        raise InputError(path, f"variable '{field.values.name}'", "it has no dates", cure)
    if start is None:
        start = xr.Variable((), np.datetime64("NaT", "ns")) if lead is None else valid - lead
    return valid, start


def _lead(variables: dict[str, xr.Variable]) -> xr.Variable | None:
    seconds = {"s": 1, "m": 60, "h": 3600, "d": 86400}
    for name, lead in variables.items():
        is_named = name in ("step", "forecast_period", "lead_time", "leadtime", "lead")
        if is_named or lead.attrs.get("standard_name") == "forecast_period":
            unit = str(lead.attrs.get("units", ""))
            if not re.fullmatch(r"(second|sec|s|minute|min|hour|hr|h|day|d)s?", unit):
                raise ValueError(f"the lead '{name}' needs units such as hours, not '{unit}'")
            values = np.round(lead.values.astype(float) * seconds[unit[0]])
            return xr.Variable(lead.dims, np.asarray(values).astype("timedelta64[s]"))
    return None
