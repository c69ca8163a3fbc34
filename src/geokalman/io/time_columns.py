"""Times that a table spreads over several columns, or counts in another unit than days."""

import re
from dataclasses import replace

import numpy as np

from geokalman.io.cells import positions
from geokalman.io.columns import stated_unit
from geokalman.io.tables import Table, Texts

_DAYS_PER = {
    **dict.fromkeys(["", "d", "day", "days"], 1.0),
    **dict.fromkeys(["h", "hr", "hour", "hours"], 1 / 24),
    **dict.fromkeys(["min", "minutes"], 1 / 1440),
    **dict.fromkeys(["s", "sec", "seconds"], 1 / 86400),
}


def at_clock_times(dates: Texts, clocks: Texts) -> Texts:
    """A spreadsheet's date cell comes with a midnight of its own, which gives way."""
    days = (re.sub(r"[T ]00:00(:00)?$", "", date) for date in dates)
    return np.array(
        [f"{day} {clock}".strip() for day, clock in zip(days, clocks, strict=True)], object
    )


def with_whole_times(table: Table) -> Table:
    """Join date and time, or year, month, day and hour, into the column ``time``."""
    keys, labels = list(table.labels), list(table.labels.values())
    parts = {
        name: table.texts(keys[found[0]])
        for name in ("date", "time", "year", "month", "day", "hour")
        if (found := positions((name,), labels))
    }
    own = table.labels.get("time", "").lower()
    if "date" in parts and "time" in parts:
        cells = at_clock_times(parts["date"], parts["time"])
    elif own in ("month", "day") and "year" in parts and "month" in parts:
        cells = (
            parts["year"] + "-" + parts["month"] + ("-" + parts["day"] if "day" in parts else "")
        )
        cells = cells + " " + parts["hour"] + ":00" if "hour" in parts else cells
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
    return replace(table, cells=table.cells | {"time": cells})


def days_per_unit(table: Table) -> float:
    """Of elapsed times, by the heading of the column ``time``."""
    if (unit := stated_unit(table, "time")) not in _DAYS_PER:
        raise table.error(
            0, "time", f"'{unit}' is no unit of elapsed time", "Give days, h, min or s; or dates."
        )
    return _DAYS_PER[unit]
