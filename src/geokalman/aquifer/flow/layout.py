"""The axes that an aquifer study's NetCDF files share, and the split between tuning and scoring."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from geokalman.arrays import Floats, Integers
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


def time_coordinates(
    inputs: xr.Dataset, stop_days: Floats, period_stops: Integers, own_periods: int
) -> dict[str, Any]:
    """Of ``model.nc``. The periods past the model's own are the outlook."""
    ends, later = np.split(stop_days[period_stops], [own_periods])
    return {
        "time": time_variable(inputs, "time", ends),
        "elapsed_days": ("time", ends, netcdf.described("time since the start", "day")),
        "period_stop": (
            "time",
            period_stops[:own_periods].astype(np.int32),
            netcdf.described("index of the analysis time that ends the period", "1"),
        ),
        "outlook_time": time_variable(inputs, "outlook_time", later),
        "stop_days": (CYCLE, stop_days, netcdf.described("analysis time since start", "day")),
    }


def budget_variables(flows: Floats, terms: Sequence[str]) -> dict[str, Any]:
    """From (periods, terms, in and out)."""
    return {
        f"budget_{side}": (
            ("time", "term"),
            flows[..., index],
            netcdf.described(f"mean flow {way} the aquifer", "m3 day-1"),
        )
        for index, (side, way) in enumerate({"in": "into", "out": "out of"}.items())
    } | {"term": ("term", np.array(terms), {"long_name": "term of the water budget"})}


def engine_of(dataset: xr.Dataset) -> str:
    return str(dataset.attrs.get("engine", "builtin"))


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
        # MODFLOW's month ends at the next midnight, and counts unless a well is read just then.
        midnight = train_until + 1 / 86400
        if (
            engine_of(model) == "modflow"
            and not (abs(model["reading_day"] - midnight) < 1e-5).any()
        ):
            train_until = midnight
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
