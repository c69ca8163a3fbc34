"""The headings that surveyors' tables use, and the units that they may state."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from geokalman.arrays import Floats
from geokalman.io.settings import TableFormat
from geokalman.io.tables import Table, Texts, read_table


def _with_units(units: str, names: str) -> list[str]:
    return [f"{name}{unit}" for name in names.split() for unit in ["", *units.split()]]


_LENGTHS, _ANGLES = "_m _mm _ft", "_gon _grad _deg _dms"

HEADINGS = {
    "epoch": ["epoch", "campaign", "cycle", "survey"],
    "date": ["date", "datetime", "timestamp", "time"],
    "clock": ["time"],
    "point": ["point", "target", "prism", "point_id", "point_name", "id", "name", "site", "code"],
    "target": ["target", "to", "point", "prism", "point_name", "point_id", "id", "name", "code"],
    "station": ["station", "from", "station_id", "standpoint"],
    "setup": ["setup", "set"],
    "face": ["face"],
    "role": ["role"],
    "kind": ["kind", "type"],
    "value": ["value"],
    "sigma": ["sigma", "sd", "stdev", "std"],
    "direction": _with_units(_ANGLES, "direction hz horizontal_angle ha"),
    "zenith": _with_units(_ANGLES, "zenith v zenith_angle vz za vertical_angle"),
    "slope_distance": _with_units(_LENGTHS, "slope_distance slope slope_dist sd"),
    "horizontal_distance": _with_units(_LENGTHS, "horizontal_distance horizontal_dist hd"),
    "instrument_height": _with_units(_LENGTHS, "instrument_height ih hi"),
    "target_height": _with_units(_LENGTHS, "target_height reflector_height prism_height th hr ht"),
    "east": _with_units(_LENGTHS, "east easting e x"),
    "north": _with_units(_LENGTHS, "north northing n y"),
    "height": _with_units(_LENGTHS, "height elevation up h z"),
    "sigma_east": _with_units(_LENGTHS, "sigma_east sigma_e sig_e sd_east se sigma_x"),
    "sigma_north": _with_units(_LENGTHS, "sigma_north sigma_n sig_n sd_north sn sigma_y"),
    "sigma_height": _with_units(_LENGTHS, "sigma_height sigma_h sig_u sd_height sh sigma_z"),
}

_METRES_PER = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "usft": 1200 / 3937}


def read_survey_table(
    path: Path,
    required: Iterable[str],
    optional: Iterable[str],
    form: TableFormat,
    renamed: Mapping[str, str],
    notes: list[str],
) -> Table:
    aliases = {
        name: [*filter(None, [renamed.get(name)]), *usual] for name, usual in HEADINGS.items()
    }
    table = read_table(path, required, optional=optional, aliases=aliases, form=form, notes=notes)
    if "east" not in renamed and re.match(r"x\b|x_", table.labels.get("east", ""), re.I):
        notes.append(
            f"{path.name}: X is read as east and Y as north; if X is north, "
            "set `columns: {east: Y, north: X}`."
        )
    return table


def stated_unit(table: Table, column: str) -> str:
    """The unit in a heading such as `Hz (gon)` or `slope_m`, in lower case; or nothing."""
    label = table.labels[column].lower()
    found = re.search(r"[(\[]\s*(.*?)\s*[)\]]$|[_ ](mm?|ft|gon|grad|deg|dms)$", label)
    return (found[1] or found[2] or "") if found else ""


def lengths(table: Table, column: str, absent: float = np.nan) -> Floats:
    """A column in metres, or ``absent`` throughout if the table lacks it."""
    if column not in table:
        return np.full(len(table), absent)
    unit = re.sub(r"^met(re|er)s?$", "m", stated_unit(table, column)).replace("feet", "ft") or "m"
    if unit not in _METRES_PER:
        cure = f"State one of {', '.join(_METRES_PER)} in the heading, or none for metres."
        raise table.error(0, column, f"'{unit}' is no unit of length", cure)
    return table.numbers(column, missing_codes=(-9999, -99999)) * _METRES_PER[unit]


def names(table: Table, column: str) -> Texts:
    """A column that no row may leave empty."""
    texts = table.texts(column)
    if (empty := texts == "").any():
        raise table.error(int(empty.argmax()), column, "the cell is empty", "Fill it in every row.")
    return texts


def keywords(table: Table, column: str, meanings: Mapping[str, str]) -> Texts:
    """A column of words from a fixed set, in any case and spacing."""
    cells, rows = np.unique(table.texts(column), return_inverse=True)
    words = [re.sub(r"[\s-]+", "_", cell.lower().rstrip(".")) for cell in cells]
    for cell, word in zip(cells, words, strict=True):
        if word not in meanings:
            row = int(np.argmax(table.texts(column) == cell))
            cure = f"Write one of: {', '.join(dict.fromkeys(meanings.values()))}."
            raise table.error(row, column, f"'{cell}' is no {column}", cure)
    return np.array([meanings[word] for word in words], dtype=object)[rows]
