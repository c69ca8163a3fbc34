"""Read angles, also as degrees, minutes and seconds. All are returned in gon."""

import re
from collections.abc import Sequence

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.columns import field_of, unit_of
from geokalman.io.quantities import Quantity, Statement, stated
from geokalman.io.tables import Table
from geokalman.io.text import ascii_digits
from geokalman.io.units import unit

GON_PER_DEGREE = 400 / 360

_SPELLED_OUT = re.compile(
    r"(-?)(\d{1,3})\s*[-°ºod: ]\s*(\d\d?)\s*[-'′m: ]\s*(\d\d?(?:[.,]\d+)?)\s*(?:\"|''|′′|s)?"
)


def angle_unit_of(
    table: Table, column: str, quantity: Quantity, usual: str, also: Sequence[Statement] = ()
) -> Statement:
    """``usual`` is the study's `angle_unit`, which also says how degrees are written."""
    given = unit_of(table, column, quantity, stated(usual, "`angle_unit`"), also)
    if usual == "dms" and given.unit == unit("deg"):
        return stated("dms", f"{given.origin} and `angle_unit`")
    return given


def refuse_german_grad(table: Table) -> None:
    """For a study without `angle_unit`. With a capital, the word is as likely German as English."""
    beside = [cell for own in table.unit_columns for cell in set(table.cells[own.key])]
    for column in ("direction", "zenith", "angle", "azimuth", "value"):
        if column not in table or column in table.unit_keys:
            continue
        said = " ".join([table.labels[column], table.unit_row.get(column, ""), *beside])
        if re.search(r"(?<![A-Za-z])Grad(?![A-Za-z])", said):
            problem = "'Grad' means degrees in German and gon in English"
            cure = "Set `angle_unit` to degrees or gon."
            raise InputError(table.path, f"'{table.labels[column]}'", problem, cure)


def read_angles(table: Table, column: str, quantity: Quantity, given: Statement) -> Floats:
    """57-32-28.4 and 57°32'28.4" explain themselves; in dms, so does 57.32284."""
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
    plain = table.select(~spelled)
    numbers = plain.numbers(column)
    gon[~spelled] = field_of(plain, column).measured(numbers, quantity, given)
    in_dms = spelled.copy()
    if given.unit.is_sexagesimal:
        in_dms[~spelled] = ~np.isnan(gon[~spelled])
        gon[in_dms & ~spelled] = from_packed(numbers[in_dms[~spelled]])
    if (bad := in_dms & (np.isnan(gon) | quantity.is_impossible(gon))).any():
        row = int(bad.argmax())
        problem = f"'{cells[row]}' is no {quantity.meaning} in degrees, minutes and seconds"
        cure = "Correct it, or set `angle_unit`: gon, degrees or dms."
        raise table.error(row, column, problem, cure)
    if spelled.any() and np.isnan(numbers).all():
        table.use(column, quantity.meaning, "dms", "the cells")
    return gon


def sexagesimal(degrees: Floats, minutes: Floats, seconds: Floats) -> Floats:
    """NaN where there are over 59 minutes or 60 seconds."""
    gon = (degrees + minutes / 60 + seconds / 3600) * GON_PER_DEGREE
    return np.where((minutes < 60) & (seconds <= 60), gon, np.nan)


def from_packed(numbers: Floats) -> Floats:
    """From DDD.MMSSs."""
    degrees, rest = np.divmod(np.round(np.abs(numbers) * 1e4, 6), 1e4)
    return np.sign(numbers) * sexagesimal(degrees, *np.divmod(rest, 100))
