"""The station, time, lead and member of each row of a table."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, listing
from geokalman.forecast.inputs.clock import HOUR, daily_leads, hour_of_day, timing_of
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.inputs.stations import first_present
from geokalman.io.account import caution, note
from geokalman.io.columns import measured, unit_of
from geokalman.io.quantities import Quantity, stated
from geokalman.io.tables import Table
from geokalman.io.time_columns import with_whole_times
from geokalman.io.zones import offset_text

_TIME_COLUMNS = ("time", "date", "valid_time", "datetime", "valid_date")
_TIME_PARTS = ("year", "month", "day", "hour", "minute")
_ISSUE_COLUMNS = (
    *("issue_time", "issue_date", "issued", "issued_at", "init_time", "init_date", "init"),
    *("date_run", "date_issued", "initialization_time", "initial_time", "model_run"),
    *("run_time", "run_date", "run", "reference_time", "forecast_reference_time", "base_time"),
)
_LEAD_COLUMNS = {
    "lead_hours": "lead_hours",
    "forecast_hour": "lead_hours",
    "lead_days": "lead_days",
}
_LEADS_OF_ANY_UNIT = ("lead", "lead_time", "step", "horizon")
_DATE = re.compile(r"\d{5}|\d[-/. ]+\w+[-/., ]+\d|[^\W\d]{3}\W*\d+[-/., ]+\d|\d[^\W\d]+\d")
_SINGLE_STATION = "station"
_LEAD = Quantity("lead time", "hour", (0, np.inf), has_remarks=True, shares_unit=False)


@dataclass(frozen=True)
class KeyedRows:
    table: Table
    keys: pd.DataFrame  # station, time, lead_hours and perhaps member
    stamps: pd.DataFrame  # with a grid, each row's time as ``written``, and if it ``has_clock``
    timing: pd.DataFrame  # see ``timing_of``
    valid_hours: Floats  # from each row's time to its valid time
    has_times: bool  # whether the valid times are more than dates


def key_columns(settings: InputSettings) -> tuple[list[str], list[str]]:
    """The columns that the study names, and those to look for in place of the others."""
    named = [settings.station, settings.time, settings.lead, settings.issue_time, settings.member]
    usual = [] if settings.station else ["station"]
    usual += [] if settings.time else [*_TIME_COLUMNS, *_TIME_PARTS]
    if not (settings.grid or settings.issue_time):
        usual += _ISSUE_COLUMNS
        usual += [*_LEAD_COLUMNS, *_LEADS_OF_ANY_UNIT] if settings.lead is None else []
    return [name for name in named if isinstance(name, str) and name], usual


def keyed_rows(table: Table, settings: InputSettings) -> KeyedRows:
    settings = settings if settings.grid else _with_usual_columns(table, settings)
    table, time = (table, settings.time) if settings.time else _with_time_column(table, settings)
    station = settings.station or first_present(table, ["station"])
    lead = settings.lead if isinstance(settings.lead, str) else settings.issue_time
    series = _series(table, [station, lead, settings.member])
    stamps = _times(table, time, series, settings)
    if station:
        table.use(station, "station")
        nameless = (table.texts(station) == "") & stamps["time"].isna().to_numpy()
        table.note_rows(nameless, "without station and time, skipped")
        if nameless.all():
            raise table.error(0, time, "no row has a station and a time", "Fill them in.")
        if nameless.any():
            table, stamps = table.select(~nameless), stamps[~nameless].reset_index(drop=True)
    keys = pd.DataFrame(
        {"station": table.texts(station) if station else _SINGLE_STATION, "time": stamps["time"]}
    )
    _require_filled(table, station, keys["station"])
    _require_filled(table, time, keys["time"])
    if settings.issue_time:
        leads, issue, valid, has_times = _by_issue_times(table, keys, settings)
    else:
        leads, issue, valid, has_times = _by_leads(table, keys, settings)
    keys["lead_hours"] = leads
    if settings.member:
        keys["member"] = table.texts(settings.member)
        table.use(settings.member, "ensemble member")
        _require_filled(table, settings.member, keys["member"])
    timing = timing_of(keys["time"], leads, issue + settings.issue_delay_hours, valid)
    return KeyedRows(table, keys, stamps, timing, valid, has_times)


def _series(table: Table, columns: list[str | None]) -> np.ndarray | None:
    """Autumn's repeated hour is told apart by the order of the rows of each series."""
    parts = pd.DataFrame(
        {name: table.cells[name] for name in columns if name and table.form.timezone}
    )
    return parts.groupby(list(parts), sort=False).ngroup().to_numpy() if len(parts) else None


