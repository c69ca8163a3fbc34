"""Read a forecast study's inputs into arrays of (variable, time, station)."""

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.errors import counted, listing
from geokalman.forecast.bias.units import KELVIN
from geokalman.forecast.inputs.arrange import Lead, arrange
from geokalman.forecast.inputs.grids.forecasts import grid_forecasts
from geokalman.forecast.inputs.observations import at_instants, over_windows
from geokalman.forecast.inputs.pairs import Pairs, read_pairs
from geokalman.forecast.inputs.scales import Series, require_one_scale
from geokalman.forecast.inputs.settings import InputSettings
from geokalman.forecast.inputs.stations import positions_in_table, read_station_list
from geokalman.forecast.inputs.temperatures import doubt_assumed_unit
from geokalman.io.account import Notes
from geokalman.io.names import note_lookalikes
from geokalman.io.sources import locate, locate_all, provenance
from geokalman.io.units import convert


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
    dataset = arrange(_leads(frames, pairs, settings), positions, files[0])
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


def _leads(frames: dict[str, pd.DataFrame], pairs: Pairs, settings: InputSettings) -> list[Lead]:
    has_leads = bool(settings.lead_hours or settings.lead_days or settings.grid)
    found = []
    for name, frame in frames.items():
        leads = frame.groupby(level="lead_hours")
        labels = [predictor.label for predictor in settings.variables[name].predictors]
        for key, rows in leads:
            lead = float(str(key)) if has_leads else np.nan
            label = name if leads.ngroups == 1 else f"{name}_{lead:g}h"
            found.append(Lead(label, name, "temperature", pairs.unit, lead, -lead, 0, labels, rows))
    return found


def _note_unpaired(dataset: xr.Dataset, notes: list[str]) -> None:
    for name in dataset["variable"].values:
        one = dataset.sel(variable=name)
        errors = (one["forecast"] - one["observed"]).values
        if np.isnan(errors).all():
            notes.append(f"{name}: no forecast has an observation of the same station and time.")
        if lacking := int((one["observed"].notnull() & one["forecast"].isnull()).sum()):
            notes.append(f"{name}: no forecast to go with {counted(lacking, 'observation')}.")
