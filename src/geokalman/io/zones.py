"""Time zones as people write them: UTC, +03:30, GMT-5, PDT or Europe/Amsterdam."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# Only those with one meaning: CST, IST and BST each name several zones.
_HOURS = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "kst": 9}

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
    """As in "valid (UTC)", "time_utc" or a HOBO logger's "Date Time, GMT-05:00"."""
    found = re.search(rf"(?<![a-z])(?![z+-]| [+-]|ut\b)({OFFSET})(?![a-z\d])", heading.lower())
    # In a heading, CET may stand for the whole year's civil time.
    return parse_offset(found[1]) if found and found[1] not in ("cet", "mez", "est") else None


def offset_text(offset: timedelta) -> str:
    return str(timezone(offset))
