"""Times that a table spreads over several columns, or counts in another unit than days."""

import re
from dataclasses import replace

import numpy as np

from geokalman.arrays import Floats
from geokalman.io.columns import measured
from geokalman.io.headings import positions
from geokalman.io.quantities import Quantity, Statement
from geokalman.io.tables import Table, Texts

ELAPSED_DAYS = Quantity("elapsed time", "day", shares_unit=False)

_MIDNIGHT = r"[T ]00:00(:00)?$"


def at_clock_times(dates: Texts, clocks: Texts) -> Texts:
    """A spreadsheet's date cell comes with a midnight of its own, which gives way."""
    days = (re.sub(_MIDNIGHT, "", date) for date in dates)
    return np.array(
        [f"{day} {clock}".strip() for day, clock in zip(days, clocks, strict=True)], object
    )


def with_whole_times(table: Table) -> Table:
    """Join date and time, or year, month, day and hour, into the column ``time``."""
    keys, labels = list(table.labels), list(table.labels.values())
    columns = {
        name: keys[found[0]]
        for name in ("date", "time", "year", "month", "day", "hour", "minute")
        if (found := positions((name,), labels))
    }
    parts = {name: table.cells[key] for name, key in columns.items()}
    own = table.labels.get("time", "").lower()
    if "date" in parts and "time" in parts:
        cells = at_clock_times(parts["date"], parts["time"])
        joined = ["date", "time"]
    elif "date" in parts and "hour" in parts and _are_days(parts["date"]):
        cells = at_clock_times(parts["date"], _clock_times(parts))
        joined = ["date", "hour", "minute"]
    elif own in ("month", "day") and "year" in parts and "month" in parts:
        cells = (
            parts["year"] + "-" + parts["month"] + ("-" + parts["day"] if "day" in parts else "")
        )
        cells = cells + " " + _clock_times(parts) if "hour" in parts else cells
        joined = ["year", "month", "day", "hour", "minute"]
    elif own == "month" and all(map(str.isdigit, table.texts("time"))):
        raise table.error(
            0, "time", "these months have no year", "Add the column year, or write them as 2020-01."
        )
    elif own == "day" and ("year" in parts or "month" in parts):
        raise table.error(
            0,
            "time",
            "year, month and day are not all given",
            "Add the rest, or one column of dates.",
        )
    else:
        return table
    for name in (name for name in joined if name in columns):
        table.use(columns[name], "time of day" if name == "time" else name)
    # Either heading may name the zone.
    label = " ".join(table.labels[columns[name]] for name in joined if name in columns)
    return replace(
        table, cells=table.cells | {"time": cells}, labels=table.labels | {"time": label}
    )


def _are_days(dates: Texts) -> bool:
    return not any(re.search(r"\d{10}|:", re.sub(_MIDNIGHT, "", date)) for date in set(dates))


def _clock_times(parts: dict[str, Texts]) -> Texts:
    """From 7, 07:30 or 730, or from hours and minutes apart."""
    hours = parts["hour"]
    if "minute" in parts:
        return np.array(
            [f"{h}:{m:0>2}" for h, m in zip(hours, parts["minute"], strict=True)], object
        )
    are_packed = any(re.fullmatch(r"\d{3,4}", hour) for hour in hours)
    return np.array(
        [
            hour
            if not hour.isdigit()
            else f"{hour[:-2] or 0}:{hour[-2:]:0>2}"
            if are_packed
            else f"{hour}:00"
            for hour in hours
        ],
        object,
    )


def elapsed_days(table: Table, default: Statement | None = None) -> Floats:
    """The column ``time``, where it counts from a start."""
    return measured(table, "time", ELAPSED_DAYS, default)
