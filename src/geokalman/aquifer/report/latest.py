"""The latest corrected heads, which the maps and the starting heads hand back."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.mesh import Mesh, mesh_of
from geokalman.aquifer.methods.defaults import leading_method
from geokalman.arrays import Floats
from geokalman.io.netcdf import read_dataset


@dataclass(frozen=True)
class Latest:
    """In metres, on the whole mesh; NaN where inactive or dry."""

    mesh: Mesh
    head: Floats
    sigma: Floats | None  # None without a filter
    model_head: Floats
    description: str


def read_leading(model: xr.Dataset, estimates: Iterable[str]) -> xr.Dataset | None:
    """Of these files, that of the method which the report is about."""
    paths = {Path(path).stem: path for path in estimates}
    method = leading_method(paths, layout.cell_count(model))
    return read_dataset(paths[method], lazily=True) if method else None


def time_texts(times: np.ndarray) -> np.ndarray:
    if times.dtype.kind == "M":
        return np.datetime_as_string(times, "D")
    return np.array([f"day {each:g}" for each in times])


def period_of_last_reading(model: xr.Dataset) -> int:
    """Among the model's own periods."""
    cycles = layout.cycles_of_periods(model)
    return min(int(np.searchsorted(cycles, layout.last_read_cycle(model))), len(cycles) - 1)


def latest_heads(model: xr.Dataset, estimate: xr.Dataset | None) -> Latest:
    """At the end of the period that has the last reading, also if that is past the model's end."""
    index, axis, names = period_of_last_reading(model), "time", ("head", "head_sigma")
    periods = np.unique(model["step_period"]) if "step_period" in model else None
    when = f"in stress period {index + 1 if periods is None else periods[index]}"
    last = layout.last_read_cycle(model)
    if estimate is not None and last > layout.cycles_of_periods(model)[-1]:
        read = layout.as_times(model, layout.analysis_days(model)[[last]] - 1e-4)[0]
        axis, names = "outlook_time", ("outlook_head", "outlook_sigma")
        index = min(int(np.searchsorted(model[axis].values, read)), model.sizes[axis] - 1)
        when = "past the model's end"
    source = (
        "of the model alone" if estimate is None else f"corrected by {estimate.attrs['method']}"
    )
    origin = ", from simulated data" * (model.attrs["data_origin"] == "simulated")
    alone = model[names[0]][index].values.astype(float)
    return Latest(
        mesh_of(model),
        alone if estimate is None else estimate[names[0]][index].values.astype(float),
        None if estimate is None else estimate[names[1]][index].values.astype(float),
        alone,
        f"Heads {source} on {time_texts(model[axis].values[[index]])[0]}, {when}{origin}",
    )
