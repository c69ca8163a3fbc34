"""What a hydrogeologist could do by hand."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from geokalman.arrays import Floats, Integers

_TARGETS_AT_ONCE = 4096


def well_places(model: xr.Dataset) -> Floats:
    return np.column_stack([model["well_x"], model["well_y"]])


def well_layers(model: xr.Dataset) -> Integers:
    """From 0."""
    if "well_layer" not in model:
        return np.zeros(model.sizes["well"], int)
    return model["well_layer"].values.astype(int) - 1


def interpolated_residuals(
    residuals: Floats,
    wells: tuple[Floats, Integers],
    targets: tuple[Floats, Integers],
    cycles: Integers | slice = slice(None),
) -> Floats:
    """(cycles, targets): the wells' latest residuals, weighted by inverse distance squared.

    Wells and targets are places with their layers. A target takes the wells of its own layer; or,
    until one of those is read, of the nearest layers that have any.
    """
    (places, layers), (target_places, target_layers) = wells, targets
    latest = pd.DataFrame(residuals).ffill().to_numpy()[cycles]
    found = np.zeros((len(latest), len(target_places)))
    for layer in np.unique(target_layers):
        apart, own = np.abs(layers - layer), target_layers == layer
        least = np.where(np.isnan(latest), np.inf, apart).min(axis=1, keepdims=True, initial=np.inf)
        nearest = np.where(apart == least, latest, np.nan)
        found[:, own] = _by_inverse_distance(nearest, places, target_places[own])
    return found


def _by_inverse_distance(values: Floats, places: Floats, targets: Floats) -> Floats:
    known, filled = ~np.isnan(values), np.nan_to_num(values)
    found = np.empty((len(values), len(targets)))
    for start in range(0, len(targets), _TARGETS_AT_ONCE):
        some = slice(start, start + _TARGETS_AT_ONCE)
        weights = 1 / np.maximum(cdist(places, targets[some], "sqeuclidean"), 1e-6)
        found[:, some] = filled @ weights / np.maximum(known @ weights, 1e-300)
    return found
