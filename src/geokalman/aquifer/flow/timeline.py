"""The periods of a run, and the readings that fall within them."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow.aquifer import Aquifer, Period
from geokalman.aquifer.inputs.imported import Units
from geokalman.aquifer.inputs.piezometers import Readings
from geokalman.aquifer.inputs.site_times import EXCEL_CURE, elapsed_days
from geokalman.aquifer.inputs.stresses import MONTH, YEAR
from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted
from geokalman.io.account import caution, note
from geokalman.io.netcdf import described
from geokalman.io.netcdf_tables import with_table
from geokalman.limits import require_within

_MOST_PERIODS, _MOST_HEADS = 100_000, 5e8
_LONGEST_OUTLOOK = 10 * YEAR  # for readings past the model's end


def period_edges(days: Floats, wells: int, step: float | None) -> Floats:
    """Where the wells are read together, those days; else even steps. Long gaps are split."""
    distinct = np.unique(days)
    if not len(distinct):
        return np.zeros(1)
    if (
        step is None
        and len(days) >= 0.5 * wells * len(distinct)
        and distinct[-1] >= 7 * len(distinct)
    ):
        starts = np.append(0.0, distinct[:-1])
        parts = [
            np.linspace(a, b, max(round((b - a) / MONTH), 1) + 1)[1:]
            for a, b in zip(starts, distinct, strict=True)
        ]
        return np.concatenate([[0.0], *parts])
    step = step or min(MONTH, distinct[-1] / 12)
    if (count := int(np.ceil(distinct[-1] / step - 1e-9))) > _MOST_PERIODS:
        raise SettingError("step_days", f"it gives {count:,} steps", "Choose longer ones.")
    return np.linspace(0.0, step * count, count + 1)


def require_times(readings: Readings) -> None:
    if readings.rows["time"].isna().any():
        raise InputError(
            readings.path,
            None,
            "no column is named time or date",
            "Add it, or name yours under `columns`.",
        )


def own_start(
    stated: date | None, of_model: np.datetime64 | None, name_file: Path, notes: list[str]
) -> np.datetime64 | None:
    if stated is None:
        return of_model
    start = np.datetime64(stated, "ns")
    if of_model is not None and start != of_model:
        own = np.datetime_as_string(of_model, "D")
        note(notes, name_file, f"`start_date` replaces the model's own start, {own}")
    return start


def require_time_unit(
    readings: Readings, periods: Sequence[Period], units: Units, notes: list[str]
) -> None:
    """Elapsed times are days, unless they would make as much sense in the model's own unit."""
    first, *later = periods
    if not readings.is_time_unit_assumed or units.days == 1 or (first.is_steady and not later):
        return
    last = readings.rows["time"].max() * units.days
    if first.step_days[0] <= last * (1 + 1e-6) and last < 2 * sum(p.days for p in periods):
        problem = f"its times state no unit, and may be days or {units.time} like the model's"
        cure = f"Write `units: {{time: {units.time}}}` or `units: {{time: days}}`."
        raise InputError(readings.path, None, problem, cure)
    note(notes, readings.path, f"its times are read as days; as {units.time} they would not fit")


def within_the_run(
    readings: Readings | None,
    periods: Sequence[Period],
    start: np.datetime64 | None,
    notes: list[str],
    last_day: float | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The wells, and their readings by the well's number and the elapsed day.

    Without a ``last_day``, the run can go on past its periods.
    """
    if readings is None:
        return pd.DataFrame({"x": [], "y": []}), pd.DataFrame(
            {"well": np.empty(0, int), "day": [], "head": []}
        )
    end = sum(period.days for period in periods) if last_day is None else last_day
    if len(periods) == 1 and periods[0].is_steady:
        notes.append("The model is one steady state, so each well's readings are averaged.")
        rows = readings.rows.assign(day=end)
    else:
        require_times(readings)
        rows = readings.rows.assign(
            day=elapsed_days(readings.rows["time"].to_numpy(), start, readings.path)
        )
    inside = rows["day"].between(0, end * (1 + 1e-6) + 1e-6)
    span = f"the model's {end:g} days" + (
        "" if start is None else f" from {np.datetime_as_string(start, 'D')}"
    )
    if not inside.any():
        problem = (
            f"its readings, on days {rows['day'].min():g} to {rows['day'].max():g}, are all "
            f"outside {span}"
        )
        raise InputError(
            readings.path,
            None,
            problem,
            f"Give times as dates or elapsed days, and check `start_date`. {EXCEL_CURE}",
        )
    if last_day is None and not periods[-1].is_steady and not inside.all():
        end += _LONGEST_OUTLOOK
        inside = rows["day"].between(0, end)
    if not inside.all():
        remark = f"{counted((~inside).sum(), 'reading')} outside {span}, left out"
        caution(notes, readings.path, remark)
    wells = readings.wells[readings.wells.index.isin(rows["well"][inside])].copy()
    rows = rows[inside]
    return wells, rows.assign(
        well=wells.index.get_indexer(pd.Index(rows["well"])), day=rows["day"].clip(upper=end)
    )


def with_readings(
    dataset: xr.Dataset, wells: pd.DataFrame, rows: pd.DataFrame, readings: Readings | None
) -> xr.Dataset:
    """Add what ``within_the_run`` gives."""
    dataset = dataset.assign_coords(
        well=("well", wells.index.to_numpy(str), {"long_name": "piezometer"})
    )
    for name in (name for name in ("x", "y", "first_head") if name in wells):
        dataset[f"well_{name}"] = (
            "well",
            wells[name].to_numpy(float),
            described(f"{name.replace('_', ' ')} of the well", "m"),
        )
    if readings and readings.other_reading:
        shifts = (rows["other_head"] - rows["head"]).groupby(rows["well"]).median()
        dataset["well_other_shift"] = (
            "well",
            shifts.to_numpy(float),
            described("change of the readings if the table means something else", "m")
            | {"comment": f"{readings.path.name}'s {readings.other_reading}"},
        )
    return with_table(dataset, "reading", rows[["well", "day", "head"]], {"head": "m"})


def outlook(
    aquifer: Aquifer, rows: pd.DataFrame, days: float, notes: list[str]
) -> tuple[Period, ...]:
    """Months past the model's end, each with the stresses of a year before, or else the last."""
    ends = np.cumsum([period.days for period in aquifer.periods])
    if (
        rows.empty
        or aquifer.periods[-1].is_steady
        or (lacking := rows["day"].max() + days - ends[-1]) <= 1e-6
    ):
        return ()
    count = max(round(lacking / MONTH), 1)
    middles = ends[-1] + (np.arange(count) + 0.5) * lacking / count
    has_year = ends[-1] >= YEAR - MONTH / 2
    before = (
        np.searchsorted(ends, middles - YEAR * np.ceil((middles - ends[-1]) / YEAR))
        if has_year
        else np.full(count, -1)
    )
    notes.append(
        f"The run goes on {lacking:.0f} days past the model's end, with the stresses of "
        f"{'a year before' if has_year else 'its last period'}."
    )
    return tuple(Period(lacking / count, blocks=aquifer.periods[index].blocks) for index in before)


def require_room(key: str, cells: int, periods: int) -> None:
    cure = "Use fewer periods, or larger cells."
    require_within(key, "heads (cells x periods)", cells * periods, _MOST_HEADS, 60, cure)
