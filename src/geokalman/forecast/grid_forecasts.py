"""Station forecasts from gridded output: interpolation, height correction and daily extremes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError, counted, listing
from geokalman.forecast.grid_files import (
    GriddedField,
    open_grid,
    read_terrain,
    slice_labels,
    temperature_field,
    to_kelvin,
)
from geokalman.forecast.input_settings import Grid, InputSettings, Variable
from geokalman.forecast.interpolation import Stencil, bilinear_stencil
from geokalman.progress import tracked

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)

# Output any sparser than this misses the day's extremes.
_LONGEST_STEP = 6 * _HOUR


def grid_forecasts(
    paths: list[Path],
    terrain: Path | None,
    positions: pd.DataFrame,
    station_file: Path,
    settings: InputSettings,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Each variable's ``forecast`` and ``spread`` in K, by lead_hours, time and station."""
    grid = settings.grid
    assert grid is not None
    samples, first_field, stencil = _sample_files(paths, positions, grid, notes)
    _name_stations_left_out(samples, positions, stencil, first_field, station_file, notes)
    if grid.lapse_rate_k_per_km:
        above = _height_above_model(terrain or paths[0], positions, stencil, station_file)
        samples = samples - grid.lapse_rate_k_per_km * above / 1000
    samples = _chosen_runs(samples, grid)
    return {
        name: _station_forecasts(name, variable, samples, grid, notes)
        for name, variable in settings.variables.items()
    }


def _sample_files(
    paths: list[Path], positions: pd.DataFrame, grid: Grid, notes: list[str]
) -> tuple[pd.DataFrame, GriddedField, Stencil]:
    """Temperatures by (start, member, valid) and station, read one grid at a time."""
    pieces, first, stencil, unstated = [], None, None, []
    for path in tracked(list(dict.fromkeys(paths)), "reading gridded files"):
        with open_grid(path, grid.variable) as dataset:
            field = temperature_field(path, dataset, grid.variable)
            if first is None or stencil is None:
                first, stencil = field, _stencil(field, positions)
            elif not _same_grid(first, field):
                problem = f"its grid differs from that of {paths[0].name}"
                raise InputError(path, None, problem, "Give `grid.files` one domain of one model.")
            labels = slice_labels(path, dataset, field)
            if labels.empty:
                raise InputError(path, None, "it holds no times", "Leave it out of `grid.files`.")
            slices = np.ndindex(field.values.shape[:-2])
            values = np.array([stencil.apply(field.values[index].values) for index in slices])
        if labels["start"].isna().all():
            labels["start"] = labels["valid"].min()
            unstated.append(path.name)
        piece = pd.DataFrame(to_kelvin(path, field, values), columns=positions.index)
        pieces.append(piece.set_index(pd.MultiIndex.from_frame(labels.assign(file=str(path)))))
    if unstated:
        notes.append(
            f"{listing(unstated, 3)}: no run start is stated, so each file's first time is taken."
        )
    assert first is not None
    assert stencil is not None
    return _without_repeats(pd.concat(pieces)), first, stencil


def _stencil(field: GriddedField, positions: pd.DataFrame) -> Stencil:
    places = positions["latitude"].to_numpy(), positions["longitude"].to_numpy()
    return bilinear_stencil(field.latitude, field.longitude, *places)


def _same_grid(one: GriddedField, other: GriddedField) -> bool:
    return one.latitude.shape == other.latitude.shape and np.allclose(
        (one.latitude, one.longitude), (other.latitude, other.longitude), 0, 1e-4, equal_nan=True
    )


def _without_repeats(samples: pd.DataFrame) -> pd.DataFrame:
    """Restarts repeat a time; two different values for it mean that runs are mixed up."""
    if samples.notna().any(axis=None):
        samples = samples.dropna(how="all")
    keys = ["start", "member", "valid"]
    first = samples.groupby(level=keys).transform("first")
    if (differs := ((samples - first).abs() > 0.01).any(axis=1)).any():
        label = differs[differs].index.to_frame().iloc[0]
        raise InputError(
            label["file"],
            None,
            f"the run of {label['start']:%Y-%m-%d %H:%M} has two different fields for "
            f"{label['valid']:%Y-%m-%d %H:%M}",
            "Give `grid.files` each run once; members need a `realization` or `number` coordinate.",
        )
    return samples.groupby(level=keys).first()


