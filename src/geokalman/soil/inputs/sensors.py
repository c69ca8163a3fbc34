"""Average the sensors' readings over the cycles of a run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from geokalman.arrays import Flags, Floats
from geokalman.errors import InputError, counted
from geokalman.soil.inputs.station import DAY, Station

FREEZING = 1.0  # °C: a day whose mean is below this has been frozen in part
_NEAR = 10.0  # cm between a sensor and a thermometer that speaks for it
_SHALLOW = 20.0  # cm: without a thermometer in the soil, the air decides down to here


@dataclass(frozen=True)
class Readings:
    depths: Floats
    observed: Floats  # (cycles, sensors), without the frozen ones
    frozen: Flags
    are_single: bool


def readings_from(
    station: Station, origin: pd.Timestamp, edges: Floats, air: pd.Series | None, notes: list[str]
) -> Readings:
    """``edges`` of the cycles are in days since ``origin``."""
    name, count = station.path.name, len(edges) - 1

    def by_cycle(series: pd.Series) -> SeriesGroupBy:
        cycles = (
            np.searchsorted(
                edges, np.asarray((pd.DatetimeIndex(series.index) - origin) / DAY) - 1e-5
            )
            - 1
        )
        inside = (cycles >= 0) & (cycles < count)
        return series[inside].groupby(cycles[inside])

    def means(series: pd.Series) -> Floats:
        return by_cycle(series).mean().reindex(range(count)).to_numpy()

    depths, observed, frozen, most = [], [], [], 0
    for depth, series in station.moisture:
        possible = series[(series > 0) & (series <= 1)]
        sizes = by_cycle(possible).size()
        warmth = (
            np.full(count, np.nan) if air is None or depth > _SHALLOW else means(air) + FREEZING
        )
        distances = [abs(own - depth) for own, _ in station.temperature]
        for index in np.argsort(distances)[::-1]:
            if distances[index] <= max(_NEAR, depth / 2):
                warmth = np.where(
                    np.isnan(measured := means(station.temperature[index][1])), warmth, measured
                )
        is_frozen = warmth < FREEZING
        is_frozen &= ~np.isnan(values := means(possible))
        faults = {
            "impossible": len(series) - len(possible),
            "outside the run": len(possible) - sizes.sum(),
            "in frozen soil": sizes.reindex(np.flatnonzero(is_frozen)).sum(),
        }
        notes += [
            f"{name}: at {depth:g} cm, {counted(number, 'reading')} {fault}, left out."
            for fault, number in faults.items()
            if number
        ]
        if not np.isnan(values[~is_frozen]).all():
            depths.append(depth)
            observed.append(np.where(is_frozen, np.nan, values))
            frozen.append(is_frozen)
            most = max(most, sizes.max())
    if not station.moisture:
        unread = next(
            (
                f" ({note.partition(': ')[2].rstrip('.')})"
                for note in notes
                if "`depths_cm`" in note
            ),
            "",
        )
        cure = (
            "Give columns such as theta_5cm; or depth and theta; or the file's key "
            "`depths_cm`, as in {VW_Avg: 10} or {Port 3: 20}."
        )
        raise InputError(station.path, None, f"it holds no moisture at a known depth{unread}", cure)
    if not depths:
        raise InputError(
            station.path,
            None,
            f"no usable reading is within the run's {edges[-1] - edges[0]:g} days",
            "Check its times and `start_date`; frozen and impossible readings do not count.",
        )
    if most > 1:
        notes.append(f"{name}: up to {most} readings are averaged over each cycle.")
    return Readings(np.array(depths), np.transpose(observed), np.transpose(frozen), most == 1)
