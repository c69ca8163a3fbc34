"""Bring a table's observations to the times of gridded forecasts."""

import numpy as np
import pandas as pd

from geokalman.errors import InputError, counted, listing
from geokalman.forecast.bias.units import is_impossible
from geokalman.forecast.inputs.grids.windows import DAY, EDGE, HOUR, LONGEST_STEP, window_of
from geokalman.forecast.inputs.settings import Grid, Variable
from geokalman.forecast.inputs.temperatures import Reading
from geokalman.io.account import caution, note
from geokalman.io.periods import nearest_within, usual_step

# A station that reads more often may lose readings, up to a gap of this length.
_TOLERATED_GAP = 3 * HOUR
_SLACK = pd.Timedelta(minutes=10)


def at_instants(
    rows: pd.DataFrame, times: pd.DatetimeIndex, reading: Reading, grid: Grid, notes: list[str]
) -> tuple[pd.Series, float]:
    """Each station's nearest reading, by time and station; airports report before the hour.

    Also the most hours that such a reading comes after its forecast's time.
    """
    wanted, tolerance = times.to_numpy(), np.timedelta64(round(grid.tolerance_minutes * 60), "s")
    found, shifted, within_an_hour, late = [], 0, 0, 0.0
    for _, own in rows.dropna(subset="observed").groupby("station", sort=False):
        nearest = nearest_within(wanted, own["time"].to_numpy(), tolerance)
        paired = own.iloc[nearest[nearest >= 0]]
        found.append(paired.assign(time=wanted[nearest >= 0]))
        shifts = (paired["time"].to_numpy() - wanted[nearest >= 0]) / np.timedelta64(1, "h")
        shifted, late = shifted + int(np.count_nonzero(shifts)), shifts.max(initial=late)
        near = nearest_within(wanted, own["time"].to_numpy(), np.timedelta64(59, "m"))
        within_an_hour += int((near >= 0).sum())
    matched = pd.concat(found) if found else rows[:0]
    limit = counted(grid.tolerance_minutes, "minute")
    if shifted:
        remark = f"{counted(shifted, 'reading')} of '{reading.heading}' up to {limit} off"
        note(notes, reading.path, f"{remark} a forecast's time, and paired with it")
    if len(matched) < within_an_hour / 2:
        remark = f"most readings of '{reading.heading}' are over {limit} from the forecasts' times"
        caution(notes, reading.path, f"{remark}, and are unused; see `grid.tolerance_minutes`")
    if not rows["has_clock"].any() and (times != times.normalize()).any():
        remark = f"'{reading.heading}' has dates alone, so it is paired with forecasts for 00:00"
        caution(notes, reading.path, f"{remark}; for daily values use `forecast: max` or its like")
    return matched.set_index(["time", "station"])["observed"], late


def over_windows(
    rows: pd.DataFrame, variable: Variable, reading: Reading, unit: str, notes: list[str]
) -> pd.Series:
    """Each station's daily value, by day and station: its own, or made from its readings."""
    rows = rows.dropna(subset="observed").sort_values("time", kind="stable")
    steps = {
        station: usual_step(times.dt.round("10min").to_numpy())
        for station, times in rows.groupby("station")["time"]
    }
    frequent = {name: step for name, step in steps.items() if step and step < DAY * 3 / 4}
    is_frequent = rows["station"].isin(list(frequent))
    parts = [_as_days(rows[~is_frequent], variable, reading, notes)]
    if frequent:
        readings = rows[is_frequent].assign(step=rows["station"].map(frequent))
        if (impossible := is_impossible(readings["observed"].to_numpy(), unit)).any():
            remark = f"{counted(impossible.sum(), 'impossible reading')} of '{reading.heading}'"
            note(notes, reading.path, f"{remark} left out")
        parts.append(_from_readings(readings[~impossible], variable, reading, notes))
    return pd.concat([part for part in parts if len(part)] or parts[:1])


def _as_days(
    rows: pd.DataFrame, variable: Variable, reading: Reading, notes: list[str]
) -> pd.Series:
    """A value belongs to its date, unless it is stamped as its window closes."""
    closes = window_of(variable)[1]
    is_date = rows["written"] == rows["written"].dt.normalize()
    ending = (rows["time"] - closes).dt.round("D")
    is_at_close = ~is_date & ((rows["time"] - closes - ending).abs() <= EDGE)
    days = ending.where(is_at_close, rows["written"].dt.normalize())
    if unclear := int((~is_date & ~is_at_close).sum()):
        remark = (
            f"{counted(unclear, 'value')} of '{reading.heading}' with a time of day that does not "
            f"close the window, each taken as the {variable.forecast[0]} of its date"
        )
        caution(notes, reading.path, f"{remark}; check `window_hours`")
    dates_first = rows.assign(time=days).iloc[np.argsort(~is_date.to_numpy(), kind="stable")]
    observed = dates_first.set_index(["time", "station"])["observed"]
    if (repeated := observed.index.duplicated()).any():
        remark = f"{counted(repeated.sum(), 'further value')} of '{reading.heading}' on a day"
        caution(notes, reading.path, f"{remark} that already has one, and so unused")
    return observed[~repeated]


def _from_readings(
    rows: pd.DataFrame, variable: Variable, reading: Reading, notes: list[str]
) -> pd.Series:
    (opens, closes), statistic = window_of(variable), variable.forecast[0]
    rows = rows.assign(day=(rows["time"] - opens).dt.floor("D"))
    rows = rows[rows["time"] < rows["day"] + closes]
    keys = ["day", "station"]
    rows = rows.assign(gap=rows.groupby(keys)["time"].diff())
    days = rows.groupby(keys).agg(
        first=("time", "min"), last=("time", "max"), gap=("gap", "max"), step=("step", "first")
    )
    midnights = pd.DatetimeIndex(days.index.get_level_values("day"))
    allowed = pd.to_timedelta([min(max(own, _TOLERATED_GAP), LONGEST_STEP) for own in days["step"]])
    is_covered = (
        (days["first"] - (midnights + opens) < allowed)
        & (midnights + closes - days["last"] <= allowed + _SLACK)
        & (days["gap"] <= allowed + _SLACK)
    )
    window = f"{opens / HOUR:g} to {closes / HOUR:g} h"
    if not is_covered.any() and len(days) > 2:
        problem = f"its readings are too sparse to give the {statistic} of any day from {window}"
        cure = "Give a reading at least every 6 h, or one value a day, or use `forecast: instant`."
        raise InputError(reading.path, f"column '{reading.heading}'", problem, cure)
    remark = f"the {statistic} of the readings of '{reading.heading}' from {window} is taken"
    if gaps := int((~is_covered).sum()):
        remark += f"; gaps leave {counted(gaps, 'station day')} without one"
    note(notes, reading.path, remark)
    covered = set(days.index[is_covered].get_level_values("station"))
    if lost := sorted(set(rows["station"]) - covered):
        caution(notes, reading.path, f"the readings of {listing(lost)} cover no whole day")
    # Extra reports in bad weather must not weigh on a mean, so each hour counts once.
    hourly = rows.groupby([*keys, rows["time"].dt.floor("h")])["observed"].agg(statistic)
    daily = hourly.groupby(level=keys).agg(statistic)
    return daily[is_covered].rename_axis(["time", "station"])
