"""Read observation tables and GSI files into one table of readings, in gon and metres."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs import angles
from geokalman.deformation.inputs.epochs import NO_DATE, row_epochs
from geokalman.deformation.inputs.gsi import is_gsi, read_gsi
from geokalman.deformation.inputs.headings import HEADINGS
from geokalman.deformation.inputs.settings import Fieldbook, InputSettings
from geokalman.deformation.inputs.survey_table import read_survey_table
from geokalman.deformation.layout import KINDS, ZENITH
from geokalman.errors import InputError, counted
from geokalman.io.columns import keywords, lengths, names
from geokalman.io.tables import Table

_HEIGHTS = ("instrument_height", "target_height")
_OPTIONAL = ("station", "epoch", "date", "clock", "setup", "face", "kind", "value", "sigma")
_KIND_WORDS = {word: kind for kind in KINDS for word in HEADINGS[kind]}
_FACES = {"1": "1", "i": "1", "l": "1", "left": "1", "": "1"}
_FACES |= {"2": "2", "ii": "2", "r": "2", "right": "2"}


def read_fieldbook(
    path: Path, source: Fieldbook, settings: InputSettings, notes: list[str]
) -> pd.DataFrame:
    """A row per reading: epoch, time, station, setup, target, kind (its place in KINDS), value,
    sigma (NaN if not stated), second_face, the two heights, file and line.
    """
    read = _from_gsi if is_gsi(path) else _from_table
    readings = read(path, source, settings, notes).assign(file=str(path))
    if readings.empty:
        cure = "If it holds coordinates, name it under `points` or `coordinates`."
        raise InputError(path, None, "it holds no direction, zenith angle or distance", cure)
    is_length, value = readings["kind"] > ZENITH, readings["value"]
    faults = {
        "the station sights itself": readings["station"] == readings["target"],
        "a distance must not be negative": is_length & (value < 0),
        "a zenith angle runs from 0 straight up, and is never negative": (
            readings["kind"] == ZENITH
        )
        & (value < 0),
        "a sigma must be positive": readings["sigma"] <= 0,
        "the sigma is not in its value's unit (metres, gon or degrees; arcseconds beside dms)": (
            readings["sigma"].gt(np.where(is_length, 0.2, 0.1)) | readings["sigma"].lt(1e-6)
        ),
        "an instrument or target height is not in metres": readings[list(_HEIGHTS)]
        .abs()
        .max(axis=1)
        > 20,
    }
    for problem, rows in faults.items():
        if rows.any():
            raise InputError(path, f"line {readings['line'][rows].min()}", problem, "Correct it.")
    if unmeasured := int((is_length & (value == 0)).sum()):
        notes.append(f"{path.name}: {counted(unmeasured, 'distance')} of 0, read as not measured.")
    return readings[~is_length | (value > 0)]


def _from_gsi(
    path: Path, source: Fieldbook, settings: InputSettings, notes: list[str]
) -> pd.DataFrame:
    records = read_gsi(path, notes, source.format_within(settings).encoding)
    unnamed = (records["station"] == "") & records["direction"].notna()
    if unnamed.any() and source.station is None:
        notes.append(
            f"{path.name}: {counted(unnamed.sum(), 'pointing')} before any station record, taken "
            "from a station named 'station'; the file's key `station` gives its real name."
        )
    rows = records[["line", *_HEIGHTS]].assign(
        epoch=source.epoch or path.stem,
        time=NO_DATE,
        station=records["station"].replace("", source.station or "station"),
        setup=records["setup"].astype(str),
        target=records["point"],
        second_face=False,
    )
    return _one_row_per_reading(rows, {kind: records[kind].to_numpy() for kind in KINDS})


def _from_table(
    path: Path, source: Fieldbook, settings: InputSettings, notes: list[str]
) -> pd.DataFrame:
    form, unit = source.format_within(settings), source.angle_unit or settings.angle_unit
    required = ["target"] if source.station else ["station", "target"]
    optional = [*_OPTIONAL, *KINDS, *_HEIGHTS]
    table = read_survey_table(path, required, optional, form, settings.columns, notes)
    epochs, times = row_epochs(table, path.stem, whole_days=True)
    rows = pd.DataFrame(
        {
            "line": table.lines,
            **{name: _heights(table, name) for name in _HEIGHTS},
            "epoch": source.epoch if source.epoch and "epoch" not in table else epochs,
            "time": times,
            "station": names(table, "station") if "station" in table else source.station,
            "setup": table.texts("setup") if "setup" in table else "",
            "target": names(table, "target"),
            "second_face": "face" in table and keywords(table, "face", _FACES) == "2",
        }
    )
    if "kind" in table and "value" in table:
        return _from_kinds_and_values(table, rows, unit)
    values = {
        kind: angles.read_angles(table, kind, angles.unit_of(table, kind, unit))
        if code <= ZENITH
        else lengths(table, kind)
        for code, kind in enumerate(KINDS)
        if kind in table
    }
    if not values:
        cure = "Give the columns kind and value; or hz, v and slope; or name yours under `columns`."
        raise InputError(path, None, "no column holds observations", cure)
    table.note_rows(np.isnan(np.fmax.reduce(list(values.values()))), "without a reading, skipped")
    return _one_row_per_reading(rows, values)


def _heights(table: Table, name: str) -> Floats:
    heights = lengths(table, name, absent=0.0)
    if not np.isnan(heights).all():
        table.note_rows(np.isnan(heights), f"without {name}, read as 0")
    return np.nan_to_num(heights)


def _from_kinds_and_values(table: Table, rows: pd.DataFrame, unit: str) -> pd.DataFrame:
    kinds = pd.Index(KINDS).get_indexer(pd.Index(keywords(table, "kind", _KIND_WORDS)))
    is_angle, values = kinds <= ZENITH, np.empty(len(table))
    values[is_angle] = angles.read_angles(table.select(is_angle), "value", unit)
    values[~is_angle] = table.select(~is_angle).numbers("value")
    sigmas = table.numbers("sigma") if "sigma" in table else np.full(len(table), np.nan)
    sigmas = np.where(is_angle, angles.sigma_in_gon(sigmas, unit), sigmas)
    table.note_rows(np.isnan(values), "without a value, skipped")
    return rows.assign(kind=kinds, value=values, sigma=sigmas).dropna(subset="value")


def _one_row_per_reading(rows: pd.DataFrame, values: dict[str, Floats]) -> pd.DataFrame:
    if "slope_distance" in values and "horizontal_distance" in values:
        # The instrument computed the one from the other, so it is no second measurement.
        measured = values["slope_distance"] > 0
        values["horizontal_distance"] = np.where(measured, np.nan, values["horizontal_distance"])
    if "zenith" in values:
        rows = rows.assign(second_face=rows["second_face"] | (values["zenith"] > 200))
    parts = [
        rows.assign(kind=KINDS.index(kind), value=own, sigma=np.nan)[~np.isnan(own)]
        for kind, own in values.items()
    ]
    return pd.concat(parts).sort_values("line", kind="stable", ignore_index=True)
