"""The names and codes that a deformation study's stages share."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geokalman.arrays import Flags, Floats, Integers
from geokalman.io.netcdf import described

AXES = ("east", "north", "height")
SIGMAS = [f"sigma_{axis}" for axis in AXES]
CORRELATIONS = {"east_north": (0, 1), "east_height": (0, 2), "north_height": (1, 2)}
GRID = ("epoch", "point")

# A one-axis series has the attribute ONE_AXIS, which is VALUE or the one of AXES that it measures.
VALUE, ONE_AXIS = "value", "one_axis"

# The loads are variables along LOAD_TIME, in m and degrees Celsius, with NaN in their gaps.
LOAD_TIME, LEVEL, TEMPERATURE = "load_time", "reservoir_level", "temperature"

# A kind's code is its place in KINDS. A total station reads the first four.
SIGHTING_KINDS = ("direction", "zenith", "slope_distance", "horizontal_distance")
KINDS = (
    *SIGHTING_KINDS,
    "height_difference",
    "angle",
    "azimuth",
    *(f"vector_{axis}" for axis in AXES),
    *(f"control_{axis}" for axis in AXES),
)
DIRECTION, ZENITH, SLOPE, HORIZONTAL, HEIGHT_DIFFERENCE, ANGLE, AZIMUTH = range(7)
VECTOR = (7, 8, 9)  # the target's coordinates less the station's
CONTROL = (10, 11, 12)  # a point's own coordinates with a sigma; it is station and target
_CODES = np.arange(len(KINDS))
_ANGULAR = np.isin(_CODES, [DIRECTION, ZENITH, ANGLE, AZIMUTH])
_UPRIGHT = np.isin(_CODES, [HEIGHT_DIFFERENCE, VECTOR[2], CONTROL[2]])
_NEEDS = np.column_stack([~_UPRIGHT, ~_UPRIGHT, _UPRIGHT | np.isin(_CODES, [ZENITH, SLOPE])])

REFERENCE, DATUM, OBJECT, STATION = "reference", "datum", "object", "station"

# What a point did for an epoch's datum.
LOOSE, FIXED, IN_FREE_DATUM = range(3)
WEIGHTED = 3  # only in the list of points: a reference coordinate that has a sigma

DAYS_PER_YEAR = 365.25
PER_YEAR = "m Julian_year-1"


def is_angular(kinds: ArrayLike) -> Flags:
    """Which of these codes are in gon. All others are in metres."""
    return _ANGULAR[np.asarray(kinds, np.int64)]


def axes_needed(kinds: ArrayLike, dimensions: int) -> Flags:
    """(kinds, d): the axes of its points that each observation depends on."""
    return _NEEDS[:, network_axes(dimensions)][np.asarray(kinds, np.int64)]


def network_axes(dimensions: int) -> slice:
    """Of ``AXES``: a network of one dimension is a levelling."""
    return slice(2, 3) if dimensions == 1 else slice(dimensions)


def axes_of(dataset: xr.Dataset) -> tuple[str, ...]:
    """Two or three of ``AXES``; the height of a levelling; or the value of a one-axis series."""
    if dataset.attrs["dimensions"] > 1:
        return AXES[: dataset.attrs["dimensions"]]
    return (VALUE,) if ONE_AXIS in dataset.attrs else ("height",)


def axis_attributes(dataset: xr.Dataset) -> dict[str, Any]:
    """What a later stage's dataset needs for ``axes_of``."""
    return {key: dataset.attrs[key] for key in ("dimensions", ONE_AXIS) if key in dataset.attrs}


def by_axis(
    prefix: str, values: Floats, long_name: str, unit: str = "m", like: xr.Dataset | None = None
) -> dict[str, Any]:
    """Variables such as ``sigma_east`` from (epoch, point, axis), with the axes of ``like``.

    Those of ``AXES`` that the study lacks are NaN.
    """
    axes = AXES[: values.shape[2]] if like is None else axes_of(like)
    found = dict.fromkeys(AXES, np.full(values.shape[:2], np.nan))
    found |= dict(zip(axes, np.moveaxis(values, 2, 0), strict=True))
    if like is not None and ONE_AXIS in like.attrs:
        found[like.attrs[ONE_AXIS]] = found[VALUE]
    return {
        prefix + axis: (GRID, own, described(f"{long_name}, {axis}", unit))
        for axis, own in found.items()
    }


def vectors(dataset: xr.Dataset, prefix: str = "") -> Floats:
    """The reverse of ``by_axis``."""
    return np.stack([dataset[prefix + axis].values for axis in axes_of(dataset)], axis=-1)


def blocks_variable(blocks: Floats, long_name: str, unit: str = "m2") -> Any:
    """A variable of each point's own covariance."""
    return (*GRID, "axis", "other_axis"), blocks, described(long_name, unit)


def sigmas_of(blocks: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diagonal(blocks, axis1=-2, axis2=-1), 0.0))


def length_of(vectors: Floats) -> Floats:
    """Over the axes that are there; NaN if none is."""
    squares = np.nansum(vectors**2, axis=-1)
    return np.sqrt(np.where(np.isnan(vectors).all(axis=-1), np.nan, squares))


def elapsed_years(dataset: xr.Dataset) -> Floats:
    times = dataset["time"].values
    return np.nan_to_num((times - times[0]) / np.timedelta64(1, "D")) / DAYS_PER_YEAR


def first_seen(values: Floats) -> Floats:
    """Each entry of (epoch, point, ...) in the first epoch that has it."""
    return np.take_along_axis(values, np.isnan(values).argmin(axis=0)[None], axis=0)[0]


def held_axes(model: xr.Dataset) -> Integers:
    """(epoch, point, axis): what each coordinate did for the datum."""
    held = np.repeat(model["held"].values[..., None], model.attrs["dimensions"], axis=2)
    if "held_height" in model:
        held[..., -1] = model["held_height"].values
    return held


def followed(model: xr.Dataset) -> Flags:
    """(point, axis): the coordinates that are ever observed, and are not fixed."""
    is_fixed = (held_axes(model) == FIXED).any(axis=0)
    return np.asarray(~np.isnan(vectors(model)).all(axis=0) & ~is_fixed)


def monitored(model: xr.Dataset) -> Integers:
    """The points that are followed from epoch to epoch: all but stations and fixed points."""
    return np.flatnonzero(followed(model).any(axis=1) & (model["role"].values != STATION))


def with_names(table: pd.DataFrame, model: xr.Dataset) -> pd.DataFrame:
    """For users: names in place of the numbers of epochs and points, and the data's origin."""
    names = np.append(model["point"].values.astype(object), "")  # -1 is no point
    ends = table.columns.intersection(["point", "station", "target", "backsight"])
    named = table.assign(**{end: names[table[end]] for end in ends})
    named["epoch"] = model["epoch"].values.astype(object)[table["epoch"]]
    return named.assign(date=model["time"].values[table["epoch"]], data=model.attrs["data_origin"])
