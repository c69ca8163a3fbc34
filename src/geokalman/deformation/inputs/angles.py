"""Read angles in gon, degrees, or degrees, minutes and seconds. All are returned in gon."""

import re

import numpy as np

from geokalman.arrays import Floats
from geokalman.io.columns import stated_unit
from geokalman.io.tables import Table
from geokalman.io.text import ascii_digits

GON_PER_DEGREE = 400 / 360

_SPELLED_OUT = re.compile(
    r"(-?)(\d{1,3})\s*[-°ºod: ]\s*(\d\d?)\s*[-'′m: ]\s*(\d\d?(?:[.,]\d+)?)\s*(?:\"|''|′′|s)?"
)
_HEADING_UNITS = {"gon": r"gons?|gr?|grads?", "degrees": r"deg|degrees?|°", "dms": r"dms|°'\""}


def unit_of(table: Table, column: str, usual: str) -> str:
    """The unit that the heading states, else the study's."""
    if not (stated := stated_unit(table, column)):
        return usual
    for unit, pattern in _HEADING_UNITS.items():
        if re.fullmatch(pattern, stated):
            return "dms" if unit == "degrees" and usual == "dms" else unit
    cure = "State gon, deg or dms in the heading, or leave it to `angle_unit`."
    raise table.error(0, column, f"'{stated}' is no unit of angle that is read", cure)


def read_angles(table: Table, column: str, unit: str) -> Floats:
    """57-32-28.4 and 57°32'28.4" explain themselves; with ``dms``, so does 57.32284."""
    gon, cells = np.full(len(table), np.nan), table.texts(column)
    spelled = np.array([not cell.replace(".", "").isdigit() for cell in cells], dtype=bool)
    for row in np.flatnonzero(spelled).tolist():
        if found := _SPELLED_OUT.fullmatch(ascii_digits(cells[row])):
            degrees, minutes, seconds = (
                float(part.replace(",", ".")) for part in found.groups()[1:]
            )
            size = sexagesimal(np.array(degrees), np.array(minutes), np.array(seconds))
            gon[row] = -size if found[1] else size
        spelled[row] = bool(found)
    numbers = table.select(~spelled).numbers(column)
    factor = {"gon": 1.0, "degrees": GON_PER_DEGREE}.get(unit)
    gon[~spelled] = numbers * factor if factor else from_packed(numbers)
    given = spelled.copy()
    given[~spelled] = ~np.isnan(numbers)
    if (bad := given & ~(np.abs(gon) <= 400)).any():
        row = int(bad.argmax())
        problem = f"'{cells[row]}' is no angle in {'dms' if spelled[row] else unit}"
        raise table.error(
            row, column, problem, "Correct it, or set `angle_unit`: gon, degrees or dms."
        )
    return gon


def sexagesimal(degrees: Floats, minutes: Floats, seconds: Floats) -> Floats:
    """NaN where there are over 59 minutes or 60 seconds."""
    gon = (degrees + minutes / 60 + seconds / 3600) * GON_PER_DEGREE
    return np.where((minutes < 60) & (seconds <= 60), gon, np.nan)


def from_packed(numbers: Floats) -> Floats:
    """From DDD.MMSSs."""
    degrees, rest = np.divmod(np.round(np.abs(numbers) * 1e4, 6), 1e4)
    return np.sign(numbers) * sexagesimal(degrees, *np.divmod(rest, 100))


def sigma_in_gon(sigmas: Floats, unit: str) -> Floats:
    """A sigma has the unit of its value; beside dms it is in arcseconds."""
    return sigmas * {"gon": 1.0, "degrees": GON_PER_DEGREE, "dms": GON_PER_DEGREE / 3600}[unit]
