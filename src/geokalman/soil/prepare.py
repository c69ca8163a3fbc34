"""The prepare stage: import or build the column, and lay the readings on its cycles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError
from geokalman.io.account import Notes
from geokalman.io.netcdf import described, time_variable
from geokalman.io.sources import locate_all, provenance
from geokalman.limits import require_within
from geokalman.soil.flow.column import Column
from geokalman.soil.inputs.evaporation import mean_temperature
from geokalman.soil.inputs.hydrus import read_hydrus
from geokalman.soil.inputs.hydrus_text import project_files
from geokalman.soil.inputs.layers import column_from
from geokalman.soil.inputs.sensors import Readings, readings_from
from geokalman.soil.inputs.settings import InputSettings
from geokalman.soil.inputs.station import DAY, UNDATED, Station
from geokalman.soil.inputs.stations import read_station
from geokalman.soil.inputs.weather import weather_from

_MOST_CYCLES, _MOST_VALUES = 200_000, 2e8
_SHORTEST_SPIN_UP = 330  # days: a shorter record ends in another season than it starts


def read_inputs(settings: InputSettings) -> xr.Dataset:
    """The content of ``inputs.nc``."""
    notes = Notes()
    files = [
        path for source in (*settings.weather, *settings.moisture) for path in locate_all(source)
    ]
    sensors = (
        read_station(
            settings.moisture,
            settings,
            notes,
            not (settings.weather or settings.hydrus or settings.days),
        )
        if settings.moisture
        else None
    )
    start, weather, air = (
        pd.Timestamp(settings.start_date) if settings.start_date else None,
        None,
        None,
    )
    first_day = 0.0  # of the run, as an undated table counts
    if settings.hydrus:
        files += project_files(settings.hydrus)
        column, days = read_hydrus(settings.hydrus, notes)
    else:
        if (
            station := read_station(settings.weather, settings, notes, with_moisture=False)
            if settings.weather
            else None
            if settings.days
            else sensors
        ):
            weather = weather_from(station, settings, notes)
            if sensors and not sensors.temperature:
                sensors = replace(sensors, temperature=station.temperature)
            first = weather.days.index[0]
            start, first_day = (
                (first, 0.0) if station.is_dated else (start, (first - UNDATED) / DAY)
            )
            air = pd.Series(
                mean_temperature(weather.days), pd.DatetimeIndex(weather.days.index) + DAY
            )
        deepest = max((depth for depth, _ in sensors.moisture), default=0.0) if sensors else 0.0
        column = column_from(settings, weather, start, deepest, notes)
        days = _edges(0.0, column.forcing["end"].iloc[-1], min(settings.cycle_days, 1.0))
    require_within(
        "hydrus" if settings.hydrus else "node_spacing_cm",
        "values (nodes x times)",
        len(days) * len(column.depths),
        _MOST_VALUES,
        100,
        "Use fewer nodes, or a shorter run.",
    )
    edges = _edges(days[0], days[-1], settings.cycle_days) if sensors else days[:1]
    readings = Readings(np.empty(0), np.empty((0, 0)), np.empty((0, 0), bool), False)
    if sensors:
        readings = readings_from(
            sensors, _origin(sensors, start, days[0], first_day), edges, air, notes
        )
        _check_depths(sensors, readings, column)
    are_instants = (
        bool(sensors and not sensors.is_dated and readings.are_single)
        if settings.readings is None
        else settings.readings == "instants"
    )
    has_start = (settings.initial_head_cm, settings.initial_theta) != (None, None)
    spins_up = bool(weather and len(weather.days) >= _SHORTEST_SPIN_UP and not has_start)
    if not (settings.hydrus or has_start):
        notes.append(
            "No start is given, so it is "
            + (
                "the state after a first run through the first year."
                if spins_up
                else "a head of -100 cm."
            )
        )
    return (
        column.to_dataset()
        .assign(
            observed=(("cycle", "sensor"), readings.observed, described("reading", "m3 m-3")),
            frozen=(
                ("cycle", "sensor"),
                readings.frozen.astype(np.int8),
                described("1 for a reading in frozen soil, left out", "1"),
            ),
        )
        .assign_coords(
            time=time_variable("time", days - days[0] * bool(start), _text(start)),
            elapsed_days=("time", days, described("the model's time", "day")),
            cycle_end=(
                "cycle",
                edges[1:],
                described("the model's time at the end of the cycle", "day"),
            ),
            sensor_depth=("sensor", readings.depths, described("depth of the sensor", "cm")),
        )
        .assign_attrs(
            title="A soil column and its sensors",
            made_from="hydrus" if settings.hydrus else "layers",
            start_date=_text(start),
            readings="instants" if are_instants else "means",
            spins_up=int(spins_up),
            soil_is_known=int(bool(settings.hydrus or settings.layers)),
            **provenance(files, notes, settings.simulated),
        )
    )


def _text(start: pd.Timestamp | None) -> str:
    return start.isoformat() if start else ""


def _edges(first: float, last: float, step: float) -> Floats:
    if (count := int(np.ceil((last - first) / step - 1e-9))) > _MOST_CYCLES:
        raise SettingError(
            "cycle_days",
            f"it gives {count:,} cycles, and the limit is {_MOST_CYCLES:,}",
            "Choose longer ones.",
        )
    return np.append(first + step * np.arange(count), last)


def _origin(
    sensors: Station, start: pd.Timestamp | None, start_day: float, first_day: float
) -> pd.Timestamp:
    """Day 0 of the model, among the sensors' times."""
    if not sensors.is_dated:
        return UNDATED + first_day * DAY
    if start is None:
        raise InputError(
            sensors.path,
            None,
            "its times are dates, but the model has none",
            "Set `start_date`, or give elapsed days.",
        )
    return start - start_day * DAY


def _check_depths(sensors: Station, readings: Readings, column: Column) -> None:
    if readings.depths[-1] > column.depths[-1] + 1e-6:
        problem = (
            f"the sensor at {readings.depths[-1]:g} cm is below the column's "
            f"{column.depths[-1]:g} cm"
        )
        raise InputError(sensors.path, None, problem, "Deepen the column, or correct the depth.")
