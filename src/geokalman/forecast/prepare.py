"""Read a forecast study's inputs into arrays of (variable, time, station)."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.errors import InputError, counted, listing
from geokalman.forecast.bias.layout import AXES, temperature_attributes, with_predictors
from geokalman.forecast.bias.units import KELVIN
from geokalman.forecast.inputs.grids.forecasts import grid_forecasts
from geokalman.forecast.inputs.observations import at_instants, over_windows
from geokalman.forecast.inputs.pairs import Pairs, read_pairs
from geokalman.forecast.inputs.scales import Series, require_one_scale
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.inputs.stations import positions_in_table, read_station_list
from geokalman.forecast.inputs.temperatures import doubt_assumed_unit
from geokalman.io.account import Notes
from geokalman.io.names import note_lookalikes
from geokalman.io.netcdf import described
from geokalman.io.sources import locate, locate_all, provenance
from geokalman.io.units import convert

_MOST_VALUES = 500_000_000
_LONG_NAMES = {
    "forecast": "raw model forecast (ensemble mean)",
    "observed": "observed air temperature",
    "latest": "newest observation at hand when the forecast was issued",
    "spread": "standard deviation of the ensemble members",
}


def read_inputs(settings: InputSettings) -> xr.Dataset:
    """The content of ``inputs.nc``. With several leads, each lead of a variable is its own."""
    notes = Notes()
    files = [locate(settings.table)]
    pairs = read_pairs(files[0], settings, notes)
    if settings.stations:
        files.append(locate(settings.stations))
        positions = read_station_list(files[1], settings, notes)
    else:
        positions = positions_in_table(pairs.table, pairs.keys, settings)
    note_lookalikes(
        notes, files[0], [*pairs.keys["station"].unique(), *positions.index], "stations"
    )
    frames, readings = dict(pairs.variables), pairs.readings
    if settings.grid:
        grids = [path for source in settings.grid.files for path in locate_all(source)]
        terrain = locate(settings.grid.terrain) if settings.grid.terrain else None
        forecasts = grid_forecasts(grids, terrain, positions, files[-1], settings, notes)
        for name, (own, reading) in forecasts.items():
            frames[name] = _with_observed(own, pairs, name, settings, notes)
            readings[name]["forecast"] = reading
        files += [*grids, *filter(None, [terrain])]
    if unlisted := sorted(set(pairs.keys["station"]) - set(positions.index)):
        lacks = "forecast" if settings.grid else "position"
        notes.append(f"{files[1].name}: not listed, so without a {lacks}: {listing(unlisted)}.")

    for name, frame in frames.items():
        forecast, observed = (
            Series(frame[key].to_numpy(), readings[name][key]) for key in ("forecast", "observed")
        )
        stations = frame.index.get_level_values("station").to_numpy()
        require_one_scale(forecast, observed, stations, pairs.unit, notes)
        doubt_assumed_unit(observed.values, pairs.unit, observed.reading, notes)
    dataset = _arrange(frames, positions, pairs, settings)
    _note_unpaired(dataset, notes)
    return dataset.assign_attrs(
        title="Forecasts and observations at stations",
        **provenance(files, notes, settings.simulated),
    )


def _with_observed(
    forecasts: pd.DataFrame, pairs: Pairs, name: str, settings: InputSettings, notes: list[str]
) -> pd.DataFrame:
    """Pair each lead's forecast with the observation; days without a forecast keep theirs too."""
    assert settings.grid is not None
    variable, reading = settings.variables[name], pairs.readings[name]["observed"]
    stamps = pairs.stamps.assign(station=pairs.keys["station"]).drop_duplicates(["station", "time"])
    rows = pairs.variables[name].reset_index().merge(stamps, on=["station", "time"])
    times = pd.DatetimeIndex(forecasts.index.unique("time"))
    if variable.forecast == ["instant"]:
        observed = at_instants(rows, times, reading, settings.grid, notes)
    else:
        observed = over_windows(rows, variable, reading, pairs.unit, notes)
        observed = observed[observed.index.get_level_values("time").isin(times)]
    forecasts = forecasts.assign(
        forecast=convert(forecasts["forecast"].to_numpy(), KELVIN, pairs.unit)
    )
    by_lead = {
        lead: own.droplevel("lead_hours").join(observed, how="outer")
        for lead, own in forecasts.groupby(level="lead_hours")
    }
    return pd.concat(by_lead, names=["lead_hours"])


def _arrange(
    frames: dict[str, pd.DataFrame], positions: pd.DataFrame, pairs: Pairs, settings: InputSettings
) -> xr.Dataset:
    keys = pd.concat([frame.index.to_frame(index=False) for frame in frames.values()])
    stations = pd.Index(sorted(keys["station"].unique(), key=_natural_order))
    times = pd.DatetimeIndex(keys["time"].unique()).sort_values().as_unit("ns")
    has_leads = bool(settings.lead_hours or settings.lead_days or settings.grid)
    series = []
    for name, frame in frames.items():
        leads = frame.groupby(level="lead_hours")
        for lead, rows in leads:
            label = name if leads.ngroups == 1 else f"{name}_{lead:g}h"
            series.append((label, name, lead if has_leads else np.nan, rows))
    layers = sum(len(_LONG_NAMES) + len(settings.variables[item[1]].predictors) for item in series)
    _refuse_if_huge(pairs.table.path, layers, len(times), len(stations))

    def spread_out(rows: pd.DataFrame, column: str | int) -> Floats:
        array = np.full((len(times), len(stations)), np.nan)
        if column in rows:
            at_time = times.get_indexer(rows.index.get_level_values("time"))
            at_station = stations.get_indexer(rows.index.get_level_values("station"))
            array[at_time, at_station] = rows[column]
        return array

    dataset = xr.Dataset(
        coords={
            "variable": ("variable", [item[0] for item in series], {"long_name": "variable name"}),
            "time": ("time", times, {"standard_name": "time", "long_name": "time of the row"}),
            "station": ("station", stations.to_numpy(dtype=str), {"long_name": "station name"}),
            "lead_hours": (
                "variable",
                [item[2] for item in series],
                described("lead time", "hour"),
            ),
        }
    )
    for key, unit in {"latitude": "degrees_north", "longitude": "degrees_east"}.items():
        values = positions[key].reindex(stations).to_numpy()
        dataset.coords[key] = ("station", values, described(key, unit) | {"standard_name": key})
    for column, long_name in _LONG_NAMES.items():
        attributes = temperature_attributes(long_name, pairs.unit, difference=column == "spread")
        dataset[column] = (AXES, [spread_out(item[3], column) for item in series], attributes)
    predictors = [
        (label, predictor.label, spread_out(rows, index))
        for label, name, _, rows in series
        for index, predictor in enumerate(settings.variables[name].predictors)
    ]
    return with_predictors(dataset, predictors, "predictors, each in its column's unit")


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


def _note_unpaired(dataset: xr.Dataset, notes: list[str]) -> None:
    for name in dataset["variable"].values:
        one = dataset.sel(variable=name)
        errors = (one["forecast"] - one["observed"]).values
        if np.isnan(errors).all():
            notes.append(f"{name}: no forecast has an observation of the same station and time.")
        if lacking := int((one["observed"].notnull() & one["forecast"].isnull()).sum()):
            notes.append(f"{name}: no forecast to go with {counted(lacking, 'observation')}.")
