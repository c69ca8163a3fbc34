"""Read what loads a dam: its reservoir's level, and the temperature."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Times
from geokalman.deformation.inputs.epochs import row_times
from geokalman.deformation.inputs.sensor_names import other_quantity
from geokalman.deformation.inputs.settings import InputSettings, LoadTable
from geokalman.deformation.inputs.survey_table import (
    caution_unread,
    column_named,
    read_dated_table,
    unread_columns,
)
from geokalman.deformation.network.layout import LEVEL, LOAD_TIME, TEMPERATURE
from geokalman.errors import InputError, SettingError, counted, listing, suggestion
from geokalman.io.account import Caution, caution, note
from geokalman.io.columns import measured
from geokalman.io.netcdf import described
from geokalman.io.quantities import Quantity
from geokalman.io.sources import locate_all
from geokalman.io.tables import Table

_QUANTITIES = {
    LEVEL: Quantity("reservoir level", "m", (-500, 15000)),  # feet may pass for metres
    TEMPERATURE: Quantity("temperature", "degC", (-70, 60), by_size=("degF", "K")),
}
_KEYS = {LEVEL: "level", TEMPERATURE: "temperature"}
_LOOKALIKES = {LEVEL: "a water level", TEMPERATURE: "a temperature"}
_SPELLINGS = {
    LEVEL: (
        "reservoir_level water_level lake_level pool_level upstream_level upstream_water_level "
        "reservoir_water_level reservoir_elevation pool_elevation lake_elevation water_elevation "
        "headwater headwater_level forebay level rwl wl reservoir stage stauhöhe wasserstand"
    ),
    TEMPERATURE: (
        "temperature air_temperature mean_temperature ambient_temperature temp air_temp t_air "
        "t_mean t_avg ta temperatur lufttemperatur température temperatura"
    ),
}
_OTHER_LOAD = re.compile(r"tail|downstream|aval|unterwasser|percent|vol|stor|area|capac", re.I)
_LONG_GAP = pd.Timedelta(days=14)
_DRY_GAUGE = 20.0  # metres from 0 to the lowest level, beyond which a 0 is a code


def read_loads(settings: InputSettings, files: list[Path], notes: list[str]) -> pd.DataFrame:
    """A column per load, by time. The files that are read are added to ``files``."""
    found: dict[str, list[pd.Series]] = {}
    for source in settings.loads:
        for path in locate_all(source):
            files.append(path)
            for load, series in _read_file(path, source, settings, notes).items():
                found.setdefault(load, []).append(series)
    loads = {load: _joined(load, parts, notes) for load, parts in found.items()}
    if LEVEL not in loads and any(own.lowest_level is not None for own in settings.loads):
        raise SettingError("loads", "it has a `lowest_level`, but no level", "Name its `level`.")
    return pd.DataFrame(loads).sort_index()


def _read_file(
    path: Path, source: LoadTable, settings: InputSettings, notes: list[str]
) -> dict[str, pd.Series]:
    renamed = settings.columns | ({"date": source.date} if source.date else {})
    table = read_dated_table(path, source.format_within(settings), renamed, notes)
    times = _times(table)
    table.note_rows(np.isnat(times), "without a date, skipped")
    table, times = table.select(~np.isnat(times)), times[~np.isnat(times)]
    values = {
        load: own for load in _KEYS if (own := _values(table, load, source, settings)) is not None
    }
    if not values:
        problem = f"no level or temperature is among {listing(table.labels.values(), 30)}"
        cure = "Name them, as in `loads: {path: ..., level: Cota, temperature: Tb}`."
        raise InputError(path, None, problem, cure)
    if LEVEL in values:
        values[LEVEL] = _clipped(table, _without_zeros(table, values[LEVEL]), source.lowest_level)
    loads = {load: pd.Series(own, times, name=str(path)) for load, own in values.items()}
    for load, series in loads.items():
        if series.isna().all():
            cure = "Fill the column, or leave this load out."
            raise InputError(path, None, f"it has no value of the {_KEYS[load]}", cure)
        _caution_spikes(table, load, series)
    return loads


def _times(table: Table) -> Times:
    cells = table.cells.get("date", np.array([]))
    months = [re.fullmatch(r"(\d{4})[-/](\d\d?)", cell) for cell in cells]
    if months and all(months) and not table.form.date_format:
        note(table.notes, table.path, "a month's value is dated to its 15th day")
        days = np.array([f"{own[1]}-{own[2]:0>2}-15" for own in months if own], dtype=object)
        table = replace(table, cells=table.cells | {"date": days})
    return row_times(table)


def _values(table: Table, load: str, source: LoadTable, settings: InputSettings) -> Floats | None:
    """The column that the study names; or the usual one, if it names neither load."""
    key, quantity = _KEYS[load], _QUANTITIES[load]
    if named := getattr(source, key):
        if (column := column_named(table, named, [])) is None:
            headings = list(table.labels.values())
            problem = f"no column is named '{named}'; the header has {listing(headings, 30)}"
            cure = f"{suggestion(named, headings)}Correct `{key}` under `loads`."
            raise InputError(table.path, None, problem, cure)
        return measured(table, column, quantity)
    values = None
    if not (source.level or source.temperature):
        values = _usual_values(table, load)
    if not any(getattr(own, key) for own in settings.loads):
        others = [own for own in unread_columns(table) if other_quantity(own) == _LOOKALIKES[load]]
        caution_unread(table, others, "", f"it is no load; the key `{key}` of `loads` chooses it")
    return values


def _usual_values(table: Table, load: str) -> Floats | None:
    """Under a usual heading; else the only column of its sort, or the mean of two extremes."""
    quantity, unread = _QUANTITIES[load], unread_columns(table)
    if column := column_named(table, None, _SPELLINGS[load].split()):
        return measured(table, column, quantity)
    alike = {
        key: heading
        for key, heading in table.labels.items()
        if heading in unread
        and other_quantity(heading) == _LOOKALIKES[load]
        and not _OTHER_LOAD.search(heading)
    }
    ends = sorted(end.lower() for own in alike.values() for end in re.findall("(?i)min|max", own))
    if len(alike) == 2 and ends == ["max", "min"]:
        note(table.notes, table.path, f"the {_KEYS[load]} is the mean of minimum and maximum")
    elif len(alike) != 1:
        return None
    return np.asarray(np.mean([measured(table, key, quantity) for key in alike], axis=0))


def _without_zeros(table: Table, levels: Floats) -> Floats:
    others = levels[(levels != 0) & ~np.isnan(levels)]
    if not len(others) or others.min() < _DRY_GAUGE:
        return levels
    table.note_rows(levels == 0, "with a level of 0, read as missing")
    return np.where(levels == 0, np.nan, levels)


def _clipped(table: Table, levels: Floats, lowest: float | None) -> Floats:
    if lowest is None:
        return levels
    if not (levels > lowest).any():
        problem = f"no level is above the `lowest_level` of {lowest:g} m"
        raise InputError(table.path, None, problem, "Give it in metres, on the levels' datum.")
    if count := int((levels < lowest).sum()):
        remark = f"{counted(count, 'level')} below {lowest:g} m, where the dam is dry, raised to it"
        note(table.notes, table.path, remark)
    return np.maximum(levels, lowest)


def _caution_spikes(table: Table, load: str, series: pd.Series) -> None:
    """A slip of the pen leaves and returns by more than the load's whole usual range."""
    own = pd.Series(series.to_numpy(), table.lines).iloc[series.index.argsort()].dropna()
    usual = own.quantile(0.95) - own.quantile(0.05)
    before, after = own.diff(), own.diff(-1)
    is_spike = (before * after > 0) & (np.fmin(before.abs(), after.abs()) > max(usual, 1.0))
    if len(own) > 20 and is_spike.any():
        lines = listing(own.index[is_spike], 5)
        remark = (
            f"the {_KEYS[load]} leaps and returns (line {lines}); empty the cell if it is wrong"
        )
        caution(table.notes, table.path, remark)


