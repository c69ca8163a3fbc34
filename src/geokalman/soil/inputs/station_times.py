"""When the period ends that each row of a station's table stands for."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd

from geokalman.io.account import note, shared_by_readers
from geokalman.io.headings import positions
from geokalman.io.periods import StampedAt
from geokalman.io.tables import Table
from geokalman.io.text import ascii_digits
from geokalman.io.time_columns import elapsed_days, with_whole_times
from geokalman.soil.inputs.dialects import Dialect
from geokalman.soil.inputs.station import DAY, UNDATED, record_days

_ELAPSED = re.compile(r"\d{0,7}([.,]\d+)?([eE]-?\d+)?")
_START_DATE = re.compile(r"(start|begin)[\s_]?date|date[\s_]?start", re.I)
_MOST_DAYS = 20_000
_MOSTLY_DATES = 0.6  # among hours, a midnight is no whole day


def period_ends(
    table: Table, dialect: Dialect, stamped_at: StampedAt | None
) -> tuple[pd.DatetimeIndex, bool]:
    """On the study's clock; and whether they are dates, not elapsed days."""
    table, heading = with_whole_times(table), table.labels["time"]
    cells = map(ascii_digits, dict.fromkeys(table.texts("time")))
    is_dated = bool(table.form.date_format) or not all(map(_ELAPSED.fullmatch, cells))
    times = pd.DatetimeIndex(table.times("time", _depths(table))) if is_dated else _elapsed(table)
    if times.hasnans:
        row = int(times.isna().argmax())
        raise table.error(row, "time", "the time is missing", "Add it, or remove the row.")
    if stamped_at or not (is_dated and _is_last_day(table, heading, times)):
        stamped_at = _agreed(table, heading, stamped_at) or dialect.stamped_at
    if not is_dated:
        return _ends(times, stamped_at or "end"), False
    is_date = times == times.normalize()
    if not stamped_at and is_date.mean() > _MOSTLY_DATES:
        table.use("time", "the day that each row stands for")
        table.note_rows(~is_date, "with a time of day, among dates that stand for whole days")
        return times.where(~is_date, times + DAY), True
    table.use("time", f"the {stamped_at or 'end'} of each row's period")
    _require_days_at_most(table, times)
    for remark in _remarks(table, stamped_at, bool(is_date.all())):
        note(table.notes, table.path, remark)
    return _ends(times, stamped_at or "end"), True


def _depths(table: Table) -> np.ndarray | None:
    """In a long table, each depth passes through autumn's repeated hour on its own."""
    found = positions(("depth",), list(table.labels.values()))
    return table.cells[list(table.labels)[found[0]]] if found else None


def _is_last_day(table: Table, heading: str, times: pd.DatetimeIndex) -> bool:
    """An "End Date" without a time of day is included, unless rows start on the day before."""
    if (
        not re.search(r"(?i)end[\s_]?date|date[\s_]?end", heading)
        or (times != times.normalize()).any()
    ):
        return False
    starts = [key for key, label in table.labels.items() if _START_DATE.fullmatch(label)]
    if not starts:
        return True
    first_days = pd.DatetimeIndex(table.times(starts[0]))
    table.use(starts[0], "the start of each row's period")
    return not (times - first_days == DAY).all()


def _remarks(table: Table, stamped_at: StampedAt | None, are_midnights: bool) -> list[str]:
    is_utc = shared_by_readers(table.notes).clock == timedelta() and not table.form.timezone
    remarks = {
        "each row is taken for the time before its stamp; else set `stamped_at: start`": (
            not stamped_at
        ),
        "a row at midnight stands for the day before": stamped_at == "end" and are_midnights,
        "days are those of UTC; the study's `timezone` makes them local": (
            is_utc and not are_midnights
        ),
    }
    return [remark for remark, applies in remarks.items() if applies]


def _agreed(table: Table, heading: str, said: StampedAt | None) -> StampedAt | None:
    """By the file's key, or by a heading such as TIMESTAMP_START."""
    if not (found := re.search(r"(?<![a-z])(start|end)(?![a-z])", heading.lower())):
        return said
    if said not in (None, found[1]):
        problem = f"the heading says {found[1]}, but `stamped_at` says {said}"
        raise table.error(0, "time", problem, "Remove the key, or name another column of times.")
    return "start" if found[1] == "start" else "end"


def _ends(times: pd.DatetimeIndex, stamped_at: StampedAt) -> pd.DatetimeIndex:
    if stamped_at == "end":
        return times
    # Seen backward, a start is an end.
    lengths = pd.to_timedelta(record_days(UNDATED - (times - UNDATED)), "D").round("s")
    return times + lengths


def _elapsed(table: Table) -> pd.DatetimeIndex:
    # Campbell's TS says that these were dates, before a spreadsheet saved them.
    days = table.numbers("time") if table.unit_row.get("time") == "TS" else elapsed_days(table)
    if not np.nanmax(days, initial=0) < _MOST_DAYS:
        cure = "For a spreadsheet's dates, set `date_format: excel`."
        problem = "this is too large for elapsed days"
        raise table.error(int(np.nanargmax(days)), "time", problem, cure)
    return UNDATED + pd.to_timedelta(days, "D").round("s")


def _require_days_at_most(table: Table, ends: pd.DatetimeIndex) -> None:
    """Where a table gives both bounds, as FLUXNET's weekly one does."""
    keys = [key for key in table.labels if key != "time"]
    for place in positions(("timestamp_start",), [table.labels[key] for key in keys]):
        starts = pd.DatetimeIndex(table.times(keys[place]))
        table.use(keys[place], "the start of each row's period")
        if (is_long := ends - starts > DAY).any():
            problem = "this row stands for more than a day"
            raise table.error(int(is_long.argmax()), keys[place], problem, "Use a finer table.")
