"""Station forecasts from gridded output: interpolation, height correction and daily extremes."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.forecast.bias.quantity_names import TEMPERATURE, WIND_SPEED
from geokalman.forecast.bias.units import KELVIN, METRES_A_SECOND
from geokalman.forecast.inputs.clock import daily_leads, timing_of
from geokalman.forecast.inputs.grids.fields import INSTANT, STATISTIC_NAMES
from geokalman.forecast.inputs.grids.file_samples import LABELS, FileReader, Samples
from geokalman.forecast.inputs.grids.predictors import fields_of, predictor_by_run
from geokalman.forecast.inputs.grids.roles import GUST, Wanted
from geokalman.forecast.inputs.grids.samples import SampleCache, Sampler
from geokalman.forecast.inputs.grids.windows import HOUR, values_by_run, window_of
from geokalman.forecast.inputs.quantities import is_gust
from geokalman.forecast.inputs.settings import Grid, InputSettings, Variable
from geokalman.forecast.inputs.temperatures import Reading
from geokalman.io.account import Caution, caution, note
from geokalman.io.units import convert

# A mean over no longer than this may stand for the instant in its middle.
_LONGEST_MEAN = 3 * HOUR


@dataclass(frozen=True)
class GridForecast:
    # ``forecast``, ``spread`` and 0, 1, ... (predictors), by lead_hours, time and station
    values: pd.DataFrame
    timing: pd.DataFrame  # see ``timing_of``
    reading: Reading
    is_of_periods: bool  # whether the field holds extremes or means


def grid_forecasts(
    paths: list[Path],
    terrain: Path | None,
    positions: pd.DataFrame,
    station_file: Path,
    settings: InputSettings,
    units: dict[str, str],
    notes: list[str],
    cache: SampleCache | None = None,
) -> dict[str, GridForecast]:
    """Each variable's, in its unit. The variables must state their quantities."""
    grid = settings.grid
    assert grid is not None
    wanted = {name: _wanted(name, settings, grid) for name in settings.variables}
    predictors = [
        each
        for variable in settings.variables.values()
        for predictor in variable.predictors
        for each in fields_of(predictor, variable).values()
    ]
    sampler = Sampler(FileReader(positions, settings, grid), notes, cache)
    fields = sampler.sample(paths, list(dict.fromkeys([*wanted.values(), *predictors])))
    _name_stations_left_out(next(iter(fields.values())).values, sampler, station_file)
    cooling: Floats | float = 0.0
    if grid.lapse_rate_k_per_km:
        above = _height_above_model(terrain or paths[0], sampler, station_file)
        cooling = grid.lapse_rate_k_per_km * above / 1000
    elif terrain:
        caution(notes, terrain, "the terrain is not used without `grid.lapse_rate_k_per_km`")
    forecasts = {}
    for name, variable in settings.variables.items():
        samples = _suited_to(name, variable, fields[wanted[name]], notes)
        values = samples.values - (cooling if variable.quantity == TEMPERATURE else 0)
        read_in = METRES_A_SECOND if variable.quantity == WIND_SPEED else KELVIN
        samples = replace(samples, values=convert(_chosen_runs(values, grid), read_in, units[name]))  # type: ignore[arg-type]
        columns = _station_forecasts(name, variable, samples, grid, notes)
        for at, predictor in enumerate(variable.predictors):
            runs = columns["forecast"].index
            columns[at] = predictor_by_run(name, variable, predictor, fields, runs, grid, notes)
        forecasts[name] = _by_lead(columns, variable, settings, grid, fields[wanted[name]])
    return forecasts