def _require_filled(table: Table, column: str | None, values: pd.Series) -> None:
    if (empty := values.isna() | (values == "")).any():
        cure = "Fill it in or remove the row."
        raise table.error(int(empty.argmax()), column, "it is empty", cure)


def _with_usual_columns(table: Table, settings: InputSettings) -> InputSettings:
    """A lead or an issue time that went unread would let the future in."""
    named = [settings.station, settings.time, settings.member]
    taken = {table.places[name] for name in named if name}

    def free(names: tuple[str, ...]) -> list[str]:
        return [name for name in names if name in table and table.places[name] not in taken]

    # A `run` may as well be a number or an hour.
    issues = [
        name for name in free(_ISSUE_COLUMNS) if any(map(_DATE.search, table.cells[name][:99]))
    ]
    found: dict[str, str] = {}
    if settings.lead is None and not settings.issue_time:
        if leads := free(tuple(_LEAD_COLUMNS)):
            found[_LEAD_COLUMNS[leads[0]]] = leads[0]
        elif len(issues) > 1:
            problem = f"the columns {listing(issues)} could each hold the times of issue"
            raise InputError(table.path, None, problem, "Name one with the key `issue_time`.")
        elif issues and settings.time_is != "issue" and (settings.time or _has_valid_times(table)):
            found["issue_time"] = issues[0]
        elif unread := free((*_LEADS_OF_ANY_UNIT, *_ISSUE_COLUMNS)):
            remark = f"'{table.labels[unread[0]]}' is not read, so `delay_days` alone keeps the "
            remark += "future out; name it with `lead_hours`, `lead_days` or `issue_time`"
            caution(table.notes, table.path, remark)
    if found or settings.lead is not None:
        if not settings.time and not _has_valid_times(table) and len(issues) == 1:
            found |= {"time": issues[0], "time_is": "issue"}
        elif settings.time and not settings.time_is and settings.time.lower() in _ISSUE_COLUMNS:
            found["time_is"] = "issue"
    if found:
        said = ", ".join(f"`{key}: {value}`" for key, value in found.items())
        note(table.notes, table.path, f"by its headings, it is read with {said}")
    settings = settings.model_copy(update=found)
    if settings.lead is None and not settings.issue_time:
        stated_keys = {
            "time_is": settings.time_is == "issue",
            "issue_hour": settings.issue_hour is not None,
            "issue_delay_hours": settings.issue_delay_hours > 0,
        }
        for key in (key for key, is_stated in stated_keys.items() if is_stated):
            cure = "Add `lead_hours` or `lead_days`: a column, or a number such as `lead_days: 1`."
            raise SettingError(key, "nothing says how far ahead the forecasts are", cure)
    return settings


def _has_valid_times(table: Table) -> bool:
    return any(name in table for name in (*_TIME_COLUMNS, "year"))


def _by_leads(
    table: Table, keys: pd.DataFrame, settings: InputSettings
) -> tuple[Floats, Floats, Floats, bool]:
    """Each row's lead, the hours from its time to its issue and its valid time, and whether the
    valid times have times of day.
    """
    zeros = np.zeros(len(keys))
    has_times = bool(hour_of_day(keys["time"]).any())
    if settings.lead is None:
        return zeros, zeros + np.nan, zeros, has_times
    leads, hour = _lead_hours(table, settings), _issue_hour(settings, has_times)
    if settings.time_is == "issue":
        # Whole days ahead of a bulletin name a date, whatever its hour.
        in_days = settings.lead_days is not None
        are_instants = has_times or len(np.unique(leads % 24)) > 1
        if not are_instants and settings.issue_hour is None:
            # The unknown hour of issue may carry the lead into the following date.
            return leads, zeros, np.ceil(leads / 24) * 24, False
        return leads, zeros + hour, leads + hour, are_instants and not in_days
    valid = (hour + leads) % 24 if settings.issue_hour is not None else zeros
    return leads, valid - leads, valid, has_times


