"""Read a column of dates. Day and month are told apart by the whole column, or not at all."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
from persiantools.jdatetime import JalaliDate

from geokalman.arrays import Times
from geokalman.io.account import note
from geokalman.io.clocks import ClockError, Stamps, on_study_clock
from geokalman.io.settings import TableFormat
from geokalman.io.text import ascii_digits
from geokalman.io.zones import OFFSET, offset_in_zone, parse_offset, parse_zone

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t_ ]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?)?(?:\.0+)?")
_CLOCK = re.compile(
    r"(?:[t_,\s]\s*)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?\s*"
    rf"(?P<half>[ap]m)?\s*(?P<zone>{OFFSET}|[a-z]{{2,3}}t)?$"
)
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?", re.ASCII)
_PARTS = re.compile(r"(\d+|[a-z]+)[-/.,\s年]+(\d+|[a-z]+)[-/.,\s月]+(\d+)[.日]?")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CURE = "Write dates as 2020-12-31, or state `date_format` in the study."


class DateError(ValueError):
    """One cell is no date, or could be two."""

    def __init__(self, cell: str, problem: str, cure: str = _CURE) -> None:
        super().__init__(f"'{cell}' {problem}")
        self.cell, self.cure = cell, cure


def parse_stamps(cells: Sequence[str], form: TableFormat) -> tuple[Stamps, str | None]:
    """The time in each cell as written, and a remark on the reading if that was not plain."""
    if not form.date_format and form.calendar != "solar_hijri" and (plain := _plain_iso(cells)):
        return plain, None
    remark = None
    moments: list[tuple[datetime, timedelta | None, bool]]
    if form.date_format == "excel":
        serials = [_from_serial(cell) for cell in cells]
        has_clock = any(moment.time() != time() for moment in serials)
        moments = [(moment, None, has_clock) for moment in serials]
    elif form.date_format and "%" in form.date_format:
        has_clock = bool(re.search("%[HIXc]", form.date_format))
        moments = [(*_from_pattern(cell, form), has_clock) for cell in cells]
    else:
        pieces = [_split(cell, form.timezone) for cell in cells]
        order, remark = _column_order(cells, [parts for parts, _, _ in pieces], form)
        moments = [
            (_day(cell, parts, order, form) + (clock or timedelta()), zone, clock is not None)
            for cell, (parts, clock, zone) in zip(cells, pieces, strict=True)
        ]
    local, offsets, clocks = zip(*moments, strict=True) if moments else ((), (), ())
    times = np.array(local, "datetime64[us]").astype("datetime64[ns]")
    return Stamps(times, np.array(offsets, "timedelta64[ns]"), np.array(clocks, bool)), remark


def _plain_iso(cells: Sequence[str]) -> Stamps | None:
    """All at once, if no cell needs a closer look."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        local = np.array(cells, "datetime64[ns]")
    except ValueError:
        return None
    has_clock = np.array([len(cell) > 10 for cell in cells], bool)
    return Stamps(local, np.full(len(cells), "NaT", "timedelta64[ns]"), has_clock)


def read_times(cells: Sequence[str], form: TableFormat, path: Path, notes: list[str]) -> Times:
    """Times that are no column of a table, such as headings, on the study's clock."""
    stamps, remark = parse_stamps(cells, form)
    if remark:
        note(notes, path, remark)
    try:
        stamps = stamps.in_zone(parse_zone(form.timezone)) if form.timezone else stamps
        return on_study_clock(stamps, form.timezone, path, notes)
    except ClockError as error:
        raise DateError(cells[error.row], str(error), error.cure) from None


def _split(
    cell: str, timezone: str | None
) -> tuple[Sequence[str], timedelta | None, timedelta | None]:
    """The three parts of the date as written, the time of day, and the offset from UTC."""
    text = _WEEKDAY.sub("", ascii_digits(cell).lower().removeprefix("'"))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    if compact := _COMPACT.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in compact.groups()[3:6])
        clock = _time_of_day(cell, hour, minute, second) if compact[4] else None
        return compact.groups()[:3], clock, parse_offset(compact[7] or "")
    clock = zone = None
    if found := _CLOCK.search(text):
        text, hour = text[: found.start()].rstrip(", "), int(found["hour"])
        if found["half"] and 1 <= hour <= 12:
            hour = hour % 12 + (12 if found["half"] == "pm" else 0)
        clock = _time_of_day(cell, hour, int(found["minute"]), float(found["second"] or 0))
        zone = _offset(cell, found["zone"], timezone) if found["zone"] else None
    if parts := _PARTS.fullmatch(text):
        return parts.groups(), clock, zone
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        cure = "If it is a spreadsheet's day number, set `date_format: excel`."
        raise DateError(cell, "is a number, not a date", cure)
    raise DateError(cell, "is not a date")


