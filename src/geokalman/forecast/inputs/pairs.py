"""Read the table of forecasts and observations."""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.forecast.inputs.predictor_columns import predictor_values
from geokalman.forecast.inputs.repeats import one_row_per_key
from geokalman.forecast.inputs.scales import Series, require_one_scale
from geokalman.forecast.inputs.settings import InputSettings, Variable
from geokalman.forecast.inputs.stations import first_present, position_columns
from geokalman.forecast.inputs.temperatures import (
    Reading,
    refuse_other_weather,
    temperatures,
    unit_of_results,
)
from geokalman.io.account import note
from geokalman.io.columns import measured, unit_of
from geokalman.io.quantities import Quantity, stated
from geokalman.io.tables import Table, read_table
from geokalman.io.time_columns import with_whole_times
from geokalman.io.zones import offset_text

_TIME_COLUMNS = ("time", "date", "valid_time", "datetime")
_TIME_PARTS = ("year", "month", "day", "hour", "minute")
_SINGLE_STATION = "station"
_LEAD = Quantity("lead time", "hour", (0, np.inf), has_remarks=True, shares_unit=False)


@dataclass(frozen=True)
class Pairs:
    """Each variable's rows, indexed by KEYS, with the columns ``observed`` and, unless the
    forecasts come from a grid, ``forecast``, ``spread``, ``latest`` and 0, 1, ... (predictors).
    """

    variables: dict[str, pd.DataFrame]
    readings: dict[str, dict[str, Reading]]  # of each variable's ``observed`` and ``forecast``
    unit: str
    table: Table
    keys: pd.DataFrame  # those of each row of the table
    stamps: pd.DataFrame  # with a grid, each row's time as ``written``, and if it ``has_clock``


def read_pairs(path: Path, settings: InputSettings, notes: list[str]) -> Pairs:
    """Read the table; all its temperatures are put in K if the observations are, else in °C."""
    named = [settings.station, settings.time, settings.lead_hours, settings.lead_days]
    required = [name for name in [*named, settings.member] if name]
    for variable in settings.variables.values():
        required += [variable.observed, *variable.known_at_issue]
        required += [] if settings.grid else variable.forecast
    optional = [
        *([] if settings.station else ["station"]),
        *([] if settings.time else _TIME_COLUMNS + _TIME_PARTS),
    ]
    if settings.stations is None:
        must, may = position_columns(settings)
        required, optional = required + must, optional + may
    form = settings.table.format_within(settings)
    table = read_table(path, required, optional=optional, form=form, notes=notes)
    refuse_other_weather(table, settings)
    table, keys, stamps = _keyed_rows(table, settings)

    # Predictors come first, so that the account calls a column by its more important use.
    predictors = {
        name: {at: predictor_values(table, own) for at, own in enumerate(variable.predictors)}
        for name, variable in settings.variables.items()
    }
    unit = unit_of_results(table, [variable.observed for variable in settings.variables.values()])
    frames, readings = {}, {}
    for name, variable in settings.variables.items():
        observed = Series(*temperatures(table, variable.observed, f"observed {name}", unit))
        values = pd.DataFrame({"observed": observed.values})
        readings[name] = {"observed": observed.reading}
        if settings.grid is None:
            forecasts, reading = _forecasts(table, name, variable, observed, keys, unit)
            values = pd.concat([values, forecasts, pd.DataFrame(predictors[name])], axis=1)
            readings[name]["forecast"] = reading
        frames[name] = one_row_per_key(table, keys, values, variable)
    return Pairs(frames, readings, unit, table, keys, stamps)


