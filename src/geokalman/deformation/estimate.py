"""The estimate stage: follow the points across the epochs by one method."""

from importlib import import_module
from typing import Any

import xarray as xr

from geokalman.deformation.network.periods import require_dates
from geokalman.threads import one_blas_thread


def estimate(model: xr.Dataset, method: str, **options: Any) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``. Stations and fixed points are NaN in it."""
    require_dates(model)
    # Imported by name, so that a change to one method reruns no other.
    follow = import_module(f"geokalman.deformation.methods.{method}").follow
    title = f"Coordinates and velocities by the method {method}"
    with one_blas_thread():
        return follow(model, **options).assign_attrs(title=title, method=method)
