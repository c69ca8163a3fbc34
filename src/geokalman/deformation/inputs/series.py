"""Read ready coordinates: prism tables, GeoMoS exports, GSI coordinates, GNSS and sensors."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.coordinates import (
    caution_millimetres,
    is_one_axis,
    read_coordinate_table,
    refuse_degrees,
)
from geokalman.deformation.inputs.epochs import gsi_epochs, row_epochs, time_labels
from geokalman.deformation.inputs.formats import format_of, note_idle_keys, stem_of
from geokalman.deformation.inputs.gsi import read_gsi_coordinates
from geokalman.deformation.inputs.headings import QUANTITIES
from geokalman.deformation.inputs.ngl import read_ngl
from geokalman.deformation.inputs.pbo import read_pbo
from geokalman.deformation.inputs.rounds import round_starts
from geokalman.deformation.inputs.sensors import read_sensors
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    mark_unread_numbers,
    read_lengths,
    unread_columns,
)
from geokalman.deformation.network.layout import AXES, CORRELATIONS, SIGMAS
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import caution, note
from geokalman.io.archives import foreign_format, is_workbook, unpacked
from geokalman.io.columns import measured, names
from geokalman.io.rows import note_lines
from geokalman.io.settings import TableFormat, TableSource
from geokalman.io.tables import Table, Texts
from geokalman.io.text import decode

_PRISM_ROW = re.compile(
    r"\s*[^;,\t]+([;,\t])(\s*-?\d+([.,]\d+)?\s*\1){3}\s*\d{4}-\d\d-\d\d[^;,\t]*"
)
_NUMBER = re.compile(r"[;,\t ]\s*\"?[-−]?\d+[.,]\d")
_PRISM_HEADER = ["point", "east", "north", "height", "date"]
_STRAY_METRES = 0.02  # from the median of a point's repeats
_LARGE_SIGMA, _FAR_FROM_ZERO = 0.2, 10.0  # metres


def read_series(
    path: Path, source: TableSource, settings: InputSettings, epoch: str, notes: list[str]
) -> pd.DataFrame:
    """A row per point and epoch: coordinates, sigmas (NaN if not stated) and correlations.

    One-axis sensors have a value and its sigma instead.
    ``epoch`` is that of a file with neither epochs nor dates.
    """
    form = source.format_within(settings)
    format = format_of(path, is_described=bool(form.header) or "east" in settings.columns)
    if format == "gsi":
        note_idle_keys(path, source, ["timezone"], "GSI", notes)
        records = read_gsi_coordinates(path, form, notes)
        rows = records[["line", "point", *AXES, "prism_constant"]].assign(
            **gsi_epochs(records, ["point"], epoch, form, path, notes)
        )
        rows = _with_repeats_averaged(rows, path, notes)
    elif format == "ngl":
        note_idle_keys(path, source, [], "NGL's format", notes)
        rows = read_ngl(path, form, notes)
    elif format == "pbo":
        note_idle_keys(path, source, [], "PBO's format", notes)
        rows = read_pbo(path, form, notes)
    elif is_one_axis(path, form := _with_header(path, form, notes), settings):
        return read_sensors(path, form, settings, epoch, notes).assign(file=str(path))
    else:
        rows = _from_table(path, form, settings, epoch, notes)
    if rows.empty:
        raise InputError(path, None, "it holds no coordinates", "Check that it is the right file.")
    rows = rows.reindex(columns=list(dict.fromkeys([*rows.columns, *SIGMAS, *CORRELATIONS])))
    if (bad := (rows[SIGMAS] <= 0).any(axis=1)).any():
        cure = "Correct it, or leave it empty."
        raise InputError(path, f"line {rows['line'][bad].iloc[0]}", "a sigma is not positive", cure)
    return rows.fillna(dict.fromkeys(CORRELATIONS, 0.0)).assign(file=str(path))


def without_zeros(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Instruments write 0, 0 for a prism that they missed; displacements also begin there."""
    distances = pd.Series(np.hypot(rows["east"], rows["north"]), rows.index)
    nearest = distances.where(distances > 0).groupby(rows["point"]).transform("min")
    is_missing = (distances == 0) & (nearest > _FAR_FROM_ZERO)
    for file, own in rows[is_missing].groupby("file"):
        note_lines(notes, Path(str(file)), own["line"].tolist(), "at 0, 0, read as missing")
    return rows[~is_missing]


