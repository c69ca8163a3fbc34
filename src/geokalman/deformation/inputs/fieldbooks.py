"""Read observation tables and GSI files into one table of readings, in gon and metres."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.deformation.inputs.angles import angle_unit_of, read_angles, refuse_german_grad
from geokalman.deformation.inputs.epochs import gsi_epochs, row_epochs
from geokalman.deformation.inputs.formats import format_of, note_idle_keys
from geokalman.deformation.inputs.gsi import SAME_PLACE, UNNAMED, leave_words, read_gsi
from geokalman.deformation.inputs.headings import HEADINGS, QUANTITIES
from geokalman.deformation.inputs.settings import Fieldbook, InputSettings
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    has_columns,
    lacks_column,
    mark_unread_numbers,
    read_survey_table,
    unread_columns,
)
from geokalman.deformation.network.geometry import EARTH_RADIUS, GON
from geokalman.deformation.network.layout import AXES, SIGHTING_KINDS, ZENITH
from geokalman.errors import InputError, counted
from geokalman.io.account import caution, note
from geokalman.io.columns import field_of, keywords, measured, names, rows_by_unit, unit_of
from geokalman.io.headings import positions
from geokalman.io.quantities import Quantity, Statement
from geokalman.io.tables import Table
from geokalman.io.units import unit

_HEIGHTS = ("instrument_height", "target_height")
_VALUES = (*SIGHTING_KINDS, "height_difference")
_OPTIONAL = ("station", "epoch", "date", "clock", "setup", "face", "kind", "value", "sigma")
_KIND_WORDS = {word: kind for kind in SIGHTING_KINDS for word in HEADINGS[kind]}
_FACES = {"1": "1", "i": "1", "l": "1", "left": "1", "": "1"}
_FACES |= {"2": "2", "ii": "2", "r": "2", "right": "2"}

# By a pattern of headings: what is lost if such a column of numbers is not read.
_TELLING = {
    r"temp|press|ppm|humid|^(t|p|rh)\b": (
        "distances are not corrected for the weather; unless the instrument has done that, a "
        "change of 1 °C looks like 1 mm per km"
    ),
    r"sigma|std|^sd_": (
        "the sigmas are the `instrument`'s; only a table with kind and value has its own"
    ),
    r"offset|eccent|const|scale": "no such correction is applied",
}


def read_fieldbook(
    path: Path,
    source: Fieldbook,
    settings: InputSettings,
    listed: pd.DataFrame,
    epoch: str,
    notes: list[str],
) -> pd.DataFrame:
    """A row per reading: epoch, time, station, setup, target, kind (its place in KINDS), value,
    sigma (NaN if not stated), second_face, the two heights, prism_constant, file and line.

    ``epoch`` is that of a file with neither epochs nor dates.
    """
    if (format := format_of(path)) in ("ngl", "pbo"):
        problem = f"this is a series of {format.upper()}"
        raise InputError(path, None, problem, "Name it under `coordinates`.")
    if format == "gsi":
        readings = _from_gsi(path, source, settings, listed, epoch, notes)
    else:
        readings = _from_table(path, source, settings, epoch, notes)
    if readings.empty:
        cure = "If it holds coordinates, name it under `points` or `coordinates`."
        raise InputError(path, None, "it holds no direction, zenith angle or distance", cure)
    is_length, value = readings["kind"] > ZENITH, readings["value"]
    faults = {
        "the station sights itself": readings["station"] == readings["target"],
        "a sigma must be positive": readings["sigma"] <= 0,
        "the sigma is not in its value's unit (metres, gon or degrees; arcseconds beside dms)": (
            readings["sigma"].gt(np.where(is_length, 0.2, 0.1)) | readings["sigma"].lt(1e-6)
        ),
    }
    for problem, rows in faults.items():
        if rows.any():
            raise InputError(path, f"line {readings['line'][rows].min()}", problem, "Correct it.")
    if unmeasured := int((is_length & (value == 0)).sum()):
        note(notes, path, f"{counted(unmeasured, 'distance')} of 0, read as not measured")
    # A prism's constant is in the distances alone.
    readings = readings.assign(file=str(path), prism_constant=readings["prism_constant"][is_length])
    return readings[~is_length | (value > 0)]


def _from_gsi(
    path: Path,
    source: Fieldbook,
    settings: InputSettings,
    listed: pd.DataFrame,
    epoch: str,
    notes: list[str],
) -> pd.DataFrame:
    form = source.format_within(settings)
    records = read_gsi(path, notes, form.encoding, form.missing_values)
    records = records[records[list(_VALUES)].notna().any(axis=1)]
    keys = ["epoch", "timezone", *(["station"] if (records["station"] == "").any() else [])]
    note_idle_keys(path, source, keys, "this GSI file", notes)
    records["station"] = _named_stations(path, records, source.station, listed, notes)
    rows = records[["line", "station", *_HEIGHTS, "prism_constant"]].assign(
        setup=records["setup"].astype(str),
        target=records["point"],
        second_face=False,
        **gsi_epochs(records, ["station", "point"], source.epoch or epoch, form, path, notes),
    )
    if source.epoch:
        rows["epoch"] = source.epoch
    values = {name: records[name].to_numpy() for name in _VALUES}
    leave_words(path, [*AXES, "station_height"], "computed by the instrument", notes)
    leave_words(path, _derived(values), "computed from the other words", notes)
    return _one_row_per_reading(path, rows, values, settings, notes)


def _named_stations(
    path: Path, records: pd.DataFrame, first: str | None, listed: pd.DataFrame, notes: list[str]
) -> pd.Series:
    """Where a file has several stations and only their coordinates, the list may name them."""
    stations, renamed = records["station"], {"": first} if first else {}
    if stations.str.startswith(UNNAMED).any():
        nameless = records[stations.str.startswith(UNNAMED) | (stations == "")]
        for name, own in nameless.dropna(subset="station_east").groupby("station"):
            east, north = own[["station_east", "station_north"]].iloc[0]
            near = listed.index[
                np.hypot(listed["east"] - east, listed["north"] - north) < SAME_PLACE
            ]
            renamed.setdefault(
                str(name), near[0] if len(near) else f"{UNNAMED}{east:.1f} {north:.1f}"
            )
        notes.append("Where GSI words 84 and 85 change between pointings, a new set-up begins.")
    stations = stations.replace(renamed)
    if unnamed := int((stations == "").sum()):
        remark = (
            f"{counted(unnamed, 'pointing')} before any station record, taken from a station "
            "named 'station'; the file's key `station` gives its real name"
        )
        note(notes, path, remark)
    return stations.replace("", "station")


def _from_table(
    path: Path, source: Fieldbook, settings: InputSettings, epoch: str, notes: list[str]
) -> pd.DataFrame:
    table = _open_table(path, source, settings, notes)
    for key, value in {"epoch": source.epoch, "station": source.station}.items():
        if value and key in table:
            note(notes, path, f"the column '{table.labels[key]}' is used, and not the key `{key}`")
    epochs, times = row_epochs(table, epoch)
    rows = pd.DataFrame(
        {
            "line": table.lines,
            **{name: _heights(table, name) for name in _HEIGHTS},
            "prism_constant": measured(table, "prism_constant", QUANTITIES["prism_constant"]),
            "epoch": source.epoch if source.epoch and "epoch" not in table else epochs,
            "time": times,
            "station": names(table, "station") if "station" in table else source.station,
            "setup": table.texts("setup") if "setup" in table else "",
            "target": names(table, "target"),
            "second_face": "face" in table and keywords(table, "face", _FACES) == "2",
        }
    )
    usual = source.angle_unit or settings.angle_unit or "gon"
    if not (source.angle_unit or settings.angle_unit):
        refuse_german_grad(table)
    if "kind" in table and "value" in table:
        readings = _from_kinds_and_values(table, rows, usual)
    else:
        readings = _one_row_per_reading(path, rows, _sightings(table, usual), settings, notes)
    _caution_unread(table, readings)
    return readings


def _open_table(path: Path, source: Fieldbook, settings: InputSettings, notes: list[str]) -> Table:
    form, renamed = source.format_within(settings), settings.columns
    optional = [*_OPTIONAL, *_VALUES, *_HEIGHTS, "prism_constant"]
    required = ["target"] if source.station else ["station", "target"]
    try:
        table = read_survey_table(path, required, optional, form, renamed, notes)
    except InputError as error:
        if not lacks_column(error) or not has_columns(path, form, HEADINGS["target"]):
            raise
        cure = f"{error.cure} One station may be given as in {{path: ..., station: S1}}."
        if has_columns(path, form, HEADINGS["east"], HEADINGS["north"]):
            cure += " To read the file's coordinates, name it under `coordinates`."
        raise InputError(path, error.place, error.problem, cure) from None
    headings = list(table.labels.values())
    if "slope_distance" not in table and all(
        positions((name,), headings) for name in ("d", "target_easting")
    ):  # only in GeoMoS's exports is D sure to be the slope distance
        renamed = renamed | {"slope_distance": "d"}
        return read_survey_table(path, required, optional, form, renamed, notes)
    return table


def _heights(table: Table, name: str) -> Floats:
    heights = measured(table, name, QUANTITIES[name])
    if not np.isnan(heights).all():
        table.note_rows(np.isnan(heights), f"without {name}, read as 0")
    return np.nan_to_num(heights)


def _sightings(table: Table, usual: str) -> dict[str, Floats]:
    if not any(kind in table for kind in SIGHTING_KINDS):
        if positions((*HEADINGS["height_difference"], "dh"), list(table.labels.values())):
            problem = "height differences alone are levelling, which is not adjusted"
            raise InputError(table.path, None, problem, "Give a total station's sightings.")
        cure = "Give the columns kind and value; or hz, v and slope; or name yours under `columns`."
        raise InputError(table.path, None, "no column holds observations", cure)
    values = {name: np.full(len(table), np.nan) for name in _VALUES}
    for name in (name for name in _VALUES if name in table):
        for rows, given in _by_unit(table, name, QUANTITIES[name], usual):
            values[name][rows] = _read(table.select(rows), name, QUANTITIES[name], given)
    for name in (name for name in _derived(values) if name in table):
        table.use(name, f"{QUANTITIES[name].meaning} (no second measurement, so not adjusted)")
    is_empty = np.isnan(np.fmax.reduce(list(values.values())))
    table.note_rows(is_empty, "without a reading, skipped")
    return values


def _by_unit(
    table: Table, column: str, quantity: Quantity, usual: str
) -> list[tuple[np.ndarray, Statement]]:
    """The rows of each unit: all, unless a column of units stands beside the values."""
    found = []
    for rows, also in rows_by_unit(table, column, quantity):
        if quantity.unit == "gon":
            found.append((rows, angle_unit_of(table, column, quantity, usual, also)))
        else:
            found.append((rows, unit_of(table, column, quantity, also=also)))
    return found


def _read(table: Table, column: str, quantity: Quantity, given: Statement) -> Floats:
    if quantity.unit == "gon":
        return read_angles(table, column, quantity, given)
    return field_of(table, column).measured(table.numbers(column), quantity, given)


def _from_kinds_and_values(table: Table, rows: pd.DataFrame, usual: str) -> pd.DataFrame:
    kinds = pd.Index(SIGHTING_KINDS).get_indexer(pd.Index(keywords(table, "kind", _KIND_WORDS)))
    values, sigmas = np.full((2, len(table)), np.nan)
    told: dict[str, list[Statement]] = {"value": [], "sigma": []}
    for code in np.unique(kinds):
        quantity, own = QUANTITIES[SIGHTING_KINDS[code]], np.flatnonzero(kinds == code)
        of_kind = table.select(kinds == code)
        for alike, given in _by_unit(of_kind, "value", quantity, usual):
            part = of_kind.select(alike)
            values[own[alike]] = _read(part, "value", quantity, given)
            told["value"].append(given)
            if "sigma" in table:
                sigma = Quantity(
                    f"sigma of a {quantity.meaning}", quantity.unit, (0, 400), shares_unit=False
                )
                like = unit("arcsec") if given.unit.is_sexagesimal else given.unit
                default = Statement(like, "its value")
                sigmas[own[alike]] = measured(part, "sigma", sigma, default)
                told["sigma"].append(unit_of(part, "sigma", sigma, default))
    for column, meaning in {"value": "observation", "sigma": "its sigma"}.items():
        if told[column]:
            units, origins = (
                dict.fromkeys(map(str, each)) for each in zip(*told[column], strict=True)
            )
            table.use(column, meaning, " or ".join(units), " or ".join(origins))
    table.use("kind", "kind of observation")
    table.note_rows(np.isnan(values), "without a value, skipped")
    return rows.assign(kind=kinds, value=values, sigma=sigmas).dropna(subset="value")


def _caution_unread(table: Table, readings: pd.DataFrame) -> None:
    unread = unread_columns(table)
    for pattern, consequence in _TELLING.items():
        caution_unread(table, unread, pattern, consequence)
    if not (readings["kind"] > ZENITH).any():
        consequence = "there are no distances; if it has them, name it under `columns`"
        caution_unread(table, unread, r"dist|range|length|^[ds]\b", consequence)
    if (readings["kind"] == ZENITH).any() and not all(name in table for name in _HEIGHTS):
        consequence = "a height of instrument or target is taken as 0; name it under `columns`"
        pattern = r"(inst|refl|prism|targ|rod|pole|sig).*(height|ht|h\b)|^h_?[irts]\b"
        caution_unread(table, unread, pattern, consequence)
    if "date" not in table and "epoch" not in table:
        consequence = "the whole file is one epoch; if it has the dates, name it under `columns`"
        texts = unread + unread_columns(table, numeric=False)
        caution_unread(table, texts, "dat|time|epo|round|fecha|zeit", consequence)
    mark_unread_numbers(table)


def _derived(values: dict[str, Floats]) -> list[str]:
    """What the instrument computed from the rest of each sighting."""
    lacks = {name: ~(np.abs(own) > 0) for name, own in values.items()}
    needed = {"horizontal_distance": lacks["slope_distance"], "height_difference": lacks["zenith"]}
    return [name for name, rows in needed.items() if lacks[name][rows].all()]


def _one_row_per_reading(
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