def _name_stations_left_out(
    samples: pd.DataFrame,
    positions: pd.DataFrame,
    stencil: Stencil,
    field: GriddedField,
    station_file: Path,
    notes: list[str],
) -> None:
    if not stencil.inside.any():
        raise InputError(
            station_file,
            None,
            f"every station ({listing(positions.index)}) is outside the grid, with latitudes "
            f"{np.nanmin(field.latitude):.2f} to {np.nanmax(field.latitude):.2f} and longitudes "
            f"{np.nanmin(field.longitude):.2f} to {np.nanmax(field.longitude):.2f}",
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
            notes.append(f"{station_file.name}: {reason}, and so given no forecast: {names}.")


def _height_above_model(
    path: Path, positions: pd.DataFrame, stencil: Stencil, station_file: Path
) -> Floats:
    if len(lacking := positions.index[positions["elevation"].isna() & stencil.inside]):
        problem = f"the lapse-rate correction needs the elevation of {listing(lacking)}"
        cure = "Add it in metres, or remove `lapse_rate_k_per_km`."
        raise InputError(station_file, None, problem, cure)
    terrain = read_terrain(path)
    if terrain is None:
        problem = "it has no terrain height (HGT, orog, surface_altitude or surface geopotential)"
        cure = "Name a file that has with `grid.terrain`, or remove `lapse_rate_k_per_km`."
        raise InputError(path, None, problem, cure)
    model_height = _stencil(terrain[1], positions).apply(terrain[0])
    if len(lacking := positions.index[np.isnan(model_height) & stencil.inside]):
        problem = f"its terrain does not reach {listing(lacking)}"
        raise InputError(path, None, problem, "Give `grid.terrain` the forecasts' own domain.")
    return positions["elevation"].to_numpy() - model_height


def _chosen_runs(samples: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    starts = pd.DatetimeIndex(samples.index.get_level_values("start"))
    ages = np.asarray((pd.DatetimeIndex(samples.index.get_level_values("valid")) - starts) / _HOUR)
    keep = ages >= grid.spin_up_hours
    if not keep.any():
        problem = f"no run lasts beyond {grid.spin_up_hours:g} h; the longest is {ages.max():g} h"
        cure = "Lower it, or give files that state when their run began."
        raise SettingError("grid.spin_up_hours", problem, cure)
    if grid.run_hour_utc is not None:
        keep &= starts.hour == grid.run_hour_utc
        if not keep.any():
            cure = f"Choose from {listing(sorted(set(starts.hour)))}."
            raise SettingError("grid.run_hour_utc", "no run starts at this hour", cure)
    return samples[keep]


def _station_forecasts(
    name: str, variable: Variable, samples: pd.DataFrame, grid: Grid, notes: list[str]
) -> pd.DataFrame:
    offset = grid.utc_offset_hours * _HOUR
    rows, barren = {}, set()
    for (start, member), run in samples.groupby(level=["start", "member"]):
        local = run.droplevel(["start", "member"]).shift(freq=offset)
        forecasts = list(_of_one_run(variable, local, start + offset))  # type: ignore[operator]
        rows.update({(lead, time, start, member): values for lead, time, values in forecasts})
        barren.update([] if forecasts else [f"{start:%Y-%m-%d %H:%M}"])
    if not rows:
        raise SettingError(
            f"variables.{name}.window_hours",
            f"after {grid.spin_up_hours:g} h of spin-up, no run covers a whole window with output "
            "at least every 6 h",
            "Check `window_hours`, `grid.utc_offset_hours` and `grid.spin_up_hours`, "
            "or use `forecast: instant`.",
        )
    if barren:
        runs = f"{counted(len(barren), 'run')} ({listing(sorted(barren), 3)})"
        notes.append(f"{name}: no whole window after spin-up, and so no forecast, in {runs}.")
    index = pd.MultiIndex.from_tuples(rows, names=["lead_hours", "time", "start", "member"])
    table = pd.DataFrame(list(rows.values()), index, samples.columns.rename("station"))
    if index.droplevel("start").has_duplicates:
        hours = listing(sorted({start.hour for start in index.get_level_values("start")}))
        problem = f"runs start at the hours {hours}, so a day has several forecasts of one lead"
        raise SettingError(
            "grid.run_hour_utc", problem, "Set it to the hour of the run to correct."
        )
    members = table.groupby(level=["lead_hours", "time"])
    return pd.DataFrame({"forecast": members.mean().stack(), "spread": members.std().stack()})


def _of_one_run(
    variable: Variable, run: pd.DataFrame, start: pd.Timestamp
) -> Iterator[tuple[float, pd.Timestamp, Floats]]:
    """(lead in hours, row time, station values) from a run in local time.

    A daily value's lead is the whole days from the run's local date to the day that it is for.
    """
    times, values, statistic = pd.DatetimeIndex(run.index), run.to_numpy(), variable.forecast[0]
    if statistic == "instant":
        yield from zip((times - start) / _HOUR, times, values, strict=True)
        return
    opens, closes = (hours * _HOUR for hours in variable.window_hours or (0, 24))
    for day in pd.date_range(times[0].normalize() - _DAY, times[-1].normalize() + _DAY):
        within = (times >= day + opens) & (times < day + closes)
        if _covers(times, times[within], day + opens, day + closes):
            yield (day - start.normalize()) / _HOUR, day, getattr(values[within], statistic)(axis=0)


def _covers(
    run: pd.DatetimeIndex, within: pd.DatetimeIndex, opens: pd.Timestamp, closes: pd.Timestamp
) -> bool:
    """Whether the window lacks none of the outputs that the run's own step would put in it."""
    if len(within) < 2:
        return False
    steps = within[1:] - within[:-1]
    # Output may thin out with lead, so its step is the longest that recurs nearby.
    nearby = run[(run >= opens - _DAY / 2) & (run <= closes + _DAY / 2)]
    counts = (nearby[1:] - nearby[:-1]).round("10min").value_counts()
    step = min(counts.index[(counts > 1) | (counts == counts.max())].max(), _LONGEST_STEP)
    slack = pd.Timedelta(minutes=5)  # adaptive time steps miss the hour a little
    return bool(
        within[0] - opens < step - slack / 5
        and closes - within[-1] <= step + slack
        and steps.max() <= step + slack
    )
