"""Read the table of forecasts and observations."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.errors import InputError, SettingError
from geokalman.forecast.bias.quantity_names import WIND_SPEED
from geokalman.forecast.bias.units import WIND_UNITS
from geokalman.forecast.inputs.clock import HOUR
from geokalman.forecast.inputs.joined_tables import read_tables
from geokalman.forecast.inputs.leaks import without_leaks
from geokalman.forecast.inputs.predictor_columns import predictor_values
from geokalman.forecast.inputs.quantities import quantity_of
from geokalman.forecast.inputs.repeats import one_row_per_key
from geokalman.forecast.inputs.row_keys import KeyedRows, key_columns, keyed_rows
from geokalman.forecast.inputs.scales import Series, require_one_scale
from geokalman.forecast.inputs.settings import InputSettings, Variable
from geokalman.forecast.inputs.spread import spread_values, with_spread
from geokalman.forecast.inputs.stations import position_columns
from geokalman.forecast.inputs.temperatures import Reading, temperatures, unit_of_results
from geokalman.forecast.inputs.wind import require_one_wind_scale, wind_speeds, wind_unit
from geokalman.io.tables import Table

_OF_FORECASTS = ("lead_hours", "lead_days", "issue_time", "issue_hour", "time_is", "member")


@dataclass(frozen=True)
class Pairs:
    """Each variable's rows, indexed by station, time and lead, with the columns ``observed`` and,
    unless the forecasts come from a grid, ``forecast``, ``spread``, ``latest`` and 0, 1, ...
    (predictors).
    """

    frames: dict[str, pd.DataFrame]
    variables: dict[str, Variable]  # the study's, with the quantity and spread that were inferred
    units: dict[str, str]
    readings: dict[str, dict[str, Reading]]  # of each variable's ``observed`` and ``forecast``
    rows: KeyedRows
    files: list[Path]


def read_pairs(settings: InputSettings, notes: list[str]) -> Pairs:
    """All temperatures are put in K if the first observations are, else in °C."""
    rows, files = _read_rows(settings, notes)
    seen, seen_files = _read_observations(settings, notes) if settings.observations else (rows, [])
    is_rounded = (rows.valid_hours > 0) & (rows.valid_hours != rows.keys["lead_hours"])
    if settings.observations and settings.issue_hour is None and is_rounded.any():
        problem = "without it, the date that a lead reaches is not known"
        raise SettingError("issue_hour", problem, "Set it, to pair forecasts with `observations`.")
    table = rows.table
    variables, units = _understood(settings, table, seen.table)
    frames, readings = {}, {}
    # Predictors come first, so that the account calls a column by its more important use.
    predictors = {
        name: {at: predictor_values(table, own) for at, own in enumerate(variable.predictors)}
        for name, variable in ({} if settings.grid else variables).items()
    }
    for name, variable in variables.items():
        observed = _series(seen.table, variable.observed, f"observed {name}", units[name])
        if seen is not rows:
            observed = _at_valid_times(observed, variable, seen, rows)
        values = pd.DataFrame({"observed": observed.values})
        readings[name] = {"observed": observed.reading}
        if settings.grid is None:
            forecasts, reading = _forecasts(rows, name, variable, observed, units[name])
            values = pd.concat([values, forecasts, pd.DataFrame(predictors.pop(name))], axis=1)
            readings[name]["forecast"] = reading
        frames[name] = one_row_per_key(table, rows.keys, values, variable)
    if settings.grid is None:
        without_leaks(frames, variables, notes)
    return Pairs(frames, variables, units, readings, rows, files + seen_files)


def require_like_scales(
    forecast: Series, observed: Series, stations: np.ndarray, unit: str, notes: list[str]
) -> None:
    if unit in WIND_UNITS:
        require_one_wind_scale(forecast, observed, unit, notes)
    else:
        require_one_scale(forecast, observed, stations, unit, notes)


def _read_rows(settings: InputSettings, notes: list[str]) -> tuple[KeyedRows, list[Path]]:
    required, optional = key_columns(settings)
    for variable in settings.variables.values():
        required += [] if settings.observations else [variable.observed]
        required += [] if settings.grid else [*variable.known_at_issue, *variable.forecast]
    if settings.stations is None:
        must, may = position_columns(settings)
        required, optional = required + must, optional + may
    form = settings.table.format_within(settings)
    table, files = read_tables(settings.table, required, optional, form, notes)
    return keyed_rows(table, settings), files


def _read_observations(settings: InputSettings, notes: list[str]) -> tuple[KeyedRows, list[Path]]:
    """Its columns of stations and times are named as the forecasts' are, or as usual."""
    assert settings.observations is not None
    own = settings.model_copy(update=dict.fromkeys(_OF_FORECASTS) | {"issue_delay_hours": 0})
    required, optional = key_columns(own.model_copy(update={"time": None}))
    required += [variable.observed for variable in settings.variables.values()]
    optional += filter(None, [settings.time])
    form = settings.observations.format_within(settings)
    table, files = read_tables(settings.observations, required, optional, form, notes)
    time = settings.time if settings.time in table else None
    return keyed_rows(table, own.model_copy(update={"time": time})), files