def _joined(load: str, parts: list[pd.Series], notes: list[str]) -> pd.Series:
    """One value per time. Repeats within a file are averaged, but files must agree."""
    means = []
    for part in parts:
        by_time = part.groupby(level=0)
        means.append(by_time.mean())
        if (spans := by_time.max() - by_time.min()).max() > 0:
            remark = (
                f"{counted((spans > 0).sum(), 'time')} with several values of the {_KEYS[load]}, "
                f"which are averaged; they differ by up to {spans.max():.3g}"
            )
            is_rare = (spans > 0).mean() < 0.1
            (note if is_rare else caution)(notes, Path(str(part.name)), remark)
    by_time = pd.concat(means).groupby(level=0)
    if (differs := by_time.max() - by_time.min() > 0.1).any():
        problem = f"two files give another {_KEYS[load]} for {differs.idxmax():%Y-%m-%d}"
        raise SettingError("loads", problem, "Name in each file the one load that it is read for.")
    return by_time.first()


def with_loads(dataset: xr.Dataset, loads: pd.DataFrame, notes: list[str]) -> xr.Dataset:
    if loads.empty:
        return dataset
    epochs = pd.DatetimeIndex(dataset["time"].values)
    if epochs.hasnans:
        raise SettingError("loads", "the epochs have no dates", "List them under `epochs`.")
    for load in loads:
        _check_cover(_QUANTITIES[str(load)].meaning, loads[load].dropna().index, epochs, notes)
    variables = {
        load: (LOAD_TIME, loads[load].to_numpy(), described(own.meaning, own.unit))
        for load, own in _QUANTITIES.items()
        if load in loads
    }
    times = (LOAD_TIME, loads.index.to_numpy("datetime64[ns]"), {"long_name": "time of the loads"})
    return dataset.assign_coords({LOAD_TIME: times}).assign(variables)


def _check_cover(meaning: str, known: pd.Index, epochs: pd.DatetimeIndex, notes: list[str]) -> None:
    steps = pd.TimedeltaIndex(known[1:] - known[:-1])
    usual = pd.Timedelta(np.median(steps.to_numpy())) if len(steps) else pd.Timedelta(0)
    step = max(usual, pd.Timedelta(days=1))
    record = f"the {meaning} runs from {known[0]:%Y-%m-%d} to {known[-1]:%Y-%m-%d}"
    outside = (epochs < known[0] - step) | (epochs > known[-1] + step)
    if outside.all():
        problem = f"{record}, and the epochs from {epochs[0]:%Y-%m-%d} to {epochs[-1]:%Y-%m-%d}"
        raise SettingError("loads", problem, "Give the loads of the epochs' time.")
    if outside.any():
        notes.append(
            Caution(
                f"Loads: {record}, which leaves out {counted(outside.sum(), 'epoch')} (from "
                f"{epochs[outside][0]:%Y-%m-%d}); there its effect can pass for a movement."
            )
        )
    is_long = steps > max(_LONG_GAP, 3 * step)
    gaps = [
        f"{start:%Y-%m-%d} to {end:%Y-%m-%d}"
        for start, end in zip(known[:-1][is_long], known[1:][is_long], strict=True)
        if ((epochs > start + step) & (epochs < end - step)).any()
    ]
    if gaps:
        notes.append(
            Caution(
                f"Loads: the {meaning} has long gaps with epochs in them ({listing(gaps, 4)}); "
                "there its effect can pass for a movement."
            )
        )
