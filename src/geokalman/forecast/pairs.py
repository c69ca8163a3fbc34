"""Read the table of forecasts and observations."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, listing
from geokalman.forecast import units
from geokalman.forecast.input_settings import InputSettings, Predictor, Variable
from geokalman.forecast.stations import first_present, position_columns
from geokalman.io.tables import Table, read_table

KEYS = ["station", "time", "lead_hours"]

_TIME_COLUMNS = ("time", "date", "valid_time", "datetime")
_MISSING_CODES = (-99999, -9999.9, -9999, -999.9, -999)
_MISSING_TEMPERATURES = (*_MISSING_CODES, -99.99, -99.9, -99, 99.9, 999, 999.9, 9999, 9999.9, 99999)
_SINGLE_STATION = "station"

# More impossible values than this share are a wrong unit, not a few slips.
_MOST_IMPOSSIBLE = 0.1


@dataclass(frozen=True)
class Pairs:
    """Each variable's rows, indexed by KEYS, with the columns ``observed`` and, unless the
    forecasts come from a grid, ``forecast``, ``spread``, ``latest`` and 0, 1, ... (predictors).
    """

    variables: dict[str, pd.DataFrame]
    unit: str
    table: Table
    keys: pd.DataFrame  # those of each row of the table


def read_pairs(path: Path, settings: InputSettings, notes: list[str]) -> Pairs:
    """Read the table; all its temperatures are put in the unit of the observations."""
    stated = [settings.station, settings.time, settings.lead_hours, settings.lead_days]
    required = [name for name in [*stated, settings.member] if name]
    for variable in settings.variables.values():
        required += [variable.observed, *variable.known_at_issue]
        required += [] if settings.grid else variable.forecast
    optional = [
        *([] if settings.station else ["station"]),
        *([] if settings.time else _TIME_COLUMNS),
    ]
    if settings.stations is None:
        must, may = position_columns(settings)
        required, optional = required + must, optional + may
    form = settings.table.format_within(settings)
    table = read_table(path, required, optional=optional, form=form, notes=notes)
    table, keys = _keyed_rows(table, settings)

    observed = [variable.observed for variable in settings.variables.values()]
    found = (units.unit_of(table.numbers(name, _MISSING_TEMPERATURES)) for name in observed)
    unit = next(filter(None, found), None)
    if unit is None:
        raise InputError(path, f"column '{observed[0]}'", "there are no observations", "Add some.")
    frames = {}
    for name, variable in settings.variables.items():
        values = _values(table, variable, unit, with_forecast=settings.grid is None)
        frames[name] = _one_row_per_key(table, keys, values, variable)
    return Pairs(frames, unit, table, keys)


def _keyed_rows(table: Table, settings: InputSettings) -> tuple[Table, pd.DataFrame]:
    time = settings.time or _time_column(table)
    station = settings.station or first_present(table, ["station"])
    times = table.times(time)
    if station:
        unnamed = table.texts(station) == ""
        table.note_rows(nameless := unnamed & np.isnat(times), "without station and time, skipped")
        if nameless.all():
            raise table.error(0, time, "no row has a station and a time", "Fill them in.")
        table, times = table.select(~nameless), times[~nameless]
    keys = pd.DataFrame(
        {"station": table.texts(station) if station else _SINGLE_STATION, "time": times}
    )
    lead = settings.lead_hours or settings.lead_days
    keys["lead_hours"] = table.numbers(lead) * (24 if settings.lead_days else 1) if lead else 0.0
    if settings.member:
        keys["member"] = table.texts(settings.member)
    for column, key in zip((station, time, lead, settings.member), keys, strict=False):
        if (empty := keys[key].isna() | (keys[key] == "")).any():
            raise table.error(
                int(empty.argmax()), column, "it is empty", "Fill it in or remove the row."
            )
    if (negative := keys["lead_hours"] < 0).any():
        raise table.error(int(negative.argmax()), lead, "the lead is negative", "Correct it.")
    _note_lookalikes(table, keys["station"].unique())
    return table, keys


def _time_column(table: Table) -> str:
    found = [name for name in _TIME_COLUMNS if name in table]
    if len(found) != 1:
        problem = f"the columns {listing(found)} could each" if found else "no column is known to"
        cure = "Name the column with the `time` key of the study."
        raise InputError(table.path, None, f"{problem} hold the dates", cure)
    return found[0]


def _note_lookalikes(table: Table, names: Iterable[str]) -> None:
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(name.casefold().lstrip("0").removesuffix(".0"), []).append(name)
    if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
        table.notes.append(
            f"{table.path.name}: these count as different stations: {listing(groups)}."
        )


def _values(table: Table, variable: Variable, unit: str, with_forecast: bool) -> pd.DataFrame:
    values = pd.DataFrame({"observed": _temperatures(table, variable.observed, unit)})
    if not with_forecast:
        return values
    members = pd.DataFrame(
        {name: _temperatures(table, name, unit, is_forecast=True) for name in variable.forecast}
    )
    if members.isna().all(axis=None):
        raise table.error(0, variable.forecast[0], "the whole column is empty", "Fill it in.")
    partly = members.isna().any(axis=1) & members.notna().any(axis=1)
    table.note_rows(partly.to_numpy(), "lacking some members, whose forecast is the others' mean")
    values["forecast"], values["spread"] = members.mean(axis=1), members.std(axis=1)
    latest = _temperatures(table, variable.latest, unit) if variable.latest else np.nan
    values["latest"] = latest
    for index, predictor in enumerate(variable.predictors):
        values[index] = _predictor(table, predictor)
    return values


def _temperatures(table: Table, column: str, unit: str, is_forecast: bool = False) -> Floats:
    """A column in ``unit``. A few impossible observations stay, for the screening to flag."""
    values = table.numbers(column, _MISSING_TEMPERATURES)
    own_unit = units.unit_of(values) or unit
    impossible = units.is_impossible(values, own_unit)
    allowed = 0 if is_forecast else max(1, _MOST_IMPOSSIBLE * np.count_nonzero(~np.isnan(values)))
    if impossible.sum() > allowed:
        row = int(impossible.argmax())
        raise table.error(
            row,
            column,
            f"{values[row]:g} {units.symbol(own_unit)} cannot be an air temperature "
            f"(the column has {impossible.sum():,} such)",
            "Give the whole column in °C or in K, not in °F or tenths of a degree; "
            "list any code for no value under `missing_values`.",
        )
    if own_unit != unit:
        change = f"{units.symbol(own_unit)}, and is converted to {units.symbol(unit)}"
        table.notes.append(f"{table.path.name}: '{column}' is in {change}.")
    return units.convert(values, own_unit, unit)


def _predictor(table: Table, predictor: Predictor) -> Floats:
    total = np.zeros(len(table))
    for column in predictor.columns:
        values = table.numbers(column, _MISSING_CODES)
        if predictor.log and (negative := values <= -1).any():
            cure = "Correct it, or remove `log` from this predictor."
            raise table.error(int(negative.argmax()), column, "log(1 + x) is not defined", cure)
        total += np.log1p(values) if predictor.log else values
    return total - table.numbers(predictor.minus, _MISSING_CODES) if predictor.minus else total


def _one_row_per_key(
    table: Table, keys: pd.DataFrame, values: pd.DataFrame, variable: Variable
) -> pd.DataFrame:
    """Join rows that repeat or complete each other, average members, and refuse conflicts."""
    rows = pd.concat([keys, values], axis=1)
    if (repeated := keys.duplicated()).any():
        _refuse_conflicts(table, rows, list(keys), list(values), variable)
        table.note_rows(repeated.to_numpy(), "repeating an earlier row, and joined with it")
        rows = rows.groupby(list(keys), sort=False, as_index=False).first()
    if "member" not in keys:
        return rows.set_index(KEYS)
    _refuse_conflicts(table, pd.concat([keys, values], axis=1), KEYS, ["observed"], variable)
    members = rows.drop(columns="member").groupby(KEYS, sort=False)
    return members.mean().assign(
        observed=members["observed"].first(), spread=members["forecast"].std()
    )


def _refuse_conflicts(
    table: Table, rows: pd.DataFrame, keys: list, columns: list, variable: Variable
) -> None:
    groups = rows.groupby(keys, sort=False)
    differs = rows[columns].notna() & (rows[columns] != groups[columns].transform("first"))
    if differs.any(axis=None):
        row = int(differs.any(axis=1).argmax())
        first = int((groups.ngroup() == groups.ngroup().iloc[row]).argmax())
        raise table.error(
            row,
            None,
            f"station {rows['station'].iloc[row]} at {rows['time'].iloc[row]:%Y-%m-%d %H:%M} "
            f"is also on line {table.lines[first]}, with other values for "
            f"'{variable.observed}' or its forecast",
            "Remove one row, or name the column that tells them apart with `station`, "
            "`lead_hours`, `lead_days` or `member`.",
        )