def _keyed_rows(table: Table, settings: InputSettings) -> tuple[Table, pd.DataFrame, pd.DataFrame]:
    table, time = (table, settings.time) if settings.time else _with_time_column(table, settings)
    station = settings.station or first_present(table, ["station"])
    lead = settings.lead_hours or settings.lead_days
    # Autumn's repeated hour is told apart by the order of the rows of each series.
    parts = [table.cells[column] + "|" for column in (station, lead, settings.member) if column]
    stamps = _times(table, time, np.sum(parts, axis=0) if parts else None, settings)
    if station:
        table.use(station, "station")
        nameless = (table.texts(station) == "") & stamps["time"].isna().to_numpy()
        table.note_rows(nameless, "without station and time, skipped")
        if nameless.all():
            raise table.error(0, time, "no row has a station and a time", "Fill them in.")
        table, stamps = table.select(~nameless), stamps[~nameless].reset_index(drop=True)
    keys = pd.DataFrame(
        {"station": table.texts(station) if station else _SINGLE_STATION, "time": stamps["time"]}
    )
    keys["lead_hours"] = _lead_hours(table, lead, settings) if lead else 0.0
    if settings.member:
        keys["member"] = table.texts(settings.member)
        table.use(settings.member, "ensemble member")
    for column, key in zip((station, time, lead, settings.member), keys, strict=False):
        if (empty := keys[key].isna() | (keys[key] == "")).any():
            raise table.error(
                int(empty.argmax()), column, "it is empty", "Fill it in or remove the row."
            )
    return table, keys, stamps


def _with_time_column(table: Table, settings: InputSettings) -> tuple[Table, str]:
    found = [name for name in _TIME_COLUMNS if name in table]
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
    uses = [settings.station, settings.lead_hours, settings.lead_days, settings.member]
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
        return pd.DataFrame({"time": table.times(column, series)})
    stamps, offset = table.stamps(column, series), timedelta(hours=settings.grid.utc_offset_hours)
    times = stamps.at_offset(offset)
    if (times != stamps.local)[stamps.is_instant].any():
        remark = f"times are converted to {offset_text(offset)}, by `grid.utc_offset_hours`"
        note(table.notes, table.path, remark)
    return pd.DataFrame({"time": times, "written": stamps.local, "has_clock": stamps.has_clock})


def _lead_hours(table: Table, column: str, settings: InputSettings) -> Floats:
    unit, key = ("day", "lead_days") if settings.lead_days else ("hour", "lead_hours")
    default = stated(unit, f"the key `{key}`")
    if (given := unit_of(table, column, _LEAD, default)).unit != default.unit:
        remark = f"'{table.labels[column]}' is read in {given.unit}, as {given.origin} says"
        note(table.notes, table.path, remark)
    return np.round(measured(table, column, _LEAD, default), 9)


def _forecasts(
    table: Table, name: str, variable: Variable, observed: Series, keys: pd.DataFrame, unit: str
) -> tuple[pd.DataFrame, Reading]:
    """The columns ``forecast``, ``spread`` and ``latest``, and how the forecast was read."""

    def read(column: str, meaning: str, is_forecast: bool) -> Series:
        series = Series(*temperatures(table, column, meaning, unit, observed.values, is_forecast))
        # A lone forecast is compared later, when rows that complete each other are joined.
        if [column] != variable.forecast:
            require_one_scale(series, observed, keys["station"].to_numpy(), unit, table.notes)
        return series

    meaning = f"forecast {name}" + " (members)" * (len(variable.forecast) > 1)
    columns = [read(column, meaning, True) for column in dict.fromkeys(variable.forecast)]
    members = pd.DataFrame(dict(enumerate(column.values for column in columns)))
    if members.isna().all(axis=None):
        raise table.error(0, variable.forecast[0], "the whole column is empty", "Fill it in.")
    partly = members.isna().any(axis=1) & members.notna().any(axis=1)
    table.note_rows(partly.to_numpy(), "lacking some members, whose forecast is the others' mean")
    values = pd.DataFrame(
        {"forecast": members.mean(axis=1), "spread": members.std(axis=1), "latest": np.nan}
    )
    if variable.latest:
        values["latest"] = read(variable.latest, f"latest observed {name}", False).values
    return values, columns[0].reading
