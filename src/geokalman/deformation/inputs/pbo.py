"""Read PBO's position series, .pos and .csv, as UNAVCO, EarthScope and GAMIT write them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats, Times
from geokalman.deformation.inputs.epochs import time_labels
from geokalman.deformation.inputs.formats import stem_of
from geokalman.deformation.inputs.headings import QUANTITIES
from geokalman.deformation.network.layout import AXES, CORRELATIONS, SIGMAS
from geokalman.errors import InputError, counted
from geokalman.io.account import account_of, note
from geokalman.io.archives import read_unzipped
from geokalman.io.columns import measured
from geokalman.io.quantities import Field, stated
from geokalman.io.settings import TableFormat
from geokalman.io.tables import read_table
from geokalman.io.text import decode, tidy

# North comes first. Version 1.0 has the same columns as 1.1, but does not name them.
_HEADINGS = (
    "YYYYMMDD HHMMSS MJD X Y Z Sx Sy Sz Rxy Rxz Ryz NLat Elong Height "
    "dN dE dU Sn Se Su Rne Rnu Reu Soln"
)
_COLUMNS = _HEADINGS.split()
_LENGTHS = dict(zip([*AXES, *SIGMAS], ["dE", "dN", "dU", "Se", "Sn", "Su"], strict=True))
_CORRELATIONS = dict(zip(CORRELATIONS, ["Rne", "Reu", "Rnu"], strict=True))
_CSV_HEADINGS = ["East", "North", "Vertical"]


def read_pbo(path: Path, form: TableFormat, notes: list[str]) -> pd.DataFrame:
    text = decode(path, read_unzipped(path), form.encoding, notes)
    if len(set(re.findall(r"(?m)^(?:NEU )?Reference position.*\S", text))) > 1:
        problem = "it joins series of different stations or reference positions"
        raise InputError(path, None, problem, "Give each in a file of its own.")
    is_csv = re.search(r"(?m)^Date\s*,", text)
    rows = _from_csv(path, form, notes) if is_csv else _from_pos(path, text, form, notes)
    account = account_of(notes, path, "PBO csv" if is_csv else "PBO pos")
    if named := re.search(r"4-character ID\s*[:,]\s*(\w+)", text):
        account.use("4-character ID", "point")
    account.leave("the rest of the header", "frame, name and reference position")
    rows["point"] = named[1] if named else stem_of(path)
    rows["epoch"] = time_labels(rows["time"].to_numpy())
    return rows.dropna(subset=["east", "north"])


def _from_pos(path: Path, text: str, form: TableFormat, notes: list[str]) -> pd.DataFrame:
    lines, cells = _cells(path, text)
    account, rows = account_of(notes, path), pd.DataFrame({"line": lines})
    rows["time"] = _times(path, lines, cells["YYYYMMDD"] + cells["HHMMSS"].str.zfill(6))
    account.use("YYYYMMDD, HHMMSS", "date")
    for name, heading in _LENGTHS.items():
        field = Field(path, heading, notes, lambda row: f"line {lines[row]}", form.missing_values)
        values = _numbers(path, lines, cells[heading])
        rows[name] = field.measured(values, QUANTITIES[name], stated("m", "the format"))
    for name, heading in _CORRELATIONS.items():
        rows[name] = _numbers(path, lines, cells[heading])
        account.use(heading, "correlation")
    account.leave("MJD, X to Ryz, NLat, Elong, Height", "the same date and position")
    account.leave("Soln", "kind of solution")
    if rapid := int((cells["Soln"] == "rapid").sum()):
        note(notes, path, f"{counted(rapid, 'rapid solution')}, which final ones will replace")
    return rows


def _cells(path: Path, text: str) -> tuple[list[int], pd.DataFrame]:
    rows: dict[int, list[str]] = {}
    for line, cells in enumerate((tidy(each).split() for each in text.split("\n")), 1):
        problem = ""
        if cells and cells[0] == "*YYYYMMDD":
            if [own.lower() for own in cells[15:24]] != [own.lower() for own in _COLUMNS[15:24]]:
                problem = "these are not the columns of PBO's versions 1.0 and 1.1"
        elif cells and re.match(r"\d{5}", cells[0]):
            rows[line] = cells[: len(_COLUMNS)]
            if len(cells) < len(_COLUMNS):
                problem = f"the row has {len(cells)} of PBO's {len(_COLUMNS)} columns"
        if problem:
            raise InputError(path, f"line {line}", problem, "Remove it, or fetch the file again.")
    if not rows:
        raise InputError(path, None, "it holds no positions", "Fetch the file again.")
    return list(rows), pd.DataFrame(list(rows.values()), columns=_COLUMNS)


def _numbers(path: Path, lines: list[int], cells: pd.Series) -> Floats:
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    if (bad := ~np.isfinite(values)).any():
        place, problem = f"line {lines[bad.argmax()]}", f"'{cells[bad].iloc[0]}' is not a number"
        raise InputError(path, f"{place}, {cells.name}", problem, "Correct or remove the row.")
    return values


def _times(path: Path, lines: list[int], stamps: pd.Series) -> Times:
    """A daily solution is stamped near noon, and is dated by its day, as NGL's are."""
    times = pd.to_datetime(stamps, format="%Y%m%d%H%M%S", errors="coerce").to_numpy("M8[ns]")
    if (bad := np.isnat(times)).any():
        problem = f"'{stamps[bad].iloc[0]}' is no date and time"
        raise InputError(path, f"line {lines[bad.argmax()]}", problem, "Correct or remove the row.")
    days = times.astype("datetime64[D]").astype(times.dtype)
    return days if len(np.unique(days)) == len(np.unique(times)) else times


def _from_csv(path: Path, form: TableFormat, notes: list[str]) -> pd.DataFrame:
    aliases = {"date": ["Date"]}
    for axis, sigma, word in zip(AXES, SIGMAS, _CSV_HEADINGS, strict=True):
        aliases |= {axis: [word], sigma: [f"{word} Std. Deviation"]}
    table = read_table(path, aliases, aliases=aliases, form=form, notes=notes)
    given = stated("mm", "the format")
    lengths = {name: measured(table, name, QUANTITIES[name], given) for name in _LENGTHS}
    rows = pd.DataFrame({"line": table.lines, "time": table.times("date"), **lengths})
    table.note_rows(rows["time"].isna().to_numpy(), "without a date, skipped")
    return rows.dropna(subset="time")
