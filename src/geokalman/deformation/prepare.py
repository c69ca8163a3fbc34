"""The prepare stage: read a network's observations, or ready coordinates."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.deformation.inputs.epochs import (
    check_spans,
    dated_epochs,
    file_epochs,
    note_shared_epochs,
    read_epoch_list,
    with_cycles,
)
from geokalman.deformation.inputs.equipment import WATCHED, equipment_changes
from geokalman.deformation.inputs.fieldbooks import read_fieldbook
from geokalman.deformation.inputs.gsi import holds_only_coordinates
from geokalman.deformation.inputs.naming import (
    note_lookalike_points,
)
from geokalman.deformation.inputs.networks import network_inputs, skeleton
from geokalman.deformation.inputs.points import no_points, read_points
from geokalman.deformation.inputs.series import read_series, without_zeros
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.survey_table import caution_unread_heights
from geokalman.deformation.network.layout import (
    AXES,
    CORRELATIONS,
    OBJECT,
    SIGMAS,
    blocks_variable,
    by_axis,
)
from geokalman.errors import InputError, SettingError, counted, listing, suggestion
from geokalman.io.account import Caution, Notes
from geokalman.io.headings import positions
from geokalman.io.netcdf_tables import with_table
from geokalman.io.sources import locate, locate_all, provenance


def read_inputs(settings: InputSettings) -> xr.Dataset:
    """The content of ``inputs.nc``."""
    notes = Notes()
    files: list[Path] = []
    points, listed_epochs = no_points(), None
    if source := settings.points:
        files.append(locate(source))
        points = read_points(files[-1], source.format_within(settings), settings.columns, notes)
    if source := settings.epochs:
        files.append(locate(source))
        form = source.format_within(settings)
        listed_epochs = read_epoch_list(files[-1], form, settings.columns, notes)
    rows = _read_surveys(settings, points, files, notes)
    is_network = "target" in rows
    rows = _without_ignored(rows, settings.ignore_points, notes)
    check_spans(rows, notes)
    note_shared_epochs(rows, notes)
    rows = with_cycles(rows, notes)
    dates = dated_epochs(rows, listed_epochs, settings, notes)
    rows["epoch"] = dates.index.get_indexer(pd.Index(rows["epoch"]))
    changes = equipment_changes(rows, dates.index, notes)
    rows = rows.drop(columns=["time", *WATCHED], errors="ignore")
    points = points.drop(index=settings.ignore_points, errors="ignore")
    dataset = (network_inputs if is_network else _series)(rows, points, dates, settings, notes)
    if len(changes):
        changes["point"] = dataset.indexes["point"].get_indexer(pd.Index(changes["point"]))
        dataset = with_table(dataset, "equipment_change", changes)
    if dataset.attrs["dimensions"] == 2 and not settings.dimensions:
        caution_unread_heights(notes)
    _check_keys(settings, is_network, notes)
    return dataset.assign_attrs(
        title="Observations of a monitoring network", **provenance(files, notes, settings.simulated)
    )


def _read_surveys(
    settings: InputSettings, points: pd.DataFrame, files: list[Path], notes: Notes
) -> pd.DataFrame:
    """The readings or the coordinates of all files, which are added to ``files``."""
    books = [(each, path) for each in settings.observations for path in locate_all(each)]
    series = [(each, path) for each in settings.coordinates for path in locate_all(each)]
    paths = [path for _, path in [*books, *series]]
    epochs = file_epochs(paths)
    files += paths
    if books and all(map(holds_only_coordinates, paths)):
        notes.append("The GSI files hold no observations, so their coordinates are read.")
        epochs |= {path: book.epoch for book, path in books if book.epoch}
        series = [(book.model_copy(update={"epoch": None}), path) for book, path in books]
        books = []
    parts = [read_series(path, table, settings, epochs[path], notes) for table, path in series]
    for book, path in books:
        readings = read_fieldbook(path, book, settings, points, epochs[path], notes)
        parts.append(readings.assign(unit=book.angle_unit or settings.angle_unit or "gon"))
    return pd.concat(parts, ignore_index=True)


def _check_keys(settings: InputSettings, is_network: bool, notes: Notes) -> None:
    """No key goes unused in silence."""
    accounts = notes.accounts.values()
    headings = list({own.heading: 0 for each in accounts for own in each.entries.values()})
    for name, heading in settings.columns.items():
        if not positions((heading,), headings):
            text = f"No table has the column '{heading}', which `columns` names for {name}."
            notes.append(Caution(f"{text} {suggestion(heading, headings)}".strip()))
    keys = {"refraction": settings.curvature and is_network, "curvature": is_network}
    has_angles = is_network and any(
        own.meaning in ("direction", "zenith angle", "observation") and each.format == "table"
        for each in accounts
        for own in each.entries.values()
    )
    keys["angle_unit"] = has_angles or settings.angle_unit == "gon"
    idle = [
        key
        for key, is_used in keys.items()
        if not is_used and getattr(settings, key) != InputSettings.model_fields[key].default
    ]
    idle += [
        f"instrument.{key}"
        for key in settings.instrument.model_dump(exclude_defaults=True)
        if (key == "coordinate_mm") == is_network
    ]
    if idle:
        notes.append(f"Keys that have no effect on these inputs: {listing(idle)}.")


def _without_ignored(rows: pd.DataFrame, ignored: Sequence[str], notes: list[str]) -> pd.DataFrame:
    if not ignored:
        return rows
    names = rows.filter(["point", "station", "target"])
    if absent := [name for name in ignored if not (names == name).any(axis=None)]:
        notes.append(f"Points to ignore that the data do not have: {listing(absent)}.")
    if (unwanted := names.isin(ignored).any(axis=1)).all():
        raise SettingError("ignore_points", "it leaves no data", "Ignore fewer points.")
    return rows[~unwanted].reset_index(drop=True)


def _series(
    rows: pd.DataFrame,
    listed: pd.DataFrame,
    dates: pd.Series,
    settings: InputSettings,
    notes: list[str],
) -> xr.Dataset:
    rows = without_zeros(rows, notes)
    d = settings.dimensions or (3 if rows["height"].notna().any() else 2)
    axes, sigma_names = list(AXES[:d]), SIGMAS[:d]
    if lacking := int(rows[axes].isna().any(axis=1).sum()):
        if lacking == len(rows):
            raise SettingError("dimensions", "the coordinates have no heights", "Set it to 2.")
        text = f"{counted(lacking, 'row')} without a height, skipped; `dimensions: 2` keeps them."
        heights = rows.groupby("point", sort=False)["height"].count()
        if lost := listing(heights.index[heights == 0]):
            text = Caution(f"{text} Not watched at all, therefore: {lost}.")
        notes.append(text)
    rows = rows.dropna(subset=axes).drop_duplicates(["epoch", "point", *axes])
    if (twice := rows.duplicated(["epoch", "point"])).any():
        row = rows[twice].iloc[0]
        problem = (
            f"'{row['point']}' has other coordinates earlier in epoch '{dates.index[row['epoch']]}'"
        )
        cure = "Keep one, give each its time, or name the columns point and date under `columns`."
        raise InputError(row["file"], f"line {row['line']}", problem, cure)
    unstated = rows[sigma_names].isna().to_numpy()
    if unstated.any():
        notes.append(
            f"{counted(unstated.any(axis=1).sum(), 'row')} without sigmas got "
            f"{settings.instrument.coordinate_mm:g} mm; the filter rescales that by the "
            "scatter of the training epochs."
        )
    sigmas = np.where(unstated, settings.instrument.coordinate_mm / 1000, rows[sigma_names])
    correlations = np.tile(np.eye(3), (len(rows), 1, 1))
    for name, (i, j) in CORRELATIONS.items():
        correlations[:, i, j] = correlations[:, j, i] = rows[name]
    if (bad := np.linalg.eigvalsh(correlations)[:, 0] <= 0).any():
        row = rows[bad].iloc[0]
        raise InputError(
            row["file"], f"line {row['line']}", "its correlations are impossible", "Correct them."
        )
    note_lookalike_points(rows, listed, notes)
    if unseen := listed.index.difference(pd.Index(rows["point"].unique()), sort=False).tolist():
        notes.append(f"Points that are listed but never observed: {listing(unseen)}.")
    points = listed.reindex(rows["point"].unique()).fillna({"role": OBJECT})
    dataset = skeleton(points, dates, d).assign_attrs(sigmas_stated=int(not unstated.all()))
    values, blocks = (
        np.full((len(dates), len(points), d), np.nan),
        np.zeros((len(dates), len(points), d, d)),
    )
    cells = rows["epoch"].to_numpy(), points.index.get_indexer(pd.Index(rows["point"]))
    values[cells] = rows[axes]
    blocks[cells] = correlations[:, :d, :d] * sigmas[:, :, None] * sigmas[:, None, :]
    return dataset.assign(
        by_axis("", values, "coordinate") | {"covariance": blocks_variable(blocks, "covariance")}
    )
