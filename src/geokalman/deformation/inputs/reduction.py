"""Reduce readings to observations: one face, one value per sighting, and a sigma for each."""

import numpy as np
import pandas as pd

from geokalman.arrays import Floats, Integers
from geokalman.deformation.inputs.settings import InputSettings, Instrument
from geokalman.deformation.network.geometry import EARTH_RADIUS, GON, wrapped
from geokalman.deformation.network.layout import DIRECTION, HORIZONTAL, SLOPE, ZENITH
from geokalman.errors import InputError

# A pointing this far from the others of its set is not averaged in, but tested on its own.
_STRAY_GON, _STRAY_METRES = 0.03, 0.01


def reduce_readings(
    readings: pd.DataFrame, settings: InputSettings, dimensions: int
) -> pd.DataFrame:
    """``setup`` becomes a number: one per orientation of the circle, in all epochs."""
    rows = readings.reset_index(drop=True)
    rows["setup"] = group_numbers(rows, ["epoch", "file", "station", "setup"])
    rows["sighting"] = group_numbers(
        rows, ["setup", "target", "instrument_height", "target_height"]
    )
    rows["series"] = rows["sighting"] * 4 + rows["kind"]
    rows = _averaged(_without_face_errors(_in_first_face(rows)))
    rows["sigma"] = rows["sigma"].fillna(_specified_sigmas(rows, settings.instrument))
    if dimensions == 2:
        rows = _in_the_plane(rows, settings)
    return rows.drop(columns=["sighting", "series", "second_face"]).reset_index(drop=True)


def group_numbers(rows: pd.DataFrame, keys: list[str]) -> Integers:
    return np.asarray(rows.groupby(keys, sort=False).ngroup(), np.int64)


def _in_first_face(rows: pd.DataFrame) -> pd.DataFrame:
    kind, value = rows["kind"].to_numpy(), rows["value"].to_numpy()
    over = (kind == ZENITH) & (value > 200)
    # On rows of their own, a sighting's n-th direction belongs to its n-th zenith angle.
    pointing = (
        rows["sighting"].to_numpy() * len(rows) + rows.groupby("series").cumcount().to_numpy()
    )
    second = rows["second_face"].to_numpy() | np.isin(pointing, pointing[over])
    rows = rows.assign(
        value=np.where(over, 400 - value, value - 200 * (second & (kind == DIRECTION)))
    )
    first = rows.groupby("series")["value"].transform("first").to_numpy()
    turn = wrapped(rows["value"].to_numpy() - first)
    unmarked = (kind == DIRECTION) & (np.abs(turn) > 199)
    direction = first + wrapped(turn + 200 * unmarked)
    return rows.assign(
        value=np.where(kind == DIRECTION, direction, rows["value"]), second_face=second ^ unmarked
    )


def _without_face_errors(rows: pd.DataFrame) -> pd.DataFrame:
    """Correct a sighting that lacks a face by the collimation and index errors of its set-up."""
    if not rows["second_face"].any():
        return rows
    faces = (
        rows.groupby(["setup", "kind", "series", "second_face"])["value"]
        .median()
        .unstack()
        .reindex(columns=[False, True])
    )
    halves = (faces[False] - faces[True]) / 2
    errors = halves.groupby(["setup", "kind"]).transform("median").where(halves.isna(), 0.0)
    own = errors.droplevel(["setup", "kind"]).reindex(rows["series"]).fillna(0.0).to_numpy()
    return rows.assign(
        value=rows["value"] + np.where(rows["second_face"], own, -own) * (rows["kind"] <= ZENITH)
    )


def _averaged(rows: pd.DataFrame) -> pd.DataFrame:
    """Both faces weigh the same, which cancels the collimation and index errors."""
    tolerance = np.where(rows["kind"] <= ZENITH, _STRAY_GON, _STRAY_METRES + 2e-5 * rows["value"])
    departure = (rows["value"] - rows.groupby("series")["value"].transform("median")).abs()
    is_stray = departure > np.fmax(tolerance, 5 * rows["sigma"])
    mean_of = np.where(is_stray, -1 - np.arange(len(rows)), rows["series"])
    group = pd.factorize(mean_of)[0]
    weight = 1 / rows["sigma"].fillna(1.0).to_numpy() ** 2
    face = 2 * group + rows["second_face"].to_numpy()
    weight = weight / np.bincount(face, weight)[face]
    weight /= np.bincount(group, weight)[group]
    means = rows[~pd.Series(group).duplicated().to_numpy()].assign(
        value=np.bincount(group, weight * rows["value"]),
        sigma=np.sqrt(np.bincount(group, (weight * rows["sigma"]) ** 2)),
        pointings=np.bincount(group),
    )
    return means.assign(value=means["value"].mask(means["kind"] == DIRECTION, means["value"] % 400))


def _of_sighting(rows: pd.DataFrame, kind: int, column: str) -> Floats:
    own = rows[rows["kind"] == kind].groupby("sighting")[column].median()
    return own.reindex(rows["sighting"]).to_numpy()


def _specified_sigmas(rows: pd.DataFrame, instrument: Instrument) -> pd.Series:
    length = np.fmax(_of_sighting(rows, SLOPE, "value"), _of_sighting(rows, HORIZONTAL, "value"))
    centring = instrument.centring_mm / 1000
    zenith_mgon = instrument.zenith_mgon or instrument.direction_mgon
    mgon = np.where(rows["kind"] == ZENITH, zenith_mgon, instrument.direction_mgon)
    angle = np.hypot(mgon / 1000, np.nan_to_num(centring / length * GON))
    distance = instrument.distance_mm / 1000 + instrument.distance_ppm * 1e-6 * rows["value"]
    return pd.Series(
        np.where(rows["kind"] <= ZENITH, angle, np.hypot(distance, centring)), rows.index
    )


def _in_the_plane(rows: pd.DataFrame, settings: InputSettings) -> pd.DataFrame:
    """Turn slope distances into horizontal ones, and drop the zenith angles."""
    is_slope, slope = (rows["kind"] == SLOPE).to_numpy(), rows["value"].to_numpy()
    zenith, zenith_sigma = (_of_sighting(rows, ZENITH, name) / GON for name in ("value", "sigma"))
    if (lacking := is_slope & np.isnan(zenith)).any():
        row = rows[lacking].iloc[0]
        problem = f"the slope distance to '{row['target']}' has no zenith angle to level it with"
        cure = "Add the angle, give a horizontal distance, or give all points heights for 3D."
        raise InputError(row["file"], f"line {row['line']}", problem, cure)
    zenith = zenith - settings.curvature * (1 - settings.refraction) * slope / (2 * EARTH_RADIUS)
    sigma = np.hypot(rows["sigma"] * np.sin(zenith), slope * np.cos(zenith) * zenith_sigma)
    return rows.assign(
        kind=np.where(is_slope, HORIZONTAL, rows["kind"]),
        value=np.where(is_slope, slope * np.sin(zenith), slope),
        sigma=np.where(is_slope, sigma, rows["sigma"]),
    )[rows["kind"] != ZENITH]
