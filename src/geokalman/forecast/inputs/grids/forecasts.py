"""Station forecasts from gridded output: interpolation, height correction and daily extremes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.forecast.inputs.grids.fields import INSTANT, STATISTIC_NAMES
from geokalman.forecast.inputs.grids.samples import LABELS, Sampler, Samples
from geokalman.forecast.inputs.grids.windows import HOUR, daily_values, window_of
from geokalman.forecast.inputs.settings import Grid, InputSettings, Variable
from geokalman.forecast.inputs.temperatures import Reading
from geokalman.io.account import Caution, caution, note
from geokalman.io.periods import Periods

# A mean over no longer than this may stand for the instant in its middle.
_LONGEST_MEAN = 3 * HOUR


def grid_forecasts(
    paths: list[Path],
    terrain: Path | None,
    positions: pd.DataFrame,
    station_file: Path,
    settings: InputSettings,
    notes: list[str],
) -> dict[str, tuple[pd.DataFrame, Reading]]:
    """Each variable's ``forecast`` and ``spread`` in K, by lead_hours, time and station."""
    grid = settings.grid
    assert grid is not None
    sampler = Sampler(positions, settings, grid, notes)
    by_statistic = sampler.sample(paths)
    _name_stations_left_out(next(iter(by_statistic.values())).values, sampler, station_file)
    cooling: Floats | float = 0.0
    if grid.lapse_rate_k_per_km:
        above = _height_above_model(terrain or paths[0], sampler, station_file)
        cooling = grid.lapse_rate_k_per_km * above / 1000
    elif terrain:
        caution(notes, terrain, "the terrain is not used without `grid.lapse_rate_k_per_km`")
    forecasts = {}
    for name, variable in settings.variables.items():
        samples = _suited_to(name, variable, by_statistic[variable.forecast[0]], notes)
        samples = replace(samples, values=_chosen_runs(samples.values - cooling, grid))
        forecasts[name] = _station_forecasts(name, variable, samples, grid, notes), samples.reading
    return forecasts


def _name_stations_left_out(samples: pd.DataFrame, sampler: Sampler, station_file: Path) -> None:
    assert sampler.domain is not None
    positions, (_, latitude, longitude, stencil) = sampler.positions, sampler.domain
    if not stencil.inside.any():
        raise InputError(
            station_file,
            None,
            f"every station ({listing(positions.index)}) is outside the grid, with latitudes "
            f"{np.nanmin(latitude):.2f} to {np.nanmax(latitude):.2f} and longitudes "
            f"{np.nanmin(longitude):.2f} to {np.nanmax(longitude):.2f}",
            "Check their `latitude` and `longitude`, and that the two are not swapped.",
        )
    placed = positions[["latitude", "longitude"]].notna().all(axis=1).to_numpy()
    reasons = {
        "without a position": ~placed,
        "outside the grid": placed & ~stencil.inside,
        "beside masked grid points": stencil.inside & samples.isna().all().to_numpy(),
    }
    for reason, stations in reasons.items():
        if stations.any():
            names = ", ".join(positions.index[stations])
            note(sampler.notes, station_file, f"{reason}, and so given no forecast: {names}")


def _height_above_model(path: Path, sampler: Sampler, station_file: Path) -> Floats:
    assert sampler.domain is not None
    positions, stencil = sampler.positions, sampler.domain[-1]
    if len(lacking := positions.index[positions["elevation"].isna() & stencil.inside]):
        problem = f"the lapse-rate correction needs the elevation of {listing(lacking)}"
        cure = "Add it in metres, or remove `lapse_rate_k_per_km`."
        raise InputError(station_file, None, problem, cure)
    model_height = sampler.terrain_height(path)
    if len(lacking := positions.index[np.isnan(model_height) & stencil.inside]):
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
) -> pd.DataFrame:
    offset = grid.utc_offset_hours * HOUR
    rows, barren = {}, set()
    for (start, member), run in samples.values.groupby(level=["start", "member"]):
        local = (run.index.get_level_values(key) + offset for key in ("begin", "valid"))
        periods = Periods(*(times.to_numpy() for times in local))
        forecasts = list(_of_one_run(variable, periods, run.to_numpy(), start + offset))  # type: ignore[operator]
        rows.update({(lead, time, start, member): values for lead, time, values in forecasts})
        barren.update([] if forecasts else [f"{start:%Y-%m-%d %H:%M}"])
    if not rows:
        raise _no_whole_window(name, samples, grid)
    if samples.layer.statistic != INSTANT:
        _note_periods(name, variable, samples, grid, notes)
    if barren:
        runs = f"{counted(len(barren), 'run')} ({listing(sorted(barren), 3)})"
        notes.append(f"{name}: no whole window after spin-up, and so no forecast, in {runs}.")
    index = pd.MultiIndex.from_tuples(rows, names=["lead_hours", "time", "start", "member"])
    table = pd.DataFrame(list(rows.values()), index, samples.values.columns.rename("station"))
    if index.droplevel("start").has_duplicates:
        hours = listing(sorted({start.hour for start in index.get_level_values("start")}))
        problem = f"runs start at the hours {hours}, so a day has several forecasts of one lead"
        raise SettingError(
            "grid.run_hour_utc", problem, "Set it to the hour of the run to correct."
        )
    members = table.groupby(level=["lead_hours", "time"])
    if (sizes := members.size()).nunique() > 1:
        counts = f"{sizes.min()} to {sizes.max()} members"
        notes.append(f"{name}: forecasts have from {counts}, and each is the mean of its own.")
    return pd.DataFrame({"forecast": members.mean().stack(), "spread": members.std().stack()})


def _of_one_run(
    variable: Variable, periods: Periods, values: Floats, start: pd.Timestamp
) -> Iterator[tuple[float, pd.Timestamp, Floats]]:
    """(lead in hours, row time, station values) from a run in local time.

    A daily value's lead is the whole days from the run's local date to the day that it is for.
    """
    if variable.forecast[0] == INSTANT:
        times = pd.DatetimeIndex(periods.ends)
        yield from zip((times - start) / HOUR, times, values, strict=True)
        return
    for day, daily in daily_values(variable, periods, values):
        yield (day - start.normalize()) / HOUR, day, daily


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
