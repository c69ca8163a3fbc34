"""The variables that a gravity study's NetCDF files share."""

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.gravity.orbits.tracking import ORBIT
from geokalman.io.netcdf import described

_NOMINAL_START = "2000-01-01"  # of a simulation, since CF wants dates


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
    seconds = step * np.arange(len(range_rate))
    dates = np.datetime64(start or _NOMINAL_START, "ms") + np.round(1e3 * seconds).astype(
        "timedelta64[ms]"
    )
    elapsed = described(f"GPS time since {start[:19]}" if start else "time since the start", "s")
    return xr.Dataset(
        variables,
        {
            "elapsed_s": ("time", seconds, elapsed),
            "time": (
                "time",
                dates,
                {"standard_name": "time", "long_name": "GPS time" if start else "nominal time"},
            ),
        },
    )
