"""The estimate stage: one method's relative orbit and field."""

import json
from dataclasses import replace
from typing import Any

import xarray as xr

from geokalman.dispatch import method_attributes, method_module
from geokalman.gravity.methods.recovery.normals import LeastSquares
from geokalman.gravity.methods.recovery.solution import Solution
from geokalman.gravity.orbits import series
from geokalman.gravity.orbits.tracking import Tracking, pole_of
from geokalman.harmonics.field import GravityField
from geokalman.io.netcdf import described
from geokalman.threads import one_blas_thread


def estimate(
    observations: xr.Dataset, normals: xr.Dataset, method: str, **options: Any
) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``."""
    tracking = Tracking.of(observations)
    with one_blas_thread():
        found: Solution = method_module("gravity", method).recover(
            tracking, LeastSquares(tracking, normals), **options
        )
    baseline, velocity = found.relative[:, :3], found.relative[:, 3:]
    return (
        replace(found.gravity.about_pole(-pole_of(observations)), name=method)
        .to_dataset()
        .assign(
            baseline=(
                ("time", "axis"),
                baseline,
                described("second satellite minus first, inertial", "m"),
            ),
            relative_velocity=(("time", "axis"), velocity, described("its rate", "m s-1")),
            range_rate=(
                "time",
                series.range_rate(baseline, velocity),
                described("range-rate of this orbit", "m s-1"),
            ),
            used=(
                "time",
                tracking.used.astype("i1"),
                described("1 for an epoch of the recovery", "1"),
            ),
        )
        .assign_coords(observations["elapsed_s"].coords)
        .assign_attrs(method_attributes("The gravity field", method), facts=json.dumps(found.facts))
    )


def remark(observations: xr.Dataset, field: GravityField) -> str:
    """What heads the field's file."""
    degree, highest = observations.attrs["recovered_degree"], field.degree
    copied = (
        f" Degrees {degree + 1} to {highest} are the background field's, and were not estimated."
    )
    origin = observations.attrs["data_origin"]
    return f"Recovered by geokalman from {origin} data." + copied * bool(highest > degree)
