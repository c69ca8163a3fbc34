"""Read ready coordinates: prism tables, GSI coordinates, and NGL's .tenv and .tenv3."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Times
from geokalman.deformation.inputs.epochs import NO_DATE, row_epochs, time_labels
from geokalman.deformation.inputs.gsi import is_gsi, read_gsi
from geokalman.deformation.inputs.settings import InputSettings
from geokalman.deformation.inputs.survey_table import read_survey_table
from geokalman.deformation.layout import AXES
from geokalman.errors import InputError
from geokalman.io.columns import lengths, names
from geokalman.io.settings import TableFormat, TableSource
from geokalman.io.tables import Texts
from geokalman.io.text import decode, read_bytes, tidy

SIGMAS = [f"sigma_{axis}" for axis in AXES]
CORRELATIONS = {"east_north": (0, 1), "east_height": (0, 2), "north_height": (1, 2)}

_NGL_ROW = re.compile(r"^ *\w+\s+\d\d[A-Z]{3}\d\d\s+\d{4}\.\d+\s+\d{5}\s", re.M)
_PRISM_ROW = re.compile(
    r"\s*[^;,\t]+([;,\t])(\s*-?\d+([.,]\d+)?\s*\1){3}\s*\d{4}-\d\d-\d\d[^;,\t]*"
)
_NUMBER = re.compile(r"[;,\t ]\s*\"?[-−]?\d+[.,]\d")
_PRISM_HEADER = ["point", "east", "north", "height", "date"]
_TENV_WIDTH, _TENV3_WIDTHS = 16, (20, 23)


def read_series(
    path: Path, source: TableSource, settings: InputSettings, notes: list[str]
) -> pd.DataFrame:
    """A row per point and epoch: coordinates, sigmas (NaN if not stated) and correlations."""
    form = source.format_within(settings)
    if is_gsi(path):
        records = read_gsi(path, notes, form.encoding).dropna(subset=["east", "north"])
        rows = records[["line", "point", *AXES]].assign(epoch=path.stem, time=NO_DATE)
    else:
        data = read_bytes(path)
        text = "" if data.startswith(b"PK") else decode(path, data, form.encoding, notes)
        if _NGL_ROW.search(text[:2000]) or path.suffix.lower() in (".tenv", ".tenv3"):
            rows = _from_ngl(path, text)
        else:
            first = next((line for line in text.split("\n") if re.search(r"[^\s;,]", line)), "")
            if not form.header and _PRISM_ROW.fullmatch(first.replace('"', "").rstrip(" ;,\t")):
                form = form.model_copy(update={"header": _PRISM_HEADER})
                notes.append(
                    f"{path.name}: no header, so read as {', '.join(_PRISM_HEADER)}; "
                    "the file's key `header` gives another order."
                )
            elif not form.header and len(_NUMBER.findall(first)) > 1:
                cure = "Add a header, or state `header: [point, east, north, height, date]` for it."
                raise InputError(
                    path, "line 1", "the table starts with numbers, not with names", cure
                )
            rows = _from_table(path, form, settings, notes)
    if rows.empty:
        raise InputError(path, None, "it holds no coordinates", "Check that it is the right file.")
    rows = rows.reindex(columns=list(dict.fromkeys([*rows.columns, *SIGMAS, *CORRELATIONS])))
    if (bad := (rows[SIGMAS] <= 0).any(axis=1)).any():
        cure = "Correct it, or leave it empty."
        raise InputError(path, f"line {rows['line'][bad].iloc[0]}", "a sigma is not positive", cure)
    return rows.fillna(dict.fromkeys(CORRELATIONS, 0.0)).assign(file=str(path))


def _from_table(
    path: Path, form: TableFormat, settings: InputSettings, notes: list[str]
) -> pd.DataFrame:
    optional = ["point", "epoch", "date", "clock", "height", "sigma", *SIGMAS]
    table = read_survey_table(path, ["east", "north"], optional, form, settings.columns, notes)
    epochs, times = row_epochs(table, path.stem, whole_days=False)
    points = names(table, "point") if "point" in table else path.stem
    if "epoch" not in table and "date" in table and "point" in table:
        epochs = _rounds(epochs, times, table.texts("point"))
    rows = pd.DataFrame({"line": table.lines, "point": points, "epoch": epochs, "time": times})
    for axis, sigma in zip(AXES, SIGMAS, strict=True):
        rows[axis] = lengths(table, axis)
        rows[sigma] = lengths(table, sigma if sigma in table else "sigma")
    lacking = rows[["east", "north"]].isna().any(axis=1).to_numpy()
    table.note_rows(lacking, "without east or north, skipped")
    return rows[~lacking]


def _rounds(epochs: Texts, times: Times, points: Texts) -> Texts:
    """Where each prism has its own time stamp, a round lasts until a prism comes again."""
    if len(set(epochs)) < 0.9 * len(epochs):
        return epochs
    rounds, seen, label = epochs.copy(), set[str](), ""
    for row in np.argsort(times, kind="stable"):
        if not seen or points[row] in seen:
            seen, label = set(), epochs[row]
        seen.add(points[row])
        rounds[row] = label
    return rounds


def _from_ngl(path: Path, text: str) -> pd.DataFrame:
    """.tenv3 splits each coordinate into a whole and a fractional part."""
    rows, width, meridians = [], 0, dict[str, float]()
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
            if width != _TENV_WIDTH:
                if meridians.setdefault(cells[0], numbers[0]) != numbers[0]:
                    raise ValueError("the reference meridian changes")
                numbers = np.concatenate([numbers[1:7:2] + numbers[2:7:2], numbers[7:]])
        except ValueError as error:
            problem = f"this is no row of .tenv or .tenv3 ({error})"
            raise InputError(
                path, f"line {line}", problem, "Remove it, or fetch the file again."
            ) from None
        rows.append([line, cells[0], day, *numbers[:3], *numbers[4:]])
    table = pd.DataFrame(rows, columns=["line", "point", "day", *AXES, *SIGMAS, *CORRELATIONS])
    times = np.datetime64("1858-11-17", "ns") + table.pop("day").to_numpy().astype("timedelta64[D]")
    return table.assign(time=times, epoch=time_labels(times))