def _by_issue_times(
    table: Table, keys: pd.DataFrame, settings: InputSettings
) -> tuple[Floats, Floats, Floats, bool]:
    """As ``_by_leads``, from a column of the times of issue."""
    column, times = str(settings.issue_time), keys["time"]
    issues = pd.Series(table.times(column))
    table.use(column, "time of issue")
    has_times = bool(hour_of_day(times).any())
    _require_filled(table, column, issues)
    issues += _issue_hour(settings, bool(hour_of_day(issues).any())) * HOUR
    if (late := issues > times if has_times else issues.dt.normalize() > times).any():
        cure = "Check that `time` and `issue_time` are not swapped, and are on one clock."
        raise table.error(int(late.argmax()), column, "it is after the forecast's time", cure)
    # Minutes of delay must not make a lead each. The full hour before is the safe side.
    runs = pd.DataFrame({"station": keys["station"], "issue": issues}).drop_duplicates()
    if not runs.assign(issue=runs["issue"].dt.floor("h")).duplicated().any():
        issues = issues.dt.floor("h")
    ahead = np.asarray((times - issues) / HOUR, float)
    leads = ahead if has_times else daily_leads(times, issues, keys["station"])
    return leads, -ahead, np.zeros(len(keys)), has_times


def _issue_hour(settings: InputSettings, has_times: bool) -> float:
    if has_times and settings.issue_hour is not None:
        problem = "it is for dates alone, and the table has times of day"
        raise SettingError("issue_hour", problem, "Remove it, or use `issue_delay_hours`.")
    return settings.issue_hour or 0.0


def _lead_hours(table: Table, settings: InputSettings) -> Floats:
    in_days, column = settings.lead_days is not None, settings.lead
    if not isinstance(column, str):
        return np.full(len(table), (column or 0.0) * (24 if in_days else 1))
    unit, key = ("day", "lead_days") if in_days else ("hour", "lead_hours")
    default = stated(unit, f"the key `{key}`")
    if (given := unit_of(table, column, _LEAD, default)).unit != default.unit:
        remark = f"'{table.labels[column]}' is read in {given.unit}, as {given.origin} says"
        note(table.notes, table.path, remark)
    leads = np.round(measured(table, column, _LEAD, default), 9)
    _require_filled(table, column, pd.Series(leads))
    return leads


def _with_time_column(table: Table, settings: InputSettings) -> tuple[Table, str]:
    found = [name for name in _TIME_COLUMNS if name in table]
    found = [name for name in found if name != settings.issue_time]
    found = found[:-1] if found[1:] and found[-1] == "valid_date" else found
    if found == ["time", "date"] and all(":" in cell[:3] for cell in table.cells["time"] if cell):
        return with_whole_times(table), "time"
    if found == ["date"] and _has_hours_of_day(table, settings):
        return (whole := with_whole_times(table)), "time" if "time" in whole else "date"
    if not found and all(part in table for part in _TIME_PARTS[:3]):
        by_day = replace(table, labels=table.labels | {"time": table.labels["day"]})
        return with_whole_times(by_day), "time"
    if len(found) != 1:
        problem = f"the columns {listing(found)} could each" if found else "no column is known to"
        cure = "Name the column with the `time` key of the study."
        raise InputError(table.path, None, f"{problem} hold the dates", cure)
    table.use(found[0], "time")
    return table, found[0]


def _has_hours_of_day(table: Table, settings: InputSettings) -> bool:
    """Whether a column "hour" that has no other use tells the rows of one date apart."""
    if "hour" not in table:
        return False
    uses = [
        settings.station,
        settings.member,
        settings.lead if isinstance(settings.lead, str) else None,
    ]
    if any(table.places[name] == table.places["hour"] for name in uses if name):
        return False
    rows = pd.DataFrame(
        {name: table.cells[name] for name in [*uses, "station", "date"] if name and name in table}
    )
    hours = pd.Series(table.cells["hour"]).groupby([rows[name] for name in rows])
    return bool((hours.nunique() > 1).any())


def _times(
    table: Table, column: str, series: np.ndarray | None, settings: InputSettings
) -> pd.DataFrame:
    """With a grid, times are kept at its offset, which is also that of times that state none."""
    if settings.time:
        table.use(column, "time")
    if settings.grid is None:
        moments = pd.Series(table.times(column, series))
        # Summer time makes two hours of dates that are written as local midnights.
        hours = np.unique(hour_of_day(moments.dropna().drop_duplicates()))
        if len(hours) == 2 and np.ptp(hours) in (1, 23):
            written = pd.Series(table.stamps(column, series).local)
            moments = moments if hour_of_day(written.dropna()).any() else written
        return pd.DataFrame({"time": moments})
    stamps, offset = table.stamps(column, series), timedelta(hours=settings.grid.utc_offset_hours)
    times = stamps.at_offset(offset)
    if (times != stamps.local)[stamps.is_instant].any():
        remark = f"times are converted to {offset_text(offset)}, by `grid.utc_offset_hours`"
        note(table.notes, table.path, remark)
    return pd.DataFrame({"time": times, "written": stamps.local, "has_clock": stamps.has_clock})
