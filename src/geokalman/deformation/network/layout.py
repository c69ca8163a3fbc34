"""The names and codes that a deformation study's stages share."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.io.netcdf import described

AXES = ("east", "north", "height")
SIGMAS = [f"sigma_{axis}" for axis in AXES]
CORRELATIONS = {"east_north": (0, 1), "east_height": (0, 2), "north_height": (1, 2)}
GRID = ("epoch", "point")

KINDS = ("direction", "zenith", "slope_distance", "horizontal_distance")
DIRECTION, ZENITH, SLOPE, HORIZONTAL = range(4)

REFERENCE, DATUM, OBJECT, STATION = "reference", "datum", "object", "station"

# What a point did for an epoch's datum.
LOOSE, FIXED, IN_FREE_DATUM = range(3)

DAYS_PER_YEAR = 365.25
PER_YEAR = "m Julian_year-1"


def by_axis(prefix: str, values: Floats, long_name: str, unit: str = "m") -> dict[str, Any]:
    """Variables such as ``sigma_east`` from (epoch, point, axis). In 2D the height is NaN."""
    flat = np.full(values.shape[:2], np.nan)
    return {
        prefix + axis: (
            GRID,
            values[..., index] if index < values.shape[2] else flat,
            described(f"{long_name}, {axis}", unit),
        )
        for index, axis in enumerate(AXES)
    }


def vectors(dataset: xr.Dataset, prefix: str = "") -> Floats:
    """The reverse of ``by_axis``."""
    axes = AXES[: dataset.attrs["dimensions"]]
    return np.stack([dataset[prefix + axis].values for axis in axes], axis=-1)


def blocks_variable(blocks: Floats, long_name: str, unit: str = "m2") -> Any:
    """A variable of each point's own covariance."""
    return (*GRID, "axis", "other_axis"), blocks, described(long_name, unit)


def sigmas_of(blocks: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diagonal(blocks, axis1=-2, axis2=-1), 0.0))


def elapsed_years(dataset: xr.Dataset) -> Floats:
    times = dataset["time"].values
    return np.nan_to_num((times - times[0]) / np.timedelta64(1, "D")) / DAYS_PER_YEAR


def first_seen(values: Floats) -> Floats:
    """Each point's entry of (epoch, point, ...) in the first epoch that has it."""
    seen = ~np.isnan(values.reshape(*values.shape[:2], -1)[..., 0])
    return values[seen.argmax(axis=0), np.arange(values.shape[1])]


def monitored(model: xr.Dataset) -> Integers:
    """The points that are followed from epoch to epoch: all but stations and fixed points."""
    is_fixed = (model["held"] == FIXED).any("epoch").values
    seen = model["east"].notnull().any("epoch").values
    return np.flatnonzero(seen & ~is_fixed & (model["role"].values != STATION))


def with_names(table: pd.DataFrame, model: xr.Dataset) -> pd.DataFrame:
    """For users: names in place of the numbers of epochs and points, and the data's origin."""
    names = np.append(model["point"].values.astype(object), "")  # -1 is no point
    named = table.assign(
        **{end: names[table[end]] for end in ("point", "station", "target") if end in table}
    )
    named["epoch"] = model["epoch"].values.astype(object)[table["epoch"]]
    return named.assign(date=model["time"].values[table["epoch"]], data=model.attrs["data_origin"])
