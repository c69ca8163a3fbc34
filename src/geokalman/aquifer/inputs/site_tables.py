"""Read values at sites and times, from a long table or one with a column per time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.io.columns import lengths, stated_unit
from geokalman.io.dates import DateError, parse_dates
from geokalman.io.settings import TableFormat
from geokalman.io.sources import locate
from geokalman.io.tables import Table, read_table
from geokalman.io.text import ascii_digits
from geokalman.io.time_columns import days_per_unit, with_whole_times

_HEADINGS = {
    "well": "well piezometer well_id name id site station",
    "x": "x x_m x_ft easting east x_utm utm_x",
    "y": "y y_m y_ft northing north y_utm utm_y",
    "row": "row",
    "col": "col column",
    "time": "time date datetime month day days elapsed_days",
    "head": "head head_m head_ft level water_level",
    "depth": "depth depth_m depth_ft depth_to_water dtw",
    "ground": "ground ground_m ground_ft ground_level elevation surface",
    "pumping": "pumping rate q discharge extraction",
    "recharge": "recharge rate",
    "bottom": "bottom bottom_m base z",
    "zone": "zone",
}
MISSING_CODES = (-9999, -999, -999.9, -999.99, -99999, 9999, 1e30, -1e30)

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?")
_COMPACT_DATE = re.compile(r"(1[3-9]|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d")
_MONTH = re.compile(
    r"\d{4}[-/]\d\d?|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*[-. ]+\d{4}", re.I
)
_DAY = re.compile(r"\d+[-/. ]\w+[-/. ]\d+([t ][\d:.]+)?", re.I)


@dataclass(frozen=True)
class Sites:
    """A table, and its values as a row each: the table's row, the time and the value's column."""

    table: Table
    rows: np.ndarray
    times: np.ndarray  # datetime64, or elapsed days; NaN if the table has no times
    columns: list[str]  # that hold the values
    is_wide: bool

    def values(self, read: Callable[[Table, str], Floats]) -> Floats:
        return np.concatenate([read(self.table, column) for column in self.columns])


def read_sites(
    source: SiteTable,
    study: TableFormat,
    required: Sequence[str],
    optional: Sequence[str],
    values: Sequence[str],
    notes: list[str],
    day_of_month: int = 1,
) -> Sites:
    """``values`` are the names that the value's column may have, in a long table."""
    path, form = locate(source), source.format_within(study)
    aliases = {name: usual.split() for name, usual in _HEADINGS.items()}
    aliases |= {name: [heading] for name, heading in source.columns.items()}
    wanted = [*required, *source.columns, *source.where]
    read = partial(
        read_table,
        path,
        optional=[*optional, "time", *values],
        aliases=aliases,
        others=True,
        form=form,
        notes=notes,
    )
    try:
        # Some column must be wanted, to find the header below a title.
        table = read(wanted or values[:1])
    except InputError:
        if wanted:
            raise
        table = read([])
    for column, value in source.where.items():
        if not (kept := table.texts(column) == value).any():
            raise table.error(
                0,
                column,
                f"no row has '{value}'",
                f"Use one of {listing(dict.fromkeys(table.texts(column)))}.",
            )
        table = table.select(kept)
    table = with_whole_times(table)
    dated = [
        key
        for key, label in table.labels.items()
        if key.startswith("#") and _looks_like_time(label)
    ]
    rows, named = np.arange(len(table)), [name for name in values if name in table]
    if "time" in table and named:
        if (empty := table.texts("time") == "").any():
            raise table.error(int(empty.argmax()), "time", "the time is missing", "Add it.")
        index, cells = pd.factorize(table.texts("time"))
        try:
            times = _times(list(cells), form, day_of_month, path, notes)[index]
            times = times if times.dtype.kind == "M" else times * days_per_unit(table)
            return Sites(table, rows, times, named[:1], False)
        except DateError as error:
            row = int(
                np.argmax(
                    [
                        error.cell.startswith(cell) or error.cell.endswith(cell)
                        for cell in cells[index]
                    ]
                )
            )
            raise table.error(row, "time", str(error), error.cure) from None
    if dated:
        try:
            times = _times([table.labels[key] for key in dated], form, day_of_month, path, notes)
        except DateError as error:
            raise InputError(path, "the header", str(error), error.cure) from None
        later = list(table.labels)[list(table.labels).index(dated[0]) :]
        if unread := [table.labels[key] for key in later if key not in dated]:
            notes.append(
                f"{path.name}: columns among the times that are no time, skipped: "
                f"{listing(unread)}."
            )
        return Sites(table, np.tile(rows, len(dated)), np.repeat(times, len(rows)), dated, True)
    if not named:
        cure = "Add it, name yours under `columns`, or give a column per date."
        raise InputError(path, None, f"no column is named {' or '.join(values)}", cure)
    return Sites(table, rows, np.full(len(rows), np.nan), named[:1], False)


def _looks_like_time(label: str) -> bool:
    return any(form.fullmatch(ascii_digits(label)) for form in (_NUMBER, _MONTH, _DAY))


def _times(
    cells: list[str], form: TableFormat, day_of_month: int, path: Path, notes: list[str]
) -> np.ndarray:
    texts = [ascii_digits(cell) for cell in cells]
    are_numbers = all(_NUMBER.fullmatch(text) for text in texts) and not all(
        map(_COMPACT_DATE.fullmatch, texts)
    )
    if are_numbers and form.date_format is None:
        days = np.array([float(text.replace(",", ".")) for text in texts])
        if 20_000 < days.min() < 60_000:
            notes.append(
                f"{path.name}: times are read as elapsed days; if they are a spreadsheet's "
                "dates, set `date_format: excel`."
            )
        return days
    if "%" not in (form.date_format or "") and all(map(_MONTH.fullmatch, texts)):
        notes.append(f"{path.name}: each month stands for its day {day_of_month}.")
        texts = [
            f"{text}-{day_of_month}" if text[0].isdigit() else f"{day_of_month} {text}"
            for text in texts
        ]
    moments, remark = parse_dates(texts, form)
    notes += [f"{path.name}: {remark}."] if remark else []
    return np.array(moments, dtype="datetime64[ns]")


def elapsed_days(times: np.ndarray, start: np.datetime64 | None, path: Path) -> Floats:
    if times.dtype.kind != "M":
        return times
    if start is None:
        cure = "Set `start_date` in the study, or give all times as elapsed days."
        raise InputError(path, None, "its times are dates, but the model has no start date", cure)
    return (times - start) / np.timedelta64(1, "D")


def places_of(table: Table, metres: float = 1.0) -> Floats:
    """(rows, 2), in metres. ``metres`` is the length of a unit that the heading does not state."""
    places = np.column_stack(
        [lengths(table, name) * (1 if stated_unit(table, name) else metres) for name in "xy"]
    )
    if (lacking := np.isnan(places).any(axis=1)).any():
        raise table.error(
            int(lacking.argmax()), None, "x or y is missing", "Give both in every row."
        )
    return places
