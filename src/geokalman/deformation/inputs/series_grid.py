"""Lay ready coordinates, or one-axis readings, out by epoch and point."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.deformation.inputs.naming import note_lookalike_points
from geokalman.deformation.inputs.networks import skeleton
from geokalman.deformation.inputs.sensor_names import sensor_name
from geokalman.deformation.inputs.series import without_zeros
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.network.layout import (
    AXES,
    CORRELATIONS,
    OBJECT,
    ONE_AXIS,
    VALUE,
    blocks_variable,
    by_axis,
)
from geokalman.errors import InputError, SettingError, counted, listing, suggestion
from geokalman.io.account import Caution, caution
from geokalman.io.rows import note_lines

_LARGEST_REPEAT = 0.001  # metres between a sensor's readings of one time


def series_inputs(
    rows: pd.DataFrame,
    listed: pd.DataFrame,
    dates: pd.Series,
    settings: InputSettings,
    notes: list[str],
) -> xr.Dataset:
    attributes = {}
    if VALUE in rows:
        rows, axes = _one_value_each(rows, settings, notes), [VALUE]
        attributes[ONE_AXIS] = (
            rows["one_axis"].iloc[0] if rows["one_axis"].nunique() == 1 else VALUE
        )
    elif settings.dimensions == 1:
        rows, axes = rows.dropna(subset="height"), [VALUE]
        if rows.empty:
            raise SettingError("dimensions", "the coordinates have no heights", "Set it to 2.")
        rows = rows.assign(value=rows["height"], sigma_value=rows["sigma_height"])
        rows, attributes[ONE_AXIS] = _one_value_each(rows, settings, notes), "height"
    else:
        rows = without_zeros(rows, notes)
        axes = list(AXES[: settings.dimensions or (3 if rows["height"].notna().any() else 2)])
        rows = _one_position_each(rows, axes, dates, notes)
    note_lookalike_points(rows, listed, notes)
    if unseen := listed.index.difference(pd.Index(rows["point"].unique()), sort=False).tolist():
        notes.append(f"Points that are listed but never observed: {listing(unseen)}.")
    points, d = listed.reindex(rows["point"].unique()).fillna({"role": OBJECT}), len(axes)
    is_stated = rows[[f"sigma_{axis}" for axis in axes]].notna().any(axis=None)
    dataset = skeleton(points, dates, d).assign_attrs(attributes, sigmas_stated=int(is_stated))
    values = np.full((len(dates), len(points), d), np.nan)
    blocks = np.zeros((len(dates), len(points), d, d))
    cells = rows["epoch"].to_numpy(), points.index.get_indexer(pd.Index(rows["point"]))
    values[cells], blocks[cells] = rows[axes], _covariances(rows, axes, settings, notes)
    return dataset.assign(
        by_axis("", values, "coordinate", like=dataset)
        | {"covariance": blocks_variable(blocks, "covariance")}
    )


def _one_position_each(
    rows: pd.DataFrame, axes: list[str], dates: pd.Series, notes: list[str]
) -> pd.DataFrame:
    if lacking := int(rows[axes].isna().any(axis=1).sum()):
        if lacking == len(rows):
            raise SettingError("dimensions", "the coordinates have no heights", "Set it to 2.")
        text = f"{counted(lacking, 'row')} without a height, followed in plan only."
        heights = rows.groupby("point", sort=False)["height"].count()
        if flat := listing(heights.index[heights == 0]):
            text = Caution(f"{text} No height is watched at all of: {flat}.")
        notes.append(text)
    rows = rows.drop_duplicates(["epoch", "point", *axes])
    if (twice := rows.duplicated(["epoch", "point"])).any():
        row = rows[twice].iloc[0]
        problem = (
            f"'{row['point']}' has other coordinates earlier in epoch '{dates.index[row['epoch']]}'"
        )
        cure = "Keep one, give each its time, or name the columns point and date under `columns`."
        raise InputError(row["file"], f"line {row['line']}", problem, cure)
    return rows


def _one_value_each(rows: pd.DataFrame, settings: InputSettings, notes: list[str]) -> pd.DataFrame:
    """A sensor that is read twice in an epoch gets the mean, with the sigma of one reading."""
    if (is_other := rows[VALUE].isna()).any():
        problem = "it has east and north, while other files have one axis"
        cure = "Give each sort a study of its own, or follow the heights with `dimensions: 1`."
        raise InputError(rows["file"][is_other].iloc[0], None, problem, cure)
    found = rows["point"].unique()
    for name in settings.sensors:
        if not any(own == sensor_name(name) or f" {name} " in f" {own} " for own in found):
            cure = f"{suggestion(name, found)}Write it as the table does."
            raise SettingError("sensors", f"no table has readings of '{name}'", cure)
    if (bad := rows["sigma_value"] <= 0).any():
        row, cure = rows[bad].iloc[0], "Correct it, or leave it empty."
        raise InputError(row["file"], f"line {row['line']}", "a sigma is not positive", cure)
    rows = rows.drop_duplicates(["epoch", "point", VALUE])
    repeats = rows.groupby(["epoch", "point"])[VALUE]
    spans = repeats.transform("max") - repeats.transform("min")
    is_later = rows.duplicated(["epoch", "point"])
    first_files = rows.groupby(["epoch", "point"])["file"].transform("first")
    if (clash := (rows["file"] != first_files) & (spans > _LARGEST_REPEAT)).any():
        row, other = rows[clash].iloc[0], Path(first_files[clash].iloc[0]).name
        problem = f"{other} has another reading of '{row['point']}' in this epoch"
        cure = "If they are two sensors, head them apart, or name `point` under `columns`."
        raise InputError(row["file"], f"line {row['line']}", problem, cure)
    for file, own in rows[is_later].groupby("file"):
        path, worst = Path(str(file)), own.index[int(spans[own.index].fillna(0).argmax())]
        note_lines(notes, path, own["line"].tolist(), "averaged in, as repeats within an epoch")
        if spans[worst] > _LARGEST_REPEAT:
            remark = (
                f"readings of '{rows['point'][worst]}' in one epoch are averaged, but differ "
                f"by {1000 * spans[worst]:.3g} mm (line {rows['line'][worst]}); keep the right one"
            )
            caution(notes, path, remark)
    return rows.assign(value=repeats.transform("mean"))[~is_later]


def _covariances(
    rows: pd.DataFrame, axes: list[str], settings: InputSettings, notes: list[str]
) -> Floats:
    sigmas, d = rows[[f"sigma_{axis}" for axis in axes]].to_numpy(float), len(axes)
    if (unstated := np.isnan(sigmas)).any():
        notes.append(
            f"{counted(unstated.any(axis=1).sum(), 'row')} without sigmas got "
            f"{settings.instrument.coordinate_mm:g} mm; the filter rescales that by the "
            "scatter of the training epochs."
        )
    sigmas = np.where(unstated, settings.instrument.coordinate_mm / 1000, sigmas)
    if d == 1:
        return sigmas[:, :, None] ** 2
    correlations = np.tile(np.eye(3), (len(rows), 1, 1))
    for name, (i, j) in CORRELATIONS.items():
        correlations[:, i, j] = correlations[:, j, i] = rows[name]
    if (bad := np.linalg.eigvalsh(correlations)[:, 0] <= 0).any():
        row = rows[bad].iloc[0]
        raise InputError(
            row["file"], f"line {row['line']}", "its correlations are impossible", "Correct them."
        )
    return np.asarray(correlations[:, :d, :d] * sigmas[:, :, None] * sigmas[:, None, :])
