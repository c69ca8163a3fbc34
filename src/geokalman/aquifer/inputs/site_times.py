"""The times of a table of sites: dates, months or elapsed time, in a column or as headings."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError
from geokalman.io.account import caution, note
from geokalman.io.columns import STUDY, field_of, measured, unit_of
from geokalman.io.dates import DateError, read_times
from geokalman.io.quantities import DEFAULT, stated
from geokalman.io.tables import Table
from geokalman.io.text import ascii_digits
from geokalman.io.time_columns import ELAPSED_DAYS
from geokalman.io.units import parse_unit

EXCEL_CURE = "If they are a spreadsheet's day numbers, set `date_format: excel`."

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?")
_COMPACT_DATE = re.compile(r"(1[3-9]|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_MONTH = re.compile(
    r"\d{4}[-/]\d\d?|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*[-. ]+\d{4}", re.I
)
_DAY = re.compile(r"\d+[-/. ]\w+[-/. ]\d+([t ][\d:.]+ ?(z|utc|[+-][\d:]+)?)?", re.I)
_UNIT_AFTER = re.compile(r"\s*[(\[].*[)\]]$|[\s_]+(?:in )?(?P<bare>[^\W\d].*)$")


class SiteTimes(NamedTuple):
    values: np.ndarray  # datetime64, or elapsed days; NaN if the table has no times
    is_unit_assumed: bool = False


def time_in(heading: str) -> str | None:
    """The time that heads a column, without the unit of the values below it."""
    texts = [text := ascii_digits(heading)]
    if (after := _UNIT_AFTER.search(text)) and (
        not after["bare"] or parse_unit(after["bare"], any_of_pint=False)
    ):
        texts.append(text[: after.start()])
    forms = _NUMBER, _MONTH, _DAY
    return next((text for text in texts if any(form.fullmatch(text) for form in forms)), None)


def column_times(table: Table, day_of_month: int) -> SiteTimes:
    index, cells = pd.factorize(table.texts("time"))
    texts = [ascii_digits(cell) for cell in cells]
    times: np.ndarray
    if _are_elapsed(table, [text for text in texts if text]):
        says_days = re.search(r"(?i)(?<![a-z])days?$", table.labels["time"])
        default = stated("day", "the heading" if says_days else DEFAULT)
        is_assumed = unit_of(table, "time", ELAPSED_DAYS, default).origin == DEFAULT
        times = measured(table, "time", ELAPSED_DAYS, default)
        if is_assumed:
            _doubt_days(table, times, is_headed_date="date" in table.labels["time"].lower())
    else:
        dates = np.array(_months_as_days(table, texts, day_of_month), object)[index]
        wells = table.cells.get("well")
        times = replace(table, cells=table.cells | {"time": dates}).times("time", wells)
        is_assumed = False
    if (empty := pd.isna(times)).any():
        raise table.error(int(empty.argmax()), "time", "the time is missing", "Add it.")
    return SiteTimes(times, is_assumed)


def heading_times(table: Table, columns: list[str], day_of_month: int) -> SiteTimes:
    texts = [str(time_in(table.labels[column])) for column in columns]
    if _are_elapsed(table, texts):
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        if text := (table.form.units or {}).get("time"):
            given = field_of(table, columns[0]).statement(text, STUDY, ELAPSED_DAYS)
            return SiteTimes(ELAPSED_DAYS.from_unit(numbers, given.unit))
        _doubt_days(table, numbers, is_headed_date=False)
        return SiteTimes(numbers, is_unit_assumed=True)
    try:
        dates = _months_as_days(table, texts, day_of_month)
        return SiteTimes(read_times(dates, table.form, table.path, table.notes))
    except DateError as error:
        raise InputError(table.path, "the header", str(error), error.cure) from None


def _are_elapsed(table: Table, texts: list[str]) -> bool:
    return (
        table.form.date_format is None
        and all(map(_NUMBER.fullmatch, texts))
        and not all(map(_COMPACT_DATE.fullmatch, texts))
    )


def _doubt_days(table: Table, days: Floats, is_headed_date: bool) -> None:
    first, last = np.nanmin(days), np.nanmax(days)
    span = f"its times, {first:g} to {last:g},"
    if 20_000 < first < 60_000:
        if is_headed_date:
            cure = f"{EXCEL_CURE} If they are elapsed days, head the column `days`."
            raise InputError(table.path, None, f"{span} are numbers, not dates", cure)
        remark = "if they are a spreadsheet's dates, set `date_format: excel`"
        caution(table.notes, table.path, f"{span} are read as elapsed days; {remark}")
    elif first >= 1900 and last <= 2100:
        remark = "if they are years of the calendar, write them as dates"
        caution(table.notes, table.path, f"{span} are read as elapsed days; {remark}")


def _months_as_days(table: Table, texts: list[str], day: int) -> list[str]:
    if "%" in (table.form.date_format or "") or not all(map(_MONTH.fullmatch, filter(None, texts))):
        return texts
    note(table.notes, table.path, f"each month stands for its day {day}")
    return [text and (f"{text}-{day}" if text[0].isdigit() else f"{day} {text}") for text in texts]


def elapsed_days(times: np.ndarray, start: np.datetime64 | None, path: Path) -> Floats:
    if times.dtype.kind != "M":
        return times
    if start is None:
        cure = "Set `start_date` in the study, or give all times as elapsed days."
        raise InputError(path, None, "its times are dates, but the model has no start date", cure)
    return (times - start) / np.timedelta64(1, "D")