def _with_header(path: Path, form: TableFormat, notes: list[str]) -> TableFormat:
    data, *others = unpacked(path).values()
    if form.header or others or is_workbook(data) or foreign_format(data):
        return form
    found = re.search(r"^.*[^\s;,].*$", decode(path, data, form.encoding, notes), re.M)
    first = found[0] if found else ""
    if _PRISM_ROW.fullmatch(first.replace('"', "").rstrip(" ;,\t")):
        remark = f"no header, so read as {', '.join(_PRISM_HEADER)}"
        note(notes, path, f"{remark}; the file's key `header` gives another order")
        return form.model_copy(update={"header": _PRISM_HEADER})
    if len(_NUMBER.findall(first)) > 1 and not first.startswith("#"):
        cure = "Add a header, or state `header: [point, east, north, height, date]` for it."
        raise InputError(path, "line 1", "the table starts with numbers, not with names", cure)
    return form


def _from_table(
    path: Path, form: TableFormat, settings: InputSettings, epoch: str, notes: list[str]
) -> pd.DataFrame:
    optional = ["point", "station", "epoch", "date", "clock", "prism_constant", "sigma", *SIGMAS]
    table = read_coordinate_table(path, [], optional, form, settings.columns, notes)
    epochs, times = row_epochs(table, epoch)
    points = _point_names(table)
    rows = pd.DataFrame({"line": table.lines, "point": points, "epoch": epochs, "time": times})
    sigmas = {sigma: sigma if sigma in table else "sigma" for sigma in SIGMAS}
    lengths = read_lengths(table, dict.fromkeys([*AXES, *sigmas.values()]))
    rows = rows.assign(
        **{axis: lengths[axis] for axis in AXES},
        **{sigma: lengths[column] for sigma, column in sigmas.items()},
        prism_constant=measured(table, "prism_constant", QUANTITIES["prism_constant"]),
    )
    refuse_degrees(table, rows[["east", "north"]], points)
    caution_millimetres(table, rows[["east", "north"]], points)
    _caution_doubts(table, rows)
    lacking = rows[["east", "north"]].isna().any(axis=1).to_numpy()
    table.note_rows(lacking, "without east or north, skipped")
    rows, times = rows[~lacking], times[~lacking]
    if rows.empty or epochs[0]:
        return rows
    if len(set(points)) > 1:
        times = round_starts(times, pd.factorize(rows["point"])[0], False, path, notes)
    rows = rows.assign(epoch=time_labels(times), time=times)
    # Without names or times of day, two rows of one date are more likely a slip than repeats.
    are_timed = (times != times.astype("datetime64[D]")).any()
    return _with_repeats_averaged(rows, path, notes) if are_timed and "point" in table else rows


def _point_names(table: Table) -> Texts:
    if "point" in table:
        return names(table, "point")
    if "station" in table and len(set(table.cells["station"])) > 1:
        table.use("station", "point")
        return names(table, "station")
    unread = unread_columns(table, numeric=False)
    varied = [
        heading
        for column, heading in table.labels.items()
        if heading in unread and 1 < len(set(table.cells[column])) <= len(table) / 2
    ]
    consequence = "all rows are one point; if it names the points, set `columns: {point: ...}`"
    caution_unread(table, list(dict.fromkeys(varied)), "", consequence)
    return np.full(len(table), stem_of(table.path), dtype=object)


def _caution_doubts(table: Table, rows: pd.DataFrame) -> None:
    if rows[SIGMAS].isna().all().iloc[:2].any():
        consequence = "the coordinates are not weighted by it; name it under `columns`"
        caution_unread(table, unread_columns(table), r"sigma|std|^s[dx-z]\b|^sd_", consequence)
    if (rows[SIGMAS] > _LARGE_SIGMA).mean().max() > 0.5:
        remark = f"most sigmas are over {_LARGE_SIGMA} m; if they are in mm, say so with `units`"
        caution(table.notes, table.path, remark)
    mark_unread_numbers(table)


def _with_repeats_averaged(rows: pd.DataFrame, path: Path, notes: list[str]) -> pd.DataFrame:
    """Repeats share most of their error, so their mean keeps the sigma of one."""
    keys, axes = ["epoch", "point"], list(AXES)
    rows = rows.drop_duplicates([*keys, *axes])
    if not (is_repeated := rows.duplicated(keys, keep=False)).any():
        return rows
    own = rows[is_repeated]
    departures = (own[axes] - own.groupby(keys)[axes].transform("median")).abs()
    tolerances = np.fmax(_STRAY_METRES, 5 * own.reindex(columns=SIGMAS).to_numpy(float))
    if (is_stray := (departures > tolerances).any(axis=1)).any():
        remark = (
            f"{counted(is_stray.sum(), 'row')} left out, since one round has the point in "
            f"different places: {listing(own['point'][is_stray].unique())} "
            f"(lines {listing(own['line'][is_stray], 5)})"
        )
        caution(notes, path, remark)
    own = own[~is_stray].copy()
    own[axes] = own.groupby(keys)[axes].transform("mean")
    is_later = own.duplicated(keys)
    note_lines(
        notes, path, own["line"][is_later].tolist(), "averaged in, as repeats within a round"
    )
    return pd.concat([rows[~is_repeated], own[~is_later]]).sort_index()
