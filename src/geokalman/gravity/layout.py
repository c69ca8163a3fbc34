"""The variables that a gravity study's NetCDF files share."""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.gravity.tracking import ORBIT
from geokalman.io.netcdf import described


def orbit_dataset(states: Floats, range_rate: Floats, step: float, start: str = "") -> xr.Dataset:
    """From (2, time, 6). ``start`` is in GPS time."""
    variables = {
        "position": (ORBIT, states[..., :3], described("inertial position", "m")),
        "velocity": (ORBIT, states[..., 3:], described("inertial velocity", "m s-1")),
        "range_rate": (
            "time",
            range_rate,
            described("rate of the distance between the satellites", "m s-1"),
        ),
    }
    elapsed = described(f"GPS time since {start[:19]}" if start else "time since the start", "s")
    return xr.Dataset(
        variables, {"elapsed_s": ("time", step * np.arange(len(range_rate)), elapsed)}
    )
