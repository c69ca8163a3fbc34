"""Read a forecast study's inputs into arrays of (variable, time, station)."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Integers, Times
from geokalman.errors import counted, listing
from geokalman.forecast.bias.quantity_names import WIND_SPEED
from geokalman.forecast.inputs.arrange import Lead, arrange
from geokalman.forecast.inputs.clock import clock_of
from geokalman.forecast.inputs.grids.forecasts import GridForecast, grid_forecasts
from geokalman.forecast.inputs.grids.samples import SampleCache
from geokalman.forecast.inputs.observations import at_instants, over_windows
from geokalman.forecast.inputs.pairs import Pairs, read_pairs, require_like_scales
from geokalman.forecast.inputs.scales import Series
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.inputs.stations import positions_in_table, read_station_list
from geokalman.forecast.inputs.temperatures import doubt_assumed_unit
from geokalman.io.account import Notes
from geokalman.io.names import note_lookalikes
from geokalman.io.sources import locate, locate_all, provenance


def read_inputs(settings: InputSettings, cache: SampleCache | None = None) -> xr.Dataset:
    """The content of ``inputs.nc``. With several leads, each lead of a variable is its own."""
    return read_with_rows(settings, cache)[0]


def read_with_rows(
    settings: InputSettings, cache: SampleCache | None = None
) -> tuple[xr.Dataset, Integers, Times]:
    """The inputs, and the line and time of each row of the table."""
    notes = Notes()
    pairs = read_pairs(settings, notes)
    table, keys, files = pairs.rows.table, pairs.rows.keys, list(pairs.files)
    listed = locate(settings.stations) if settings.stations else table.path
    if settings.stations:
        files.append(listed)
        positions = read_station_list(listed, settings, notes)
    else:
        positions = positions_in_table(table, keys, settings)
    stations = list(keys["station"].unique())
    note_lookalikes(notes, table.path, [*stations, *positions.index], "stations")
    if settings.grid:
        grids = [path for source in settings.grid.files for path in locate_all(source)]
        terrain = locate(settings.grid.terrain) if settings.grid.terrain else None
        understood = settings.model_copy(update={"variables": pairs.variables})
        forecasts = grid_forecasts(
            grids, terrain, positions, listed, understood, pairs.units, notes, cache
        )
        files += [*grids, *filter(None, [terrain])]
    if unlisted := sorted(set(stations) - set(positions.index)):
        lacks = "forecast" if settings.grid else "position"
        notes.append(f"{listed.name}: not listed, so without a {lacks}: {listing(unlisted)}.")

    leads = []
    for name, variable in pairs.variables.items():
        if settings.grid:
            frame, clock = _with_observed(forecasts[name], pairs, name, settings, notes)
            pairs.readings[name]["forecast"] = forecasts[name].reading
        else:
            frame = pairs.frames[name]
            clock = clock_of(name, variable, pairs.rows.timing, pairs.rows.has_times, notes)
        _check_scales(name, frame, pairs, notes)
        leads += _leads(name, frame, clock, pairs)
    dataset = arrange(leads, positions, table.path)
    _note_unpaired(dataset, notes)
    dataset = dataset.assign_attrs(
        title="Forecasts and observations at stations",
        **provenance(files, notes, settings.simulated),
    )
    return dataset, table.lines, keys["time"].to_numpy()


def _check_scales(name: str, frame: pd.DataFrame, pairs: Pairs, notes: list[str]) -> None:
    forecast, observed = (
        Series(frame[key].to_numpy(), pairs.readings[name][key]) for key in ("forecast", "observed")
    )
    rows, names = pd.factorize(frame.index.get_level_values("station"))
    stations = names.to_numpy()[rows]  # or each row would get a string of its own
    require_like_scales(forecast, observed, stations, pairs.units[name], notes)
    if pairs.variables[name].quantity != WIND_SPEED:
        doubt_assumed_unit(observed.values, pairs.units[name], observed.reading, notes)


def _with_observed(
    forecasts: GridForecast, pairs: Pairs, name: str, settings: InputSettings, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each lead's forecasts with their observations, and each lead's clock.

    Days without a forecast keep their observations too.
    """
    assert settings.grid is not None
    variable, reading = pairs.variables[name], pairs.readings[name]["observed"]
    stamps = pairs.rows.stamps.assign(station=pairs.rows.keys["station"])
    stamps = stamps.drop_duplicates(["station", "time"])
    rows = pairs.frames[name].reset_index().merge(stamps, on=["station", "time"])
    times = pd.DatetimeIndex(forecasts.values.index.unique("time"))
    if variable.forecast == ["instant"]:
        observed, late = at_instants(rows, times, reading, settings.grid, notes)
        variable = variable.model_copy(update={"window_hours": None})
        has_times = bool(rows["has_clock"].any()) and not forecasts.is_of_periods
    else:
        observed, late = over_windows(rows, variable, reading, pairs.units[name], notes), 0.0
        observed = observed[observed.index.get_level_values("time").isin(times)]
        variable = variable.model_copy(update={"window_hours": variable.window_hours or (0, 24)})
        has_times = False
    clock = clock_of(name, variable, forecasts.timing, has_times, notes)
    if late:
        clock["closes_hours"] = clock["closes_hours"].clip(lower=late)
    by_lead = {
        lead: own.droplevel("lead_hours").join(observed, how="outer")
        for lead, own in forecasts.values.groupby(level="lead_hours")
    }
    return pd.concat(by_lead, names=["lead_hours"]), clock


def _leads(name: str, frame: pd.DataFrame, clock: pd.DataFrame, pairs: Pairs) -> list[Lead]:
    variable, leads = pairs.variables[name], []
    kind = str(variable.quantity), pairs.units[name]
    labels = [predictor.label for predictor in variable.predictors]
    for key, rows in frame.groupby(level="lead_hours"):
        lead = float(str(key))
        issue, closes = map(float, clock.loc[lead].to_numpy())
        label = name if len(clock) == 1 else f"{name}_{lead:g}h"
        lead = np.nan if np.isnan(issue) else lead
        leads.append(Lead(label, name, *kind, lead, issue, closes, labels, rows))
    return leads


def _note_unpaired(dataset: xr.Dataset, notes: list[str]) -> None:
    for name in dataset["variable"].values:
        one = dataset.sel(variable=name)
        errors = (one["forecast"] - one["observed"]).values
        if np.isnan(errors).all():
            notes.append(f"{name}: no forecast has an observation of the same station and time.")
        if lacking := int((one["observed"].notnull() & one["forecast"].isnull()).sum()):
            notes.append(f"{name}: no forecast to go with {counted(lacking, 'observation')}.")
