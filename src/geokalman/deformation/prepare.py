"""The prepare stage: read a network's observations, or ready coordinates."""

from collections.abc import Sequence
from pathlib import Path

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
from geokalman.deformation.inputs.file_points import with_file_points
from geokalman.deformation.inputs.gama import read_gama_files
from geokalman.deformation.inputs.gama_xml import is_gama
from geokalman.deformation.inputs.gsi import holds_only_coordinates
from geokalman.deformation.inputs.loads import read_loads, with_loads
from geokalman.deformation.inputs.networks import network_inputs
from geokalman.deformation.inputs.points import no_points, read_points
from geokalman.deformation.inputs.series import read_series
from geokalman.deformation.inputs.series_grid import series_inputs
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.survey_table import caution_unread_heights
from geokalman.deformation.inputs.weather import with_corrected_distances
from geokalman.errors import InputError, SettingError, listing, suggestion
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
    loads = read_loads(settings, files, notes)  # first, so that their columns are no sensors
    rows, points = _read_surveys(settings, points, files, notes)
    is_network = "target" in rows
    rows = _without_ignored(rows, settings.ignore_points, notes)
    check_spans(rows, notes)
    note_shared_epochs(rows, notes)
    rows = with_cycles(rows, notes)
    dates = dated_epochs(rows, listed_epochs, settings, notes)
    rows["epoch"] = dates.index.get_indexer(pd.Index(rows["epoch"]))
    if is_network:
        rows = with_corrected_distances(rows, dates, settings, files, notes)
        rows, points = with_file_points(rows, points, notes)
    changes = equipment_changes(rows, dates.index, notes)
    rows = rows.drop(columns=["time", *WATCHED], errors="ignore")
    points = points.drop(index=settings.ignore_points, errors="ignore")
    dataset = (network_inputs if is_network else series_inputs)(
        rows, points, dates, settings, notes
    )
    if len(changes):
        changes["point"] = dataset.indexes["point"].get_indexer(pd.Index(changes["point"]))
        dataset = with_table(dataset, "equipment_change", changes)
    if dataset.attrs["dimensions"] == 2 and not settings.dimensions:
        caution_unread_heights(notes)
    dataset = with_loads(dataset, loads, notes)
    _check_keys(settings, is_network, notes)
    return dataset.assign_attrs(
        title="Observations of a monitoring network", **provenance(files, notes, settings.simulated)
    )


def _read_surveys(
    settings: InputSettings, points: pd.DataFrame, files: list[Path], notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The readings or coordinates of all files, which are added to ``files``; and the points."""
    books = [(each, path) for each in settings.observations for path in locate_all(each)]
    series = [(each, path) for each in settings.coordinates for path in locate_all(each)]
    paths = [path for _, path in [*books, *series]]
    epochs = file_epochs(paths)
    files += paths
    gama = [(book, path, epochs[path]) for book, path in books if is_gama(path)]
    books = [(book, path) for book, path in books if (book, path, epochs[path]) not in gama]
    if books and not gama and all(map(holds_only_coordinates, paths)):
        notes.append("The GSI files hold no observations, so their coordinates are read.")
        epochs |= {path: book.epoch for book, path in books if book.epoch}
        series = [(book.model_copy(update={"epoch": None}), path) for book, path in books]
        books = []
    parts = [read_series(path, table, settings, epochs[path], notes) for table, path in series]
    if gama:
        readings, points = read_gama_files(gama, points, settings, notes)
        parts.append(readings)
    for book, path in books:
        readings = read_fieldbook(path, book, settings, points, epochs[path], notes)
        parts.append(readings.assign(unit=book.angle_unit or settings.angle_unit or "gon"))
    if (rows := pd.concat(parts, ignore_index=True)).empty:
        cure = "Check the file, and the names under `sensors`."
        raise InputError(paths[0], None, "it holds no readings", cure)
    return rows, points


def _check_keys(settings: InputSettings, is_network: bool, notes: Notes) -> None:
    """No key goes unused in silence."""
    accounts = notes.accounts.values()
    headings = list({own.heading: 0 for each in accounts for own in each.entries.values()})
    for name, heading in settings.columns.items():
        if not positions((heading,), headings):
            text = f"No table has the column '{heading}', which `columns` names for {name}."
            notes.append(Caution(f"{text} {suggestion(heading, headings)}".strip()))
    keys = {"refraction": settings.curvature and is_network, "curvature": is_network}
    keys |= dict.fromkeys(["meteo", "distances", "add_prism_constant"], is_network)
    keys["sensors"] = not is_network
    has_angles = is_network and any(
        own.meaning in ("direction", "zenith angle", "angle", "azimuth", "observation")
        and each.format == "table"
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
    names = rows.filter(["point", "station", "target", "backsight"])
    if absent := [name for name in ignored if not (names == name).any(axis=None)]:
        notes.append(f"Points to ignore that the data do not have: {listing(absent)}.")
    if (unwanted := names.isin(ignored).any(axis=1)).all():
        raise SettingError("ignore_points", "it leaves no data", "Ignore fewer points.")
    return rows[~unwanted].reset_index(drop=True)
