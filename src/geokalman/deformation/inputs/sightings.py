"""Split a total station's sightings into their direction, zenith angle and distance."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.network.geometry import EARTH_RADIUS, GON
from geokalman.deformation.network.layout import (
    SIGHTING_KINDS,
)
from geokalman.errors import counted
from geokalman.io.account import caution

HEIGHTS = ("instrument_height", "target_height")
VALUES = (*SIGHTING_KINDS, "height_difference")


def derived(values: dict[str, Floats]) -> list[str]:
    """What the instrument computed from the rest of each sighting."""
    lacks = {name: ~(np.abs(own) > 0) for name, own in values.items()}
    needed = {"horizontal_distance": lacks["slope_distance"], "height_difference": lacks["zenith"]}
    return [name for name, rows in needed.items() if lacks[name][rows].all()]


def one_row_per_reading(
    path: Path,
    rows: pd.DataFrame,
    values: dict[str, Floats],
    settings: InputSettings,
    notes: list[str],
) -> pd.DataFrame:
    values = _with_zenith_angles(path, rows, values, settings, notes)
    # The instrument computed the one from the other, so it is no second measurement.
    has_slope = values["slope_distance"] > 0
    values["horizontal_distance"] = np.where(has_slope, np.nan, values["horizontal_distance"])
    rows = rows.assign(second_face=rows["second_face"] | (values["zenith"] > 200))
    parts = [
        rows.assign(kind=code, value=values[kind], sigma=np.nan)[~np.isnan(values[kind])]
        for code, kind in enumerate(SIGHTING_KINDS)
    ]
    return pd.concat(parts).sort_values("line", kind="stable", ignore_index=True)


def _with_zenith_angles(
    path: Path,
    rows: pd.DataFrame,
    values: dict[str, Floats],
    settings: InputSettings,
    notes: list[str],
) -> dict[str, Floats]:
    """Turn a height difference back into the zenith angle and slope distance that gave it."""
    slope, level = (np.where(values[name] > 0, values[name], np.nan) for name in SIGHTING_KINDS[2:])
    up = (
        values["height_difference"] + (rows["target_height"] - rows["instrument_height"]).to_numpy()
    )
    wanted = np.isnan(values["zenith"]) & ~np.isnan(up)
    if settings.curvature:  # the instrument has allowed for it, and the adjustment will again
        up = up - (1 - settings.refraction) * np.fmin(slope, level) ** 2 / (2 * EARTH_RADIUS)
    level = np.where(
        np.isnan(level), np.sqrt(np.where(slope > abs(up), slope**2 - up**2, np.nan)), level
    )
    turned = wanted & ~np.isnan(level)
    if lost := int((wanted & ~turned & (values["height_difference"] != 0)).sum()):
        caution(notes, path, f"{counted(lost, 'height difference')} without a distance, not used")
    if turned.any():
        notes.append("Height differences, from mark to mark, are turned into zenith angles.")
    return values | {
        "zenith": np.where(turned, np.arctan2(level, up) * GON, values["zenith"]),
        "slope_distance": np.where(
            turned & np.isnan(slope), np.hypot(level, up), values["slope_distance"]
        ),
    }
