"""Read the Nevada Geodetic Laboratory's daily series, .tenv and .tenv3."""

from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.deformation.inputs.epochs import time_labels
from geokalman.deformation.inputs.headings import QUANTITIES
from geokalman.deformation.network.layout import AXES, CORRELATIONS, SIGMAS
from geokalman.errors import InputError
from geokalman.io.account import account_of
from geokalman.io.archives import read_unzipped
from geokalman.io.quantities import Field, stated
from geokalman.io.settings import TableFormat
from geokalman.io.text import decode, tidy

_TENV_WIDTH, _TENV3_WIDTHS = 16, (20, 23)
_LENGTHS = [*AXES, "antenna_height", *SIGMAS]
_MJD_ZERO = np.datetime64("1858-11-17", "ns")


def read_ngl(path: Path, form: TableFormat, notes: list[str]) -> pd.DataFrame:
    rows, width = _rows(path, decode(path, read_unzipped(path), form.encoding, notes))
    table = pd.DataFrame(rows, columns=["line", "point", "day", *_LENGTHS, *CORRELATIONS])
    is_split = width != _TENV_WIDTH
    account = account_of(notes, path, "NGL tenv3" if is_split else "NGL tenv")
    account.use("column 1", "point")
    account.use("column 4", "date, as a modified Julian day")
    account.leave("columns 2, 3, 5 and 6", "the same date")
    if is_split:
        account.use("column 7", "reference meridian, which must not change")
        headings = [f"columns {first} + {first + 1}" for first in (8, 10, 12)]
    else:
        headings = [f"column {place}" for place in (7, 8, 9)]
    antenna = 14 if is_split else 10
    headings += [f"column {place}" for place in range(antenna, antenna + 4)]
    for name, heading in zip(_LENGTHS, headings, strict=True):
        field = Field(path, heading, notes, lambda row: f"line {rows[row][0]}", form.missing_values)
        given = stated("m", "the format")
        table[name] = field.measured(table[name].to_numpy(float), QUANTITIES[name], given)
    account.use(f"columns {antenna + 4} to {antenna + 6}", "correlations")
    if width == _TENV3_WIDTHS[1]:
        account.leave("columns 21 to 23", "latitude, longitude and height")
    times = _MJD_ZERO + table.pop("day").to_numpy().astype("timedelta64[D]")
    return table.assign(time=times, epoch=time_labels(times)).dropna(subset=["east", "north"])


def _rows(path: Path, text: str) -> tuple[list[list[object]], int]:
    """.tenv3 splits each coordinate into a whole and a fractional part."""
    rows, width, meridians = list[list[object]](), 0, dict[str, float]()
    for line, cells in enumerate((tidy(each).split() for each in text.split("\n")), 1):
        if not cells or cells[0].startswith("#") or cells[0].lower() == "site":
            continue
        width = width or len(cells)
        try:
            if len(cells) != width or width not in (_TENV_WIDTH, *_TENV3_WIDTHS):
                raise ValueError(f"it has {len(cells)} columns")
            day, numbers = int(cells[3]), np.array(cells[6:20], dtype=float)
            if not np.isfinite(numbers).all() or len(cells[-1]) < 5:
                raise ValueError("a number is missing or cut off")
            if not 40_000 < day < 100_000:
                raise ValueError(f"{day} is no modified Julian day")
        except ValueError as error:
            problem = f"this is no row of .tenv or .tenv3 ({error})"
            cure = "Remove it, or fetch the file again."
            raise InputError(path, f"line {line}", problem, cure) from None
        if width != _TENV_WIDTH:
            if meridians.setdefault(cells[0], numbers[0]) != numbers[0]:
                problem = "the reference meridian changes, so the eastings jump"
                cure = "Keep the rows of one meridian, or use the station's .tenv."
                raise InputError(path, f"line {line}", problem, cure)
            numbers = np.concatenate([numbers[1:7:2] + numbers[2:7:2], numbers[7:]])
        rows.append([line, cells[0], day, *numbers])
    return rows, width