def _wanted(name: str, settings: InputSettings, grid: Grid) -> Wanted:
    """`grid.variable` and `grid.level` are the temperatures', unless all variables are alike."""
    variable = settings.variables[name]
    quantities = {own.quantity for own in settings.variables.values()}
    names, level = variable.field, variable.level
    if variable.quantity == TEMPERATURE or len(quantities) == 1:
        names, level = names or grid.variable, level or (None if names else grid.level)
    elif TEMPERATURE not in quantities and (grid.variable or grid.level):
        problem = "it could be meant for several quantities"
        key = "grid.variable" if grid.variable else "grid.level"
        raise SettingError(key, problem, "Give each variable its own `field` and `level`.")
    is_gusty = variable.quantity == WIND_SPEED and is_gust(name, variable)
    role = GUST if is_gusty else str(variable.quantity)
    return Wanted(role, tuple(names or ()), level, variable.forecast[0])


def _by_lead(
    columns: dict[str | int, pd.DataFrame],
    variable: Variable,
    settings: InputSettings,
    grid: Grid,
    samples: Samples,
) -> GridForecast:
    """From tables with a row per local time and run start, and a column per station."""
    runs = columns["forecast"].index.to_frame(index=False)
    times, starts = runs["time"], runs["start"] + grid.utc_offset_hours * HOUR
    ahead = np.asarray((times - starts) / HOUR, float)
    leads = ahead if variable.forecast[0] == INSTANT else daily_leads(times, starts)
    index = pd.MultiIndex.from_arrays([leads, times], names=["lead_hours", "time"])
    if index.has_duplicates:
        problem = "runs start within the same hour, so a day has several forecasts of one lead"
        raise SettingError("grid.files", problem, "Give one run for each hour.")
    values = pd.DataFrame({key: own.set_axis(index).stack() for key, own in columns.items()})
    timing = timing_of(times, leads, settings.issue_delay_hours - ahead, np.zeros(len(runs)))
    return GridForecast(values, timing, samples.reading, samples.layer.statistic != INSTANT)


def _name_stations_left_out(samples: pd.DataFrame, sampler: Sampler, station_file: Path) -> None:
    assert sampler.domain is not None
    positions, domain = sampler.reader.positions, sampler.domain[1]
    if not domain.inside.any():
        raise InputError(
            station_file,
            None,
            f"every station ({listing(positions.index)}) is outside the grid, with {domain.extent}",
            "Check their `latitude` and `longitude`, and that the two are not swapped.",
        )
    placed = positions[["latitude", "longitude"]].notna().all(axis=1).to_numpy()
    reasons = {
        "without a position": ~placed,
        "outside the grid": placed & ~domain.inside,
        "beside masked grid points": domain.inside & samples.isna().all().to_numpy(),
    }
    for reason, stations in reasons.items():
        if stations.any():
            names = ", ".join(positions.index[stations])
            note(sampler.notes, station_file, f"{reason}, and so given no forecast: {names}")


def _height_above_model(path: Path, sampler: Sampler, station_file: Path) -> Floats:
    assert sampler.domain is not None
    positions, domain = sampler.reader.positions, sampler.domain[1]
    if len(lacking := positions.index[positions["elevation"].isna() & domain.inside]):
        problem = f"the lapse-rate correction needs the elevation of {listing(lacking)}"
        cure = "Add it in metres, or remove `lapse_rate_k_per_km`."
        raise InputError(station_file, None, problem, cure)
    model_height = sampler.reader.terrain_height(path, sampler.notes)
    if len(lacking := positions.index[np.isnan(model_height) & domain.inside]):
        problem = f"its terrain does not reach {listing(lacking)}"
        raise InputError(path, None, problem, "Give `grid.terrain` the forecasts' own domain.")
    return positions["elevation"].to_numpy() - model_height


