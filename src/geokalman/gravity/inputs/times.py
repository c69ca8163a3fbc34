"""A table's times, as seconds of GPS time."""

import re

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.gravity.orbits.frames import GPS_EPOCH
from geokalman.io.columns import stated_unit
from geokalman.io.tables import Table

_SECOND = np.timedelta64(1, "s")
_AS_NUMBERS = "Give seconds of GPS time since 2000-01-01 12:00, or dates."


def gps_seconds(table: Table) -> Floats:
    texts, heading = table.texts("time"), table.labels["time"]
    if re.search(r"(Z|UTC|[+-]\d\d:\d\d)$", texts[0]) or re.search(
        r"(?i)\b(utc|tt|tai)\b", heading
    ):
        cure = "Give GPS time, which is 18 s ahead of UTC since 2017, without a zone."
        raise table.error(0, "time", "these times are UTC, or another time than GPS", cure)
    if table.form.date_format or pd.to_numeric(pd.Series(texts[:20]), errors="coerce").isna().any():
        times = (table.times("time") - GPS_EPOCH) / _SECOND
    else:
        times = _from_numbers(table)
    if (missing := np.isnan(times)).any():
        cure = "Add it, or remove the row."
        raise table.error(int(missing.argmax()), "time", "the time is missing", cure)
    return times


def _from_numbers(table: Table) -> Floats:
    times = table.numbers("time")
    steps = np.diff(np.unique(times))
    if stated_unit(table, "time") not in ("", "s") or (len(steps) and np.median(steps) < 0.01):
        raise table.error(0, "time", "numbers must be seconds, and not days", _AS_NUMBERS)
    if times[0] > (np.datetime64("now") - GPS_EPOCH) / _SECOND:
        raise table.error(0, "time", "it lies in the future, as Unix time would", _AS_NUMBERS)
    return times
