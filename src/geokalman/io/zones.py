"""Time zones as people write them: UTC, +03:30, GMT-5, PDT or Europe/Amsterdam."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# Only those with one meaning: CST, IST and BST each name several zones.
_HOURS = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "kst": 9}
# After the hours' point stand decimals, or minutes.
_MINUTES = dict.fromkeys(["0", "00"], ":00") | dict.fromkeys(["5", "50", "30"], ":30")
_MINUTES |= dict.fromkeys(["75", "45"], ":45")

OFFSET = rf"(?:utc|gmt)?\s?[+-]\d\d?(?::?\d\d)?|{'|'.join(sorted(_HOURS, key=len, reverse=True))}"


def parse_offset(text: str) -> timedelta | None:
    """Local time minus UTC."""
    if (word := text.strip().lower()) in _HOURS:
        return timedelta(hours=_HOURS[word])
    found = re.fullmatch(r"(?:utc|gmt)?\s?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", word)
    if not found:
        return None
    return timedelta(hours=int(found[2]), minutes=int(found[3] or 0)) * int(f"{found[1]}1")


def parse_zone(text: str) -> tzinfo:
    if text.strip().lower() in ("cet", "mez"):
        raise ValueError(
            f"'{text}' is used both with and without summer time. Write UTC+1 or Europe/Berlin"
        )
    if (offset := parse_offset(text)) is not None:
        return timezone(offset)
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"'{text}' is no time zone. Write a fixed offset such as UTC or UTC+03:30, or, for "
            "clocks that follow daylight saving, a name such as America/Chicago"
        ) from None


def offset_in_heading(heading: str) -> timedelta | None:
    """As in "valid (UTC)", "DateUTC", "GMT - 5", "UTC+3.5" or a logger's "Date Time, GMT-05:00"."""
    text = re.sub(r"[−–‐]", "-", heading.lower())
    if stated := re.search(r"(?:utc|gmt)\s*([+-])\s*(\d+(?::\d+)?)(?:[.,](\d+))?", text):
        minutes = _MINUTES.get(stated[3], "?") if stated[3] else ""
        if (offset := parse_offset(stated[1] + stated[2] + minutes)) is None:
            raise ValueError(f"'{stated[0].upper()}', in the heading, is no offset from UTC")
        return offset
    text = re.sub(r"(date|time|stamp|valid)(?=utc|gmt)|(utc|gmt)(?=date|time)", r"\g<0> ", text)
    found = re.search(rf"(?<![a-z])(?![z+-]| [+-]|ut\b)({OFFSET})(?![a-z\d])", text)
    # In a heading, CET may stand for the whole year's civil time.
    return parse_offset(found[1]) if found and found[1] not in ("cet", "mez", "est") else None


def offset_in_zone(abbreviation: str, zone: str, year: int) -> timedelta | None:
    """CST names several zones, but only one time in America/Chicago."""
    seasons = (datetime(year, month, 1, tzinfo=parse_zone(zone)) for month in (1, 7))
    offsets = {(moment.tzname() or "").lower(): moment.utcoffset() for moment in seasons}
    return offsets.get(abbreviation)


def offset_text(offset: timedelta) -> str:
    return str(timezone(offset))
