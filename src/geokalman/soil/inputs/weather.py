"""From a station's records to the water that reaches the soil and that the air demands."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.io.account import note
from geokalman.soil.inputs.evaporation import FORMULAS, mean_temperature
from geokalman.soil.inputs.settings import InputSettings
from geokalman.soil.inputs.station import DAY, UNDATED, Station, record_days

_AMOUNTS = ("rain", "irrigation", "et0", "sunshine")
_FOR_PENMAN = ("radiation", "sunshine", "wind", "rh", "rh_max", "rh_min")
_ENOUGH_OF_A_DAY = 0.8
_MELT = 3.0  # mm a degree-day


@dataclass(frozen=True)
class Weather:
    days: pd.DataFrame  # by date, with et0 in mm
    water: Floats  # (days, 24): mm that reach the ground in each hour


def weather_from(station: Station, settings: InputSettings, notes: list[str]) -> Weather:
    if "rain" not in station.weather:
        cure = (
            "Name the column under the file's key `columns`, as in {rain: P_mm}, or give `weather`."
        )
        raise InputError(station.path, None, "it has no values of rain", cure)
    days = _daily(station, notes)
    first, last = (
        days["rain"].dropna().index[[0, -1]] if days["rain"].count() else days.index[[0, -1]]
    )
    first = pd.Timestamp(settings.start_date) if settings.start_date and station.is_dated else first
    if not days.index[0] <= first <= last:
        raise SettingError(
            "start_date",
            f"the weather runs from {days.index[0]:%Y-%m-%d} to {last:%Y-%m-%d}",
            "Choose a day within it.",
        )
    if (
        trimmed := int(((days.index < first) | (days.index > last)).sum())
    ) and not settings.start_date:
        notes.append(
            f"{station.path.name}: {counted(trimmed, 'day')} at its ends without a whole "
            "record of rain, left out."
        )
    days = days.reindex(pd.date_range(first, last))
    if settings.bottom != "head" and len(
        unused := days.columns.intersection(["bottom_head", "water_table"])
    ):
        raise SettingError(
            "bottom",
            f"the weather has a {unused[0]}, which this bottom would ignore",
            "Set it to head, or rename that column.",
        )
    _note_gaps(station, days["rain"], "rain", "what is missing is taken as none", notes)
    if averaged := [name for name, own in station.weather.items() if own.index.diff().min() < DAY]:
        hourly = ", but rain keeps its hours" * ("rain" in averaged)
        note(
            notes,
            station.path,
            f"the records of {listing(averaged, 20)} are gathered into days{hourly}",
        )
    days["et0"] = _reference(station, days, settings, notes)
    for name in days.columns.intersection(["et0", "bottom_head", "water_table"]):
        _note_gaps(station, days[name], name, "it is interpolated", notes)
        days[name] = days[name].interpolate(limit_direction="both")
    water = sum(
        (
            _hourly(station.weather[name], days.index)
            for name in _AMOUNTS[:2]
            if name in station.weather
        ),
        np.zeros((len(days), 24)),
    )
    return Weather(days, _after_snow(water, mean_temperature(days)) if settings.snow else water)


def _daily(station: Station, notes: list[str]) -> pd.DataFrame:
    """A day with too few of its records is missing."""
    columns = {}
    for name, series in station.weather.items():
        # A record belongs to the day that holds most of it.
        spans = record_days(series.index)
        dates = (pd.DatetimeIndex(series.index) - pd.to_timedelta(spans / 2, "D")).normalize()
        groups, shares = series.groupby(dates), pd.Series(spans).groupby(dates).sum()
        # A few hours around noon hold most of a day's evaporation.
        is_whole = shares >= (0.95 if name in ("et0", "sunshine") else _ENOUGH_OF_A_DAY)
        if name in _AMOUNTS and (partial := (is_whole & (shares < 0.999)).sum()):
            notes.append(
                f"{station.path.name}: {counted(partial, 'day')} with a few records of {name} "
                "missing, which count as none."
            )
        how = (
            "sum"
            if name in _AMOUNTS
            else "max"
            if name.endswith("max")
            else "min"
            if name.endswith("min")
            else "mean"
        )
        columns[name] = groups.agg(how).where(is_whole)
        if name in ("tmean", "rh"):
            for end in ("max", "min"):
                columns.setdefault(
                    f"t{end}" if name == "tmean" else f"rh_{end}",
                    groups.agg(end).where(is_whole & (groups.count() > 3)),
                )
    return pd.DataFrame(columns).sort_index()


def _note_gaps(station: Station, values: pd.Series, name: str, rule: str, notes: list[str]) -> None:
    if (lacking := values.isna()).mean() > 0.5:
        raise InputError(
            station.path,
            None,
            f"{lacking.sum():,} of {len(values):,} days lack the {name}",
            "Give a row for every day or logging interval, with 0 when it is dry."
            if name == "rain"
            else "Fill them in; or, for et0, choose a formula with the key `et0`.",
        )
    runs = values.index.to_series()[lacking].groupby((~lacking).cumsum()[lacking])
    spans = [
        " to ".join(
            dict.fromkeys(
                f"{day:%Y-%m-%d}" if station.is_dated else f"day {(day - UNDATED).days + 1}"
                for day in run.iloc[[0, -1]]
            )
        )
        for _, run in runs
    ]
    notes += [
        f"{station.path.name}: {counted(lacking.sum(), 'day')} without a whole record of "
        f"{name}; {rule}: {listing(spans, 30)}."
    ] * bool(spans)


def _reference(
    station: Station, days: pd.DataFrame, settings: InputSettings, notes: list[str]
) -> pd.Series:
    if "et0" in days and not settings.et0:
        _note_idle(station, days, "et0 is given", notes)
        return days["et0"].clip(lower=0)
    latitude = station.latitude if settings.latitude is None else settings.latitude
    elevation = station.elevation if settings.elevation_m is None else settings.elevation_m
    if np.isnan(mean_temperature(days)).all() or not station.is_dated:
        raise InputError(
            station.path,
            None,
            "it has no et0, nor dated air temperatures to compute it",
            "Add one, or name yours under `columns`.",
        )
    if latitude is None:
        raise SettingError(
            "latitude", "it is needed to compute the evaporation", "Add it, in degrees north."
        )
    height = settings.wind_height_m
    changes = {
        "wind": 1.0 if height == 2 else 4.87 / np.log(67.8 * height - 5.42),
        "radiation": 0.0864,
    }
    days = days.assign(
        **{name: days[name] * factor for name, factor in changes.items() if name in days}
    )
    et0, used = pd.Series(np.nan, days.index), []
    for name in [settings.et0] if settings.et0 else FORMULAS:
        before, et0 = (
            et0.count(),
            et0.fillna(pd.Series(FORMULAS[name](days, latitude, elevation or 0.0), days.index)),
        )
        used += [f"{name} on {counted(et0.count() - before, 'day')}"] * bool(et0.count() > before)
    assumed = ["a wind of 2 m/s"] * ("wind" not in days) + ["sea level"] * (elevation is None)
    assumed += ["a dew point at tmin"] * ("rh" not in days and "rh_max" not in days)
    notes.append(
        f"The reference evaporation is by {listing(used)}"
        + f", assuming {' and '.join(assumed)}" * bool(assumed and "penman" in "".join(used))
        + "."
    )
    if "penman" not in "".join(used):
        need = "Penman-Monteith needs radiation or sunshine, and humidity or tmin"
        _note_idle(station, days, "`et0` names another formula" if settings.et0 else need, notes)
    if "et0" in days:
        note(notes, station.path, "its own et0 is not used, since `et0` names a formula")
    return et0


def _note_idle(station: Station, days: pd.DataFrame, reason: str, notes: list[str]) -> None:
    if idle := [name for name in _FOR_PENMAN if name in days and name in station.weather]:
        note(notes, station.path, f"the evaporation does not use its {listing(idle)}: {reason}")


def _hourly(amounts: pd.Series, dates: pd.Index) -> Floats:
    """Each record's amount, spread evenly over the time that it stands for."""
    ends = np.asarray((pd.DatetimeIndex(amounts.index) - dates[0]) / DAY)
    starts = np.maximum(ends - record_days(amounts.index), np.append(-np.inf, ends[:-1]))
    totals = np.cumsum(amounts.to_numpy())
    edges, levels = (
        np.column_stack([starts, ends]).ravel(),
        np.column_stack([totals - amounts, totals]).ravel(),
    )
    return (
        np.maximum(np.diff(np.interp(np.arange(24 * len(dates) + 1) / 24, edges, levels)), 0)
        .round(9)
        .reshape(-1, 24)
    )


def _after_snow(water: Floats, temperatures: Floats) -> Floats:
    water, snow = water.copy(), 0.0
    for hours, temperature in zip(water, temperatures, strict=True):
        if temperature < 0:
            snow, hours[:] = snow + hours.sum(), 0.0
        elif temperature > 0:
            melted = min(snow, _MELT * temperature)
            snow, hours[:] = snow - melted, hours + melted / 24
    return water
