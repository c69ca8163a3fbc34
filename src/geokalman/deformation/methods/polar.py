"""Coordinates from one station's direction, distance and zenith angle alone."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.deformation.network import layout
from geokalman.deformation.network.geometry import GON, wrapped
from geokalman.deformation.network.layout import DIRECTION, HORIZONTAL, SLOPE, ZENITH
from geokalman.io.netcdf_tables import table_of

_ORIENTED_GON = 0.05
_LEAST_VARIANCE = 1e-12  # m2; a free datum may leave a point none in some direction


def polar_points(model: xr.Dataset) -> tuple[Integers, Integers, Floats, Floats]:
    """Each pair's station and point, its (pair, epoch, d) coordinates, and their covariances.

    A ready series counts as seen from one station, -1. So do the adjusted coordinates of a point
    that no station has yet given a direction and a distance, if it has all the axes.
    """
    points, coordinates = layout.monitored(model), layout.vectors(model)
    values = coordinates[:, points].swapaxes(0, 1)
    blocks = model["covariance"].values[:, points].swapaxes(0, 1)
    is_whole = np.asarray((~np.isnan(values) & layout.followed(model)[points, None]).all(axis=2))
    polar = []
    if "observation" in model.dims:
        blocks = blocks + _LEAST_VARIANCE * np.eye(values.shape[2])
        if (model["observation_kind"] == DIRECTION).any():
            polar = [_sighted_points(model, points, coordinates)]
    for _, sighted, own, _ in polar:
        so_far = np.maximum.accumulate(~np.isnan(own[..., 0]), axis=1)
        np.logical_and.at(is_whole, np.searchsorted(points, sighted), ~so_far)
    kept = is_whole.any(axis=1)
    values = np.where(is_whole[..., None], values, np.nan)
    ready = np.full(kept.sum(), -1), points[kept], values[kept], blocks[kept]
    stations, points, values, blocks = map(np.concatenate, zip(*polar, ready, strict=True))
    return stations, points, values, blocks


def _sighted_points(
    model: xr.Dataset, points: Integers, coordinates: Floats
) -> tuple[Integers, Integers, Floats, Floats]:
    epochs, _, d = coordinates.shape
    sights = _sights(table_of(model, "observation"), model, coordinates)
    sights = sights[sights["target"].isin(points)]
    azimuth, length, zenith = (sights[name].to_numpy() for name in ("azimuth", "length", "zenith"))
    is_slope = sights["is_slope"].to_numpy()
    level = np.where(is_slope, np.sin(zenith), 1.0)
    climb = np.where(is_slope, np.cos(zenith), 1 / np.tan(zenith))
    east, north = np.sin(azimuth), np.cos(azimuth)
    outward, upward = np.where(is_slope, climb, 0.0), np.where(is_slope, -level, -1 - climb**2)
    along = np.array([level * east, level * north, climb])
    D = np.array(
        [
            length
            * np.array([level * north, -level * east, 0 * east])
            * sights["direction_sigma"].to_numpy(),
            along * sights["length_sigma"].to_numpy(),
            length
            * np.array([outward * east, outward * north, upward])
            * sights["zenith_sigma"].to_numpy(),
        ]
    ).T[:, :d, :d]
    offsets = (length * along - np.outer([0, 0, 1], sights["rise"])).T[:, :d]
    found = coordinates[sights["epoch"], sights["station"]] + offsets
    usable = ~np.isnan(found).any(axis=1)
    pairs, index = np.unique(
        sights[["station", "target"]].to_numpy(np.int64)[usable], axis=0, return_inverse=True
    )
    values, R = (
        np.full((len(pairs), epochs, d), np.nan),
        np.full((len(pairs), epochs, d, d), np.nan),
    )
    cells = index.ravel(), sights["epoch"].to_numpy()[usable]
    values[cells], R[cells] = found[usable], (D @ D.mT)[usable]
    return pairs[:, 0], pairs[:, 1], values, R


def _sights(observations: pd.DataFrame, model: xr.Dataset, coordinates: Floats) -> pd.DataFrame:
    """A row per set-up and target, in radians."""
    keys = ["epoch", "setup", "station", "target"]
    observations = observations.assign(
        rise=observations["target_height"] - observations["instrument_height"]
    )
    by_kind = [
        own.drop_duplicates(keys).set_index(keys)
        for own in (observations[observations["kind"] == kind] for kind in range(4))
    ]
    index = by_kind[DIRECTION].index
    direction, zenith, slope, horizontal = (
        by_kind[kind].reindex(index) for kind in (DIRECTION, ZENITH, SLOPE, HORIZONTAL)
    )
    sights = pd.DataFrame(
        {
            "reading": direction["value"],
            "direction_sigma": direction["sigma"] / GON,
            "zenith": zenith["value"] / GON,
            "zenith_sigma": zenith["sigma"] / GON,
            "is_slope": slope["value"].notna(),
            "length": slope["value"].fillna(horizontal["value"]),
            "length_sigma": slope["sigma"].fillna(horizontal["sigma"]),
            "rise": direction["rise"],
            "residual": direction["residual"],
        }
    ).reset_index()
    delta = (
        coordinates[sights["epoch"], sights["target"]]
        - coordinates[sights["epoch"], sights["station"]]
    )
    turn = np.arctan2(delta[:, 0], delta[:, 1]) * GON - sights["reading"] - sights["residual"]
    orientation = wrapped(turn.groupby(sights["setup"]).transform("first").to_numpy())
    is_backsight = pd.Series(model["role"].values[sights["target"]] == layout.REFERENCE)
    # As in the paper, a circle that was oriented in the field is trusted, if nothing else was
    # sighted.
    as_read = ~is_backsight.groupby(sights["setup"]).transform("any") & (
        np.abs(orientation) < _ORIENTED_GON
    )
    return sights.assign(azimuth=(sights["reading"] + np.where(as_read, 0.0, orientation)) / GON)