def _offset(cell: str, word: str, timezone: str | None) -> timedelta:
    offset = parse_offset(word)
    if offset is None and timezone:
        year = re.search(r"(19|20)\d\d", cell)
        offset = offset_in_zone(word, timezone, int(year[0]) if year else 2020)
    if offset is not None:
        return offset
    problem = (
        f"that {timezone} does not use" if timezone else "that is unknown or has several meanings"
    )
    cure = "Write the offset in figures, as in -06:00, or name its region with the key `timezone`."
    raise DateError(cell, f"has a time zone {problem}", cure)


def _time_of_day(cell: str, hour: int, minute: int, second: float) -> timedelta:
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second > 60 or clock > timedelta(hours=24):
        raise DateError(cell, "has an impossible time of day", "Correct it.")
    return clock


def _own_order(parts: Sequence[str]) -> str | None:
    if len(parts[0]) == 4 and parts[0].isdigit():
        return "ymd"
    return "mdy" if parts[0].isalpha() else "dmy" if parts[1].isalpha() else None


def _column_order(
    cells: Sequence[str], all_parts: Sequence[Sequence[str]], form: TableFormat
) -> tuple[str, str | None]:
    """The order of the dates that do not show their own."""
    if form.date_format:
        return ("dmy" if form.date_format == "day_first" else "mdy"), None
    unclear = [pair for pair in zip(cells, all_parts, strict=True) if not _own_order(pair[1])]
    if not unclear:
        return "ymd", None
    short_years = all(len(parts[2]) <= 2 for _, parts in unclear)
    if not short_years and all(re.match(r"\d+\.", cell) for cell, _ in unclear):
        orders = ["dmy"]  # no country writes month.day.year
    else:
        orders = ["dmy", "mdy", *(["ymd"] if short_years else [])]
    readings: dict[str, list[datetime]] = {}
    failures: list[tuple[int, DateError]] = []
    for order in orders:
        days: list[datetime] = []
        try:
            days.extend(_day(cell, parts, order, form) for cell, parts in unclear)
            readings[order] = days
        except DateError as error:
            failures.append((len(days), error))
    if not readings:
        raise max(failures, key=lambda failure: failure[0])[1]
    order, days = next(iter(readings.items()))
    for other in readings.values():
        for (cell, _), one, another in zip(unclear, days, other, strict=True):
            if one != another:
                raise DateError(
                    cell,
                    f"could be {one:%d %B %Y} or {another:%d %B %Y}, and no other row settles it",
                    "Set `date_format: day_first` or `date_format: month_first` in the study.",
                )
    return order, f"dates are read {_ORDER_NAMES[order]}"


def _day(cell: str, parts: Sequence[str], column_order: str, form: TableFormat) -> datetime:
    order = _own_order(parts) or column_order
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    hijri = form.calendar == "solar_hijri"
    try:
        if len(year) != 4 and (hijri or len(year) != 2):
            raise ValueError
        number = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        _check_era(cell, number, hijri)
        found: date = (
            JalaliDate(number, month_number, int(day)).to_gregorian()
            if hijri
            else date(number, month_number, int(day))
        )
    except DateError:
        raise
    except (ValueError, OverflowError):
        problem = f"is not a date when read {_ORDER_NAMES[order]}"
        raise DateError(cell, problem, "Correct it, and write all dates one way.") from None
    return datetime(found.year, found.month, found.day)


def _check_era(cell: str, year: int, hijri: bool) -> None:
    if (1200 <= year <= 1500) if hijri else (1700 <= year <= 2250):
        return
    cure = "Correct it. Solar Hijri dates, and only those, need `calendar: solar_hijri`."
    raise DateError(cell, f"has the year {year}", cure)


def _from_serial(cell: str) -> datetime:
    try:
        days = float(ascii_digits(cell).replace(",", "."))
        moment = datetime(1899, 12, 30) + timedelta(seconds=round(days * 86400))
    except (ValueError, OverflowError):
        raise DateError(cell, "is not a spreadsheet's day number") from None
    _check_era(cell, moment.year, hijri=False)
    return moment


def _from_pattern(cell: str, form: TableFormat) -> tuple[datetime, timedelta | None]:
    if form.calendar == "solar_hijri":
        cure = "Use day_first or month_first, or leave `date_format` out."
        raise DateError(cell, "cannot be read by a pattern in the Solar Hijri calendar", cure)
    try:
        moment = datetime.strptime(ascii_digits(cell), str(form.date_format))
    except (ValueError, re.error):
        cure = "Correct the date or `date_format`."
        raise DateError(cell, f"does not follow the pattern {form.date_format}", cure) from None
    _check_era(cell, moment.year, hijri=False)
    return moment.replace(tzinfo=None), moment.utcoffset()
