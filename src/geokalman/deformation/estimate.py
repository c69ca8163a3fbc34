"""The estimate stage: follow the points across the epochs by one method."""

from typing import Any

import xarray as xr

from geokalman.deformation.network.periods import require_dates
from geokalman.dispatch import method_attributes, method_module
from geokalman.threads import one_blas_thread


def estimate(model: xr.Dataset, method: str, **options: Any) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``. Stations and fixed points are NaN in it."""
    require_dates(model)
    follow = method_module("deformation", method).follow
    attributes = method_attributes("Coordinates and velocities", method)
    with one_blas_thread():
        return follow(model, **options).assign_attrs(attributes)
