"""Lay the variables' rows out as arrays of (variable, time, station)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats, Integers
from geokalman.errors import InputError
from geokalman.forecast.bias.layout import AXES, attributes_like, with_predictors
from geokalman.io.netcdf import described

_MOST_VALUES = 500_000_000
_LONG_NAMES = {
    "forecast": "raw model forecast (ensemble mean)",
    "observed": "observed value",
    "latest": "newest observation at hand when the forecast was issued",
    "spread": "standard deviation of the ensemble members",
}
_COORDINATES = {
    "base_name": {"long_name": "the study's name for the variable"},
    "quantity": {"long_name": "what the variable is"},
    "unit": {"long_name": "unit of the variable"},
    "lead_hours": described("lead time", "hour"),
    "issue_hours": described("time of issue minus the row's time", "hour"),
    "closes_hours": described("end of the observation's window minus the row's time", "hour"),
}


@dataclass(frozen=True)
class Lead:
    """One lead of one of the study's variables. Hours are NaN where the inputs do not say."""

    name: str
    base_name: str
    quantity: str
    unit: str
    lead_hours: float
    issue_hours: float
    closes_hours: float
    predictors: list[str]  # the names of the columns 0, 1, ... of ``rows``
    rows: pd.DataFrame  # with ``time`` and ``station`` in its index


def arrange(leads: list[Lead], positions: pd.DataFrame, path: Path) -> xr.Dataset:
    names = set().union(*(lead.rows.index.unique("station") for lead in leads))
    stations = pd.Index(sorted(names, key=_natural_order))
    stamps = np.concatenate([lead.rows.index.unique("time") for lead in leads])
    times = pd.DatetimeIndex(np.unique(stamps)).as_unit("ns")
    layers = sum(len(_LONG_NAMES) + len(lead.predictors) for lead in leads)
    _refuse_if_huge(path, layers, len(times), len(stations))

    places = [
        (_places(lead.rows, "time", times), _places(lead.rows, "station", stations))
        for lead in leads
    ]

    def spread_out(columns: list[tuple[int, str | int]]) -> Floats:
        """A layer for each (lead, column)."""
        array = np.full((len(columns), len(times), len(stations)), np.nan)
        for layer, (at, column) in zip(array, columns, strict=True):
            if column in leads[at].rows:
                layer[places[at]] = leads[at].rows[column]
        return array

    dataset = xr.Dataset(
        coords={
            "variable": ("variable", [lead.name for lead in leads], {"long_name": "variable name"}),
            "time": ("time", times, {"standard_name": "time", "long_name": "time of the row"}),
            "station": ("station", stations.to_numpy(dtype=str), {"long_name": "station name"}),
        }
    )
    for key, attributes in _COORDINATES.items():
        dataset.coords[key] = ("variable", [getattr(lead, key) for lead in leads], attributes)
    for key, unit in {"latitude": "degrees_north", "longitude": "degrees_east"}.items():
        values = positions[key].reindex(stations).to_numpy()
        dataset.coords[key] = ("station", values, described(key, unit) | {"standard_name": key})
    for column, long_name in _LONG_NAMES.items():
        attributes = attributes_like(dataset, long_name, difference=column == "spread")
        dataset[column] = (AXES, spread_out([(at, column) for at in range(len(leads))]), attributes)
    predictors = [
        (lead.name, label, spread_out([(at, index)])[0])
        for at, lead in enumerate(leads)
        for index, label in enumerate(lead.predictors)
    ]
    return with_predictors(dataset, predictors, "predictors, each in its column's unit")


def _places(rows: pd.DataFrame, level: str, axis: pd.Index) -> Integers:
    """Each distinct name or time is looked up once."""
    assert isinstance(rows.index, pd.MultiIndex)
    at = rows.index.names.index(level)
    return axis.get_indexer(rows.index.levels[at])[rows.index.codes[at]]


def _natural_order(name: str) -> tuple[list[str], str]:
    """Sorts station 2 before station 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def _refuse_if_huge(path: Path, layers: int, times: int, stations: int) -> None:
    if (count := layers * times * stations) > _MOST_VALUES:
        raise InputError(
            path,
            None,
            f"{times:,} times and {stations:,} stations would need {count * 8 / 1e9:.0f} GB",
            "Give all stations the same times (dates, not minutes of reading), or split the study.",
        )
