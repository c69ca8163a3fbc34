"""Time scales, and a table's times, as seconds of GPS time."""

import re
import warnings
from datetime import timedelta
from pathlib import Path

import erfa
import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.gravity.orbits.frames import GPS_EPOCH, TAI_MINUS_GPS, TT_MINUS_GPS
from geokalman.io.columns import measured
from geokalman.io.quantities import Quantity
from geokalman.io.tables import Table

# Seconds ahead of GPS time. Galileo, QZSS and IRNSS keep it; BeiDou started in 2006.
_AHEAD = {"GPS": 0.0, "GAL": 0.0, "QZS": 0.0, "IRN": 0.0, "BDT": -14.0}
_AHEAD |= {"TAI": TAI_MINUS_GPS, "TT": TT_MINUS_GPS}
# STK adds a G for the Gregorian calendar, as in UTCG.
_SCALE = re.compile(
    r"(?<![a-z])(gps|utc|gmt|tai|tt|tdt|tdb|tcg|tcb|ut1|bdt|gal|qzs|glo)(?:t|g|time)?(?![a-z])",
    re.I,
)
_SCALE_COLUMN = re.compile(r"time[\s_]?(sys(tem)?|scale|ref(erence)?)", re.I)
_MJD_2000, _DAY = 51_544.5, 86_400.0
_SECOND = np.timedelta64(1, "s")
_SINCE_2000 = Quantity("GPS time since 2000-01-01 12:00", "s", has_remarks=True)
_AS_NUMBERS = "Give seconds of GPS time since 2000-01-01 12:00, a column mjd, or dates."


def from_mjd(days: Floats) -> Floats:
    """Seconds since 2000-01-01 12:00, on the same scale."""
    return (days - _MJD_2000) * _DAY


def to_gps(path: Path, seconds: Floats, scale: str) -> Floats:
    """From seconds since 2000-01-01 12:00, as the calendar of ``scale`` counts them."""
    if scale in _AHEAD:
        return seconds - _AHEAD[scale]
    if scale != "UTC":
        problem = f"its time system is '{scale}', which is not read"
        raise InputError(path, None, problem, "Give GPS time, UTC, TAI or TT.")
    # ERFA warns of years after its table's, and of those that are no years at all.
    with warnings.catch_warnings(action="ignore"):
        days = np.clip(np.nan_to_num(seconds.round(3) / _DAY), -1e5, 1e5)
        return seconds + erfa.dat(*erfa.jd2cal(erfa.DJ00, days)) - TAI_MINUS_GPS


def meaning_of(scale: str) -> str:
    return "GPS time" if scale == "GPS" else f"{scale}, converted to GPS time"


def gps_seconds(table: Table) -> tuple[Floats, str]:
    """With the scale that the table states; if it states none, its times are GPS time."""
    heading = f"{table.labels['time']} {table.unit_row.get('time', '')}"
    scale, texts = _stated_scale(table, heading), table.cells["time"]
    numbers = pd.to_numeric(pd.Series(texts[:20]).str.replace(",", "."), errors="coerce")
    if table.form.date_format or numbers.isna().all():
        seconds, scale = _from_dates(table, scale)
        table.use("time", meaning_of(scale) if scale else "time, taken as GPS time")
    else:
        if table.form.timezone:
            problem = "`timezone` is set, but these times are numbers"
            raise table.error(0, "time", problem, "Set the key only on tables of dates.")
        is_mjd = "mjd" in f"{heading} {table.unit_keys.get('time', '')}".lower()
        seconds = _from_days(table, scale) if is_mjd else _from_numbers(table, scale)
        if (future := seconds > (np.datetime64("now") - GPS_EPOCH) / _SECOND).any():
            problem = "it lies in the future, as Unix time and GPS seconds since 1980 would"
            raise table.error(int(future.argmax()), "time", problem, _AS_NUMBERS)
        scale = scale or "GPS" * (not is_mjd)
    if (missing := np.isnan(seconds)).any():
        cure = "Add it, or remove the row."
        raise table.error(int(missing.argmax()), "time", "the time is missing", cure)
    return to_gps(table.path, seconds, scale or "GPS"), scale


def _stated_scale(table: Table, heading: str) -> str:
    """By the heading, or by a column such as time_system."""
    scales = {_scale_in(heading)}
    for key, label in table.labels.items():
        if _SCALE_COLUMN.fullmatch(label):
            scales |= {_scale_in(cell) or cell for cell in set(table.cells[key])}
            table.use(key, "time system")
    if len(scales := scales - {""}) > 1:
        problem = f"it states the time systems {listing(sorted(scales))}"
        raise InputError(table.path, None, problem, "Give all times in one.")
    return "".join(scales)


def _scale_in(text: str) -> str:
    found = _SCALE.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    return {"TDT": "TT", "GMT": "UTC"}.get(found[1].upper(), found[1].upper()) if found else ""


def _from_dates(table: Table, scale: str) -> tuple[Floats, str]:
    """A stamp with an offset, or under `timezone`, is an instant of UTC."""
    stamps = table.stamps("time")
    if stamps.is_instant.any():
        if scale not in ("", "UTC"):
            problem = f"the heading says {scale}, but an offset or `timezone` says UTC"
            cure = "Correct one of them: GPS time is 18 s ahead of UTC since 2017."
            raise table.error(int(stamps.is_instant.argmax()), "time", problem, cure)
        if (bare := stamps.has_clock & ~stamps.is_instant).any():
            problem = "it has no offset from UTC, unlike other rows"
            cure = "Give every time its offset, or state the others' with the key `timezone`."
            raise table.error(int(bare.argmax()), "time", problem, cure)
        scale = "UTC"
    return (stamps.at_offset(timedelta()) - GPS_EPOCH) / _SECOND, scale


def _from_days(table: Table, scale: str) -> Floats:
    days = table.numbers("time")
    meaning = meaning_of(scale) if scale else "taken as GPS time"
    table.use("time", f"Modified Julian Date, {meaning}")
    return from_mjd(days)


def _from_numbers(table: Table, scale: str) -> Floats:
    if scale not in ("", "GPS"):
        problem = f"these numbers count another time than GPS ({scale}), from an unknown start"
        raise table.error(0, "time", problem, _AS_NUMBERS)
    times = measured(table, "time", _SINCE_2000)
    steps = np.diff(np.unique(times))
    if len(steps) and np.median(steps) < 0.01:
        raise table.error(0, "time", "numbers must be seconds, and not days", _AS_NUMBERS)
    return times
