"""Read observation tables and GSI files into one table of readings, in gon and metres."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.epochs import gsi_epochs
from geokalman.deformation.inputs.file_points import STATION_PLACE
from geokalman.deformation.inputs.formats import format_of, note_idle_keys
from geokalman.deformation.inputs.gsi import SAME_PLACE, UNNAMED, leave_words, read_gsi
from geokalman.deformation.inputs.gsi_levels import read_gsi_levelling
from geokalman.deformation.inputs.gsi_words import is_levelling
from geokalman.deformation.inputs.level_books import is_level_book, read_level_book
from geokalman.deformation.inputs.observation_tables import read_observation_table
from geokalman.deformation.inputs.settings import Fieldbook, InputSettings
from geokalman.deformation.inputs.sightings import HEIGHTS, VALUES, derived, one_row_per_reading
from geokalman.deformation.network.layout import (
    AXES,
    AZIMUTH,
    CONTROL,
    DATUM,
    HORIZONTAL,
    REFERENCE,
    SLOPE,
    is_angular,
)
from geokalman.errors import InputError, counted, listing
from geokalman.io.account import Caution, account_of, note

_PLACE = ("station_east", "station_north", "station_height")
_STATION_SIGMA = 0.001  # metres, to which the words are rounded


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

    Some kinds add backsight, length, setups, member and correlations, or the weather's columns.

    ``epoch`` is that of a file with neither epochs nor dates.
    """
    if (format := format_of(path)) in ("ngl", "pbo"):
        problem = f"this is a series of {format.upper()}"
        raise InputError(path, None, problem, "Name it under `coordinates`.")
    form = source.format_within(settings)
    if format == "gsi" and is_levelling(path):
        note_idle_keys(path, source, ["epoch"], "a levelling file", notes)
        readings = read_gsi_levelling(path, form, listed, source.epoch or epoch, notes)
    elif format == "gsi":
        readings = _from_gsi(path, source, settings, listed, epoch, notes)
    elif is_level_book(path, form, settings):
        readings = read_level_book(path, source, settings, listed, epoch, notes)
    else:
        readings = read_observation_table(path, source, settings, listed, epoch, notes)
    if readings.empty:
        cure = "If it holds coordinates, name it under `points` or `coordinates`."
        raise InputError(path, None, "it holds no direction, zenith angle or distance", cure)
    is_length, value = readings["kind"].isin([SLOPE, HORIZONTAL]), readings["value"]
    largest_sigmas = np.where(is_angular(readings["kind"]), 0.1, 0.2)
    faults = {
        "the station sights itself": (readings["station"] == readings["target"])
        & ~readings["kind"].isin(CONTROL),
        "a sigma must be positive": readings["sigma"] <= 0,
        "the sigma is not in its value's unit (metres, gon or degrees; arcseconds beside dms)": (
            readings["sigma"].gt(largest_sigmas) | readings["sigma"].lt(1e-6)
        ),
    }
    for problem, rows in faults.items():
        if rows.any():
            raise InputError(path, f"line {readings['line'][rows].min()}", problem, "Correct it.")
    if unmeasured := int((is_length & (value == 0)).sum()):
        note(notes, path, f"{counted(unmeasured, 'distance')} of 0, read as not measured")
    # A prism's constant is in the distances alone.
    constants = readings.get("prism_constant", value * np.nan).where(is_length)
    readings = readings.assign(file=str(path), prism_constant=constants)
    if settings.add_prism_constant and format == "table":
        readings["value"] = value + constants.fillna(0.0)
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
    records = records[records[list(VALUES)].notna().any(axis=1)]
    keys = ["epoch", "timezone", *(["station"] if (records["station"] == "").any() else [])]
    note_idle_keys(path, source, keys, "this GSI file", notes)
    records["station"] = _named_stations(path, records, source.station, listed, notes)
    rows = records[["line", "station", *HEIGHTS, "prism_constant"]].assign(
        setup=records["setup"].astype(str),
        target=records["point"],
        second_face=False,
        stated_ppm=records["ppm"].ffill(),
        is_corrected=True,
        measured_at=records["time"],
        **gsi_epochs(records, ["station", "point"], source.epoch or epoch, form, path, notes),
    )
    if source.epoch:
        rows["epoch"] = source.epoch
    values = {name: records[name].to_numpy() for name in VALUES}
    leave_words(path, [*AXES, "station_height"], "computed by the instrument", notes)
    leave_words(path, derived(values), "computed from the other words", notes)
    readings = one_row_per_reading(path, rows, values, settings, notes)
    return _with_instruments_setups(path, readings, records, listed, notes)


def _with_instruments_setups(
    path: Path,
    readings: pd.DataFrame,
    records: pd.DataFrame,
    listed: pd.DataFrame,
    notes: list[str],
) -> pd.DataFrame:
    """A set-up that sights nothing known stands and points as its words 84 to 86 and 21 say."""
    placed, added = listed.dropna(subset="east"), []
    if not placed["role"].isin([REFERENCE, DATUM]).any():
        return readings
    for setup, own in records.dropna(subset=["direction", *_PLACE[:2]]).groupby("setup"):
        others = records[records["setup"] != setup]
        known = {*placed.index, *others["point"], *others["station"]}
        if records["point"][records["setup"] == setup].isin(known).any():
            continue
        first = own.iloc[0]
        sighting = readings[readings["line"] == first["line"]][:1]
        sighting = sighting.assign(**dict.fromkeys(HEIGHTS, 0.0))
        azimuth = (first["direction"] - 200 * (first["zenith"] > 200)) % 400
        place = dict(zip(STATION_PLACE, first[list(_PLACE)], strict=True))
        added.append(sighting.assign(kind=AZIMUTH, value=azimuth, second_face=False, **place))
        for kind, word, name in zip(CONTROL, ("84", "85", "86"), _PLACE, strict=True):
            if first["station"] not in placed.index and pd.notna(first[name]):
                control = {"kind": kind, "value": first[name], "sigma": _STATION_SIGMA}
                added.append(sighting.assign(target=first["station"], **control))
                account_of(notes, path).use(f"word {word}", name.replace("_", "'s "), "m")
        notes.append(
            Caution(
                f"'{first['station']}' sights no known point, so its place and orientation are the "
                f"instrument's; an error in them moves {listing(own['point'].unique())}."
            )
        )
    return pd.concat([readings, *added], ignore_index=True)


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
