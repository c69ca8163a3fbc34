"""The axes that an aquifer study's NetCDF files share, and the split between tuning and scoring."""

from typing import Any

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import SettingError
from geokalman.io import netcdf

MAP = ("time", "row", "col")
OUTLOOK = ("outlook_time", "row", "col")
CYCLE = "stop"  # the axis of analysis times, as the files name it
SERIES = (CYCLE, "well")


def as_times(dataset: xr.Dataset, days: Floats) -> np.ndarray:
    return netcdf.as_times(days, dataset.attrs["start_date"])


def time_variable(dataset: xr.Dataset, axis: str, days: Floats) -> tuple[Any, ...]:
    return netcdf.time_variable(axis, days, dataset.attrs["start_date"])


def on_series(values: Floats, long_name: str) -> tuple[Any, ...]:
    return SERIES, values, netcdf.described(long_name, "m")


def analysis_days(model: xr.Dataset) -> Floats:
    """Each cycle's analysis time, in days since the start."""
    return model["stop_days"].values


def training_cycles(model: xr.Dataset, train_until: str | float | None) -> int:
    """The cycles that tuning may see; by default, up to the middle of those with readings."""
    days, read = analysis_days(model), np.flatnonzero(model["observed"].notnull().any("well"))
    if train_until is None:
        return int(read[(len(read) - 1) // 2]) + 1 if len(read) else 0
    if isinstance(train_until, str):
        if not model.attrs["start_date"]:
            raise SettingError(
                "train_until",
                "it is a date, but the model has none",
                "Give elapsed days, or set `start_date`.",
            )
        end = np.datetime64(train_until) + np.timedelta64(86399, "s")
        train_until = float(
            (end - np.datetime64(model.attrs["start_date"])) / np.timedelta64(1, "D")
        )
    return int(np.searchsorted(days, train_until + 1e-9, side="right"))


training_stops = training_cycles  # its released name


def cell_count(dataset: xr.Dataset) -> int:
    return int(dataset["bottom"].count())


def cycles_of_periods(model: xr.Dataset) -> np.ndarray:
    """The cycle with which each of the model's own periods ends."""
    return model["period_stop"].values


def last_read_cycle(model: xr.Dataset) -> int:
    """Or the last of all, if there are no readings."""
    return int(
        model.sizes[CYCLE] - 1 - model["observed"].notnull().any("well").values[::-1].argmax()
    )
