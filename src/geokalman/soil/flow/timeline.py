"""The output times of a run: those at which the profile is kept, and the analysis times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from geokalman.errors import SettingError
from geokalman.io.netcdf import as_times
from geokalman.progress import tracked

PROFILE, SERIES = ("time", "depth"), ("cycle", "sensor")
THETA_UNIT = "m3 m-3"


class OutputTime(NamedTuple):
    day: float
    time: int | None
    cycle: int | None
    cycle_days: float


def output_times(model: xr.Dataset, task: str) -> Iterator[OutputTime]:
    days, ends = model["elapsed_days"].values.round(9), model["cycle_end"].values.round(9)
    times, cycles = ({day: index for index, day in enumerate(each)} for each in (days, ends))
    lengths = dict(zip(ends, np.diff(ends, prepend=days[0]), strict=True))
    for day in tracked(np.union1d(days, ends), task):
        yield OutputTime(day, times.get(day), cycles.get(day), lengths.get(day, 0.0))


def cycle_times(model: xr.Dataset) -> np.ndarray:
    start = model.attrs["start_date"]
    return as_times(
        model["cycle_end"].values - float(model["elapsed_days"][0]) * bool(start), start
    )


def assimilated(model: xr.Dataset, depths_cm: list[float] | str | None) -> np.ndarray:
    """Which sensors the filter sees; by default the shallowest."""
    sensors = model["sensor_depth"].values
    if depths_cm is None or isinstance(depths_cm, str):
        return np.arange(len(sensors)) < (len(sensors) if depths_cm else 1)
    matches = np.isclose(sensors[:, None], depths_cm)
    if not (matches.size and matches.any(axis=0).all()):
        raise SettingError(
            "assimilate_cm",
            "not all of these depths have readings",
            f"Choose from {', '.join(f'{each:g}' for each in sensors)}.",
        )
    return np.asarray(matches.any(axis=1))
