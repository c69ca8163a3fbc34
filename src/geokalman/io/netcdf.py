"""The NetCDF files that pass between stages."""

import json
import math
import zlib
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geokalman import __version__
from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.atomic import atomic_path

FORMAT_VERSION = 1

# What a stage's file inherits from the file that it was made from.
_INHERITED = ("input_checksums", "data_origin", "notes", "cautions", "account")
_VALUES_IN_A_CHUNK = 250_000
_MANY_VALUES = 2_000_000
_BYTES_CACHED = 8_000_000  # a few chunks


def write_dataset(
    path: str | Path,
    dataset: xr.Dataset,
    *,
    settings: Mapping[str, Any],
    parent: xr.Dataset | None = None,
    compress: bool = True,
) -> None:
    """Write a CF file atomically, with the settings of this stage and of those before it."""
    earlier = parent.attrs if parent is not None else {}
    attributes = {key: earlier[key] for key in _INHERITED if key in earlier} | dataset.attrs
    all_settings = json.loads(earlier.get("settings", "{}")) | dict(settings)
    stamped = dataset.drop_encoding().assign_attrs(
        attributes,
        Conventions="CF-1.11",
        source=f"geokalman {__version__}",
        history=f"written by geokalman {__version__}",
        geokalman_version=__version__,
        format_version=FORMAT_VERSION,
        settings=json.dumps(all_settings, ensure_ascii=False),
    )
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in stamped.variables.items():
        if variable.dtype.kind == "M":
            variable.attrs = variable.attrs | {"units_metadata": "leap_seconds: none"}
            encoding[name] = {
                "units": "seconds since 1970-01-01",
                "dtype": "f8",
                "_FillValue": None,
            }
        elif name in stamped.dims and variable.dtype.kind in "UO":
            # CF has no coordinate variables of strings. xarray makes an index of these again.
            encoding[name] = {"dtype": "S1"}
        elif name in stamped.dims:
            encoding[name] = {"_FillValue": None}
        elif compress and variable.dtype.kind in "fi" and variable.size > 1000 and _packs(variable):
            encoding[name] = {"zlib": True, "complevel": 1}
    # CF recommends that only space follows time, unless time is a record dimension.
    records = [dim for dim in stamped.dims if str(dim).endswith("time")]
    for name, variable in stamped.variables.items():
        for record in set(records) & set(variable.dims):
            encoding.setdefault(name, {})["chunksizes"] = _chunk(variable, record)
    with atomic_path(path) as partial:
        stamped.to_netcdf(partial, engine="netcdf4", encoding=encoding, unlimited_dims=records)


def _packs(variable: xr.Variable) -> bool:
    """Large arrays of noise take seconds to compress, and shrink by a tenth."""
    if variable.size < _MANY_VALUES:
        return True
    starts = np.linspace(0, variable.size - 1000, 20).astype(int)
    sample = variable.values.flat[(starts[:, None] + np.arange(1000)).ravel()]
    shuffled = sample.view(np.uint8).reshape(len(sample), -1).T.tobytes()  # as NetCDF does
    return len(zlib.compress(shuffled, 1)) < len(shuffled) / 2


def _chunk(variable: xr.Variable, record: Hashable) -> tuple[int, ...]:
    """Many times together; netCDF would give each record a chunk of its own.

    A large array is cut along what precedes time, so that one variable can be read alone.
    """
    sizes = dict(variable.sizes)
    if variable.size >= _MANY_VALUES and variable.dims[0] != record and variable.ndim > 2:
        sizes[variable.dims[0]] = 1
    times = _VALUES_IN_A_CHUNK * sizes[record] // max(math.prod(sizes.values()), 1)
    return tuple(max(min(size, times) if dim == record else size, 1) for dim, size in sizes.items())


def read_dataset(path: str | Path, *, lazily: bool = False) -> xr.Dataset:
    """Load a file written by this or an earlier release; ``lazily``, only the parts in use."""
    read = xr.open_dataset if lazily else xr.load_dataset
    with _small_chunk_cache():
        dataset = read(path, engine="netcdf4", decode_timedelta=False)
    version = dataset.attrs.get("format_version")
    if version is None:
        raise InputError(path, None, "geokalman did not write this file", "Open it with xarray.")
    if version > FORMAT_VERSION:
        problem = f"its format is version {version}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(path, None, problem, "Upgrade geokalman.")
    labels = [name for name in dataset.indexes if dataset[name].dtype == object]
    return dataset.assign_coords({name: dataset[name].astype(str) for name in labels})


@contextmanager
def _small_chunk_cache() -> Iterator[None]:
    """Otherwise NetCDF keeps up to 64 MB of every array that was read from an open file."""
    import netCDF4  # as late as xarray does

    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(_BYTES_CACHED)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*usual)


def read_estimates(paths: Iterable[str | Path], *, lazily: bool = False) -> dict[str, xr.Dataset]:
    """The files ``estimates/<method>.nc``, by method."""
    return {Path(path).stem: read_dataset(path, lazily=lazily) for path in paths}


def described(long_name: str, unit: str) -> dict[str, str]:
    return {"long_name": long_name, "units": unit}


def as_times(days: Floats, start_date: str) -> np.ndarray:
    """Dates, or the days themselves if there is no start date."""
    if not start_date:
        return days
    return np.datetime64(start_date, "s") + np.round(days * 86400).astype("timedelta64[s]")


def time_variable(axis: str, days: Floats, start_date: str) -> tuple[Any, ...]:
    attributes = (
        {"standard_name": "time"} if start_date else described("time since the start", "day")
    )
    return axis, as_times(days, start_date), attributes


def json_attribute(dataset: xr.Dataset, name: str) -> Any:
    """The value of a global attribute that holds JSON, such as ``settings`` or ``notes``."""
    return json.loads(dataset.attrs[name])