def _chosen_runs(samples: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    if grid.run_hour_utc is None:
        return samples
    hours = pd.DatetimeIndex(samples.index.get_level_values("start")).hour
    if grid.run_hour_utc not in hours:
        cure = f"Choose from {listing(sorted(set(hours)))}."
        raise SettingError("grid.run_hour_utc", "no run starts at this hour", cure)
    return samples[hours == grid.run_hour_utc]


def _suited_to(name: str, variable: Variable, samples: Samples, notes: list[str]) -> Samples:
    """Maxima of periods give a day's maximum, but not its minimum."""
    layer, wanted = samples.layer, variable.forecast[0]
    if wanted == INSTANT and variable.window_hours:
        notes.append(Caution(f"{name}: `window_hours` is not used with `forecast: instant`."))
    if layer.statistic in (INSTANT, wanted):
        return samples
    if wanted == INSTANT:
        remark = (
            f"{name}: '{layer.name}' is a {STATISTIC_NAMES[layer.statistic]} over a period, so "
            "the observations at its times must be that too."
        )
        notes.append(Caution(remark))
        return replace(samples, layer=replace(layer, statistic=INSTANT))
    labels = samples.values.index.to_frame(index=False)
    lengths = labels["valid"] - labels["begin"]
    held = f"the {STATISTIC_NAMES[layer.statistic]} over {lengths.max() / HOUR:g} h"
    if layer.statistic != "mean" or lengths.max() > _LONGEST_MEAN:
        problem = f"'{layer.name}' holds {held}, which cannot give `forecast: {wanted}`"
        cure = "Name a field for each statistic, as in `grid.variable: [mx2t6, mn2t6]`."
        raise SettingError(f"variables.{name}.forecast", problem, cure)
    notes.append(f"{name}: '{layer.name}' holds {held}, which is taken for that period's middle.")
    middles = labels["begin"] + lengths / 2
    index = pd.MultiIndex.from_frame(labels.assign(begin=middles, valid=middles))
    instants = samples.values.set_axis(index).groupby(level=LABELS).first()
    return Samples(instants, replace(layer, statistic=INSTANT), samples.reading)


def _station_forecasts(
    name: str, variable: Variable, samples: Samples, grid: Grid, notes: list[str]
) -> dict[str | int, pd.DataFrame]:
    """The members' mean and spread, by local time and run start."""
    table = values_by_run(variable, samples.values, grid.utc_offset_hours)
    if table.empty:
        raise _no_whole_window(name, samples, grid)
    if samples.layer.statistic != INSTANT:
        _note_periods(name, variable, samples, grid, notes)
    if barren := set(samples.values.index.unique("start")) - set(table.index.unique("start")):
        starts = [f"{start:%Y-%m-%d %H:%M}" for start in sorted(barren)]
        runs = f"{counted(len(barren), 'run')} ({listing(starts, 3)})"
        notes.append(f"{name}: no whole window after spin-up, and so no forecast, in {runs}.")
    members = table.groupby(level=["time", "start"])
    if (sizes := members.size()).nunique() > 1:
        counts = f"{sizes.min()} to {sizes.max()} members"
        notes.append(f"{name}: forecasts have from {counts}, and each is the mean of its own.")
    return {"forecast": members.mean(), "spread": members.std()}


def _period_edges(samples: Samples, grid: Grid) -> list[float]:
    """The local hours at which periods begin or end."""
    index = samples.values.index
    edges = pd.DatetimeIndex(index.get_level_values("begin").union(index.get_level_values("valid")))
    return sorted(set(((edges - edges.normalize()) / HOUR + grid.utc_offset_hours) % 24))


def _note_periods(
    name: str, variable: Variable, samples: Samples, grid: Grid, notes: list[str]
) -> None:
    if not {edge / HOUR % 24 for edge in window_of(variable)} <= set(_period_edges(samples, grid)):
        remark = f"the periods of '{samples.layer.name}' miss the window's ends by up to an hour"
        notes.append(f"{name}: {remark}.")


def _no_whole_window(name: str, samples: Samples, grid: Grid) -> SettingError:
    problem = f"after {grid.spin_up_hours:g} h of spin-up, no run covers a whole window with "
    cure = "Check `window_hours`, `grid.utc_offset_hours` and `grid.spin_up_hours`"
    if samples.layer.statistic == INSTANT:
        problem, cure = f"{problem}output at least every 6 h", f"{cure}, or use `forecast: instant`"
    else:
        hours = listing(f"{hour:g}" for hour in _period_edges(samples, grid))
        problem += f"the periods of '{samples.layer.name}', which change at the local hours {hours}"
    return SettingError(f"variables.{name}.window_hours", problem, f"{cure}.")