def _at_valid_times(
    observed: Series, variable: Variable, seen: KeyedRows, rows: KeyedRows
) -> Series:
    """The values of a separate table, for each row of the forecasts."""
    if seen.has_times != rows.has_times and not variable.instant:
        problem = "of the forecasts and the observations, only one has times of day"
        cure = (
            "Give both dates or both times; `instant: true` pairs a date with its reading at 00:00."
        )
        raise InputError(seen.table.path, None, problem, cure)
    values = pd.DataFrame({"observed": observed.values})
    found = one_row_per_key(seen.table, seen.keys, values, variable).reset_index()
    found = found.groupby(["station", "time"], as_index=False, observed=True).first()
    valid = rows.keys["time"] + rows.valid_hours * HOUR
    if not (seen.has_times or rows.has_times):
        valid = valid.dt.normalize()
    wanted = pd.DataFrame({"station": rows.keys["station"], "time": valid})
    paired = wanted.merge(found[["station", "time", "observed"]], "left", ["station", "time"])
    return Series(paired["observed"].to_numpy(), observed.reading)


def _understood(
    settings: InputSettings, table: Table, seen: Table
) -> tuple[dict[str, Variable], dict[str, str]]:
    """The variables with what the study left unsaid, and the unit of each."""
    variables, units = {}, {}
    for name, variable in settings.variables.items():
        columns = [(seen, variable.observed)]
        columns += [] if settings.grid else [(table, column) for column in variable.forecast]
        variable = variable.model_copy(update={"quantity": quantity_of(name, variable, columns)})
        if settings.grid is None:
            variable = with_spread(name, variable, bool(settings.member), table.notes)
        if variable.quantity == WIND_SPEED:
            units[name] = wind_unit(columns)
        variables[name] = variable
    if others := {name: own.observed for name, own in variables.items() if name not in units}:
        units |= dict.fromkeys(others, unit_of_results(seen, list(others.values())))
    return variables, units


def _series(
    table: Table,
    column: str,
    meaning: str,
    unit: str,
    observed: Series | None = None,
    is_forecast: bool = False,
) -> Series:
    if unit in WIND_UNITS:
        return wind_speeds(table, column, meaning, unit, is_forecast)
    beside = None if observed is None else observed.values
    return Series(*temperatures(table, column, meaning, unit, beside, is_forecast))


def _forecasts(
    rows: KeyedRows, name: str, variable: Variable, observed: Series, unit: str
) -> tuple[pd.DataFrame, Reading]:
    """The columns ``forecast``, ``spread`` and ``latest``, and how the forecast was read."""
    table = rows.table

    def read(column: str, meaning: str, is_forecast: bool) -> Series:
        series = _series(table, column, meaning, unit, observed, is_forecast)
        # A lone forecast is compared later, when rows that complete each other are joined.
        if [column] != variable.forecast:
            stations = rows.keys["station"].to_numpy()
            require_like_scales(series, observed, stations, unit, table.notes)
        return series

    meaning = f"forecast {name}" + " (members)" * (len(variable.forecast) > 1)
    columns = [read(column, meaning, True) for column in dict.fromkeys(variable.forecast)]
    members = pd.DataFrame(dict(enumerate(column.values for column in columns)))
    if members.isna().all(axis=None):
        raise table.error(0, variable.forecast[0], "the whole column is empty", "Fill it in.")
    values = pd.DataFrame({"forecast": members[0], "spread": np.nan, "latest": np.nan})
    if len(columns) > 1:
        partly = members.isna().any(axis=1) & members.notna().any(axis=1)
        remark = "lacking some members, whose forecast is the others' mean"
        table.note_rows(partly.to_numpy(), remark)
        values = values.assign(forecast=members.mean(axis=1), spread=members.std(axis=1))
    if variable.spread:
        values["spread"] = spread_values(table, variable.spread, name, unit, columns[0].reading)
    if variable.latest:
        values["latest"] = read(variable.latest, f"latest observed {name}", False).values
    return values, columns[0].reading
