"""The prepare stage: import or build the aquifer, and place the piezometers in it."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.aquifer import FIXED, LEAKS, Aquifer
from geokalman.aquifer.flow.modflow.choice import why_it_would_differ
from geokalman.aquifer.flow.modflow.executable import TITLES, available_executable, how_to_get
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.flow.timeline import (
    outlook,
    own_start,
    period_edges,
    require_room,
    require_time_unit,
    require_times,
    with_readings,
    within_the_run,
)
from geokalman.aquifer.inputs import crs, modflow_files, stresses
from geokalman.aquifer.inputs.agencies.delivery import Timing
from geokalman.aquifer.inputs.imported import Units, Unsupported
from geokalman.aquifer.inputs.modflow import read_modflow
from geokalman.aquifer.inputs.modflow_engine import read_for_modflow, read_frame, stated_units
from geokalman.aquifer.inputs.outline import grid_from, layer_from
from geokalman.aquifer.inputs.piezometers import Readings, placed, read_piezometers
from geokalman.aquifer.inputs.settings import InputSettings
from geokalman.aquifer.inputs.site_times import EXCEL_CURE, elapsed_days
from geokalman.aquifer.inputs.start import StartRule, first_heads, started
from geokalman.aquifer.inputs.stresses import YEAR
from geokalman.arrays import Floats
from geokalman.errors import InputError, SettingError
from geokalman.io.account import Caution, Notes, note_attributes, stored_notes
from geokalman.io.netcdf import described
from geokalman.io.settings import Source
from geokalman.io.sources import locate, locate_all, provenance


def read_inputs(settings: InputSettings, train_until: str | float | None = None) -> xr.Dataset:
    """The content of ``inputs.nc``, for the engine that the study names or the model needs.

    An outline's kriged start uses the readings up to ``train_until``; by default, the study's.
    """
    if not settings.modflow:
        end = getattr(settings, "training_end", None) if train_until is None else train_until
        return _stamped(partial(_for_own_solver, train_until=end), settings)
    if settings.wanted_engine == "modflow":
        return _stamped(_for_modflow, settings)
    if settings.wanted_engine == "auto":
        return _for_either(settings)
    try:
        return _stamped(_for_own_solver, settings)
    except Unsupported as refusal:
        cure = "With `engine: modflow` and the methods residual or ensemble, MODFLOW runs it."
        raise InputError(
            refusal.file, refusal.place, refusal.problem, f"{refusal.cure} {cure}"
        ) from None


def _for_either(settings: InputSettings) -> xr.Dataset:
    """The built-in solver's, unless it refuses the model or would give other heads."""
    reason: str | None
    try:
        inputs = _stamped(_for_own_solver, settings)
    except Unsupported as refusal:
        if absence := _absence_of_modflow(settings):
            cure = f"{absence} Or, for the built-in solver: {refusal.cure}"
            read_frame(_name_file(settings), stated_units(settings), [])  # may refuse it too
            raise InputError(refusal.file, refusal.place, refusal.problem, cure) from None
        reason = f"the built-in solver refuses {Path(refusal.file).name}, where {refusal.problem}"
    else:
        if not (reason := why_it_would_differ(Aquifer.from_dataset(inputs), inputs.own_periods)):
            unused = ["`executable` is not used, since the built-in solver gives the same heads."]
            notes = stored_notes(inputs.attrs) + unused * bool(settings.executable)
            return inputs.assign_attrs(note_attributes(notes))
        if absence := _absence_of_modflow(settings):
            remark = Caution(f"{reason[0].upper()}{reason[1:]}. {absence}")
            return inputs.assign_attrs(note_attributes([*stored_notes(inputs.attrs), remark]))
    return _stamped(_for_modflow, settings, f"The engine is MODFLOW, since {reason}.")


def _absence_of_modflow(settings: InputSettings) -> str | None:
    version = modflow_files.version_of(modflow_files.simulation_file(_name_file(settings)))
    if available_executable(version, settings.executable):
        return None
    return f"{TITLES[version]}, which could run it instead, is not found. {how_to_get(version)}"


def _name_file(settings: InputSettings) -> Path:
    assert settings.modflow
    return locate(settings.modflow)


def _stamped(
    read: Callable[[InputSettings, list[str]], xr.Dataset], settings: InputSettings, *first: str
) -> xr.Dataset:
    notes = Notes()
    notes += first
    files = [path for _, own in settings if isinstance(own, Source) for path in locate_all(own)]
    dataset = read(settings, notes)
    files += modflow_files.all_files(_name_file(settings)) if settings.modflow else []
    return dataset.assign_attrs(
        title="An aquifer and its piezometers",
        forecast_days=settings.forecast_days,
        made_from="modflow" if settings.modflow else "outline",
        **provenance(files, notes, settings.simulated),
    )


def _for_modflow(settings: InputSettings, notes: list[str]) -> xr.Dataset:
    return read_for_modflow(_name_file(settings), settings, notes)


def _for_own_solver(
    settings: InputSettings, notes: list[str], train_until: str | float | None = None
) -> xr.Dataset:
    """Periods past ``own_periods`` carry the forecast on."""
    rule, units = None, None
    if settings.modflow:
        aquifer, readings, start, units = _from_modflow(settings, notes)
    else:
        given = np.datetime64(settings.start_date, "ns") if settings.start_date else None
        aquifer, readings, start, rule = _from_outline(settings, given, notes)
    own_periods = len(aquifer.periods)
    wells, rows = within_the_run(readings, aquifer.periods, start, notes)
    aquifer = replace(
        aquifer, periods=aquifer.periods + outlook(aquifer, rows, settings.forecast_days, notes)
    )
    require_room(
        "modflow" if settings.modflow else "step_days",
        aquifer.grid.active.size,
        len(aquifer.periods),
    )
    _check_above_bottom(aquifer, wells, rows, rule)
    attributes = {
        "engine": "builtin",
        "own_periods": own_periods,
        "forecast_days": settings.forecast_days,
        "start_date": "" if start is None else np.datetime_as_string(start, "s"),
        "start_rule": json.dumps(rule and asdict(rule)),
        **crs.map_attributes(settings, units),
    }
    sigma = np.zeros(aquifer.grid.count)
    wells["first_head"] = np.nan
    if rule and readings:
        unstarted = _dataset(aquifer, wells, rows, readings, sigma).assign_attrs(attributes)
        last_day = _last_tuned_day(unstarted, train_until)
        wells["first_head"] = first_heads(rows, last_day).reindex(range(len(wells))).to_numpy()
        known = wells.dropna(subset="first_head")
        if known.empty:
            cure = f"Give the times as dates, or as days since `start_date`. {EXCEL_CURE}"
            raise InputError(readings.path, None, "no well is read in the run's first year", cure)
        aquifer, sigma = started(
            aquifer, rule, known[["x", "y"]].to_numpy(), known["first_head"].to_numpy()
        )
    return _dataset(aquifer, wells, rows, readings, sigma).assign_attrs(attributes)


def _dataset(
    aquifer: Aquifer,
    wells: pd.DataFrame,
    rows: pd.DataFrame,
    readings: Readings | None,
    sigma: Floats,
) -> xr.Dataset:
    meaning = described("standard deviation of the interpolated start", "m")
    return with_readings(aquifer.to_dataset(), wells, rows, readings).assign(
        start_sigma=(("row", "col"), aquifer.grid.spread(sigma), meaning)
    )


def _last_tuned_day(inputs: xr.Dataset, train_until: str | float | None) -> float:
    """Later readings are scored, so that the start must not know them."""
    problem = Problem.of(inputs)
    series = {
        "observed": (layout.SERIES, problem.observed),
        "stop_days": (layout.CYCLE, problem.days),
    }
    training = layout.training_cycles(inputs.assign(series), train_until)
    if np.isnan(problem.observed[:training]).all():
        raise SettingError("train_until", "no reading comes before it", "Set a later time.")
    return float(problem.days[training - 1])


def _check_above_bottom(
    aquifer: Aquifer, wells: pd.DataFrame, rows: pd.DataFrame, rule: StartRule | None
) -> None:
    if len(wells) and not (rule and rule.thickness):
        cells = wells["cell"].to_numpy()[rows["well"]]
        if ((rows["head"] < aquifer.bottom[cells]) & aquifer.is_unconfined[cells]).mean() > 0.5:
            cure = "Give both as levels above one datum, in one unit; a depth is no level."
            raise SettingError("piezometers", "most readings are below the aquifer's bottom", cure)


def _from_modflow(
    settings: InputSettings, notes: list[str]
) -> tuple[Aquifer, Readings | None, np.datetime64 | None, Units]:
    imported = read_modflow(name_file := _name_file(settings), stated_units(settings), notes)
    aquifer, units, readings = imported.aquifer, imported.units, None
    if settings.piezometers:
        timing = Timing([period.days for period in aquifer.periods], units.days)
        readings = read_piezometers(
            settings.piezometers, settings, notes, units.of_levels, units.of_coordinates, timing
        )
        readings = placed(readings, aquifer.grid, notes)
        require_time_unit(readings, aquifer.periods, units, notes)
    start = own_start(settings.start_date, imported.start_date, name_file, notes)
    return aquifer, readings, start, units


def _from_outline(
    settings: InputSettings, start: np.datetime64 | None, notes: list[str]
) -> tuple[Aquifer, Readings | None, np.datetime64 | None, StartRule | None]:
    readings = (
        read_piezometers(settings.piezometers, settings, notes) if settings.piezometers else None
    )
    if readings:
        require_times(readings)
    grid = grid_from(settings, readings.wells if readings else None, notes)
    readings = readings and placed(readings, grid, notes)
    layer = layer_from(settings, grid, notes)
    rates, lasting = (
        stresses.read_rates(settings, layer, notes),
        stresses.lasting_blocks(settings, grid, notes),
    )
    timed = (
        [(readings.rows["time"].to_numpy(), readings.path)]
        if readings
        else [(each.times, each.path) for each in rates]
    )
    if start is None and (dated := [times.min() for times, _ in timed if times.dtype.kind == "M"]):
        start = min(dated)
    days = np.concatenate(
        [np.empty(0), *(elapsed_days(times, start, path) for times, path in timed)]
    )
    edges = period_edges(days[days > 0], len(readings.wells) if readings else 1, settings.step_days)
    require_room("step_days", grid.active.size, len(edges))
    held = [block for block in lasting if block.term in (FIXED, *LEAKS)]
    can_be_steady = bool(held) and (settings.confined or not settings.thickness_m)
    is_steady = settings.start_heads == "steady" or (settings.start_heads is None and can_be_steady)
    if is_steady and not can_be_steady:
        raise SettingError(
            "start_heads",
            "a steady state needs a bottom, and a boundary with a head",
            "Add them, or start from `piezometers`.",
        )
    periods = stresses.periods_from(
        edges,
        lasting,
        [each.blocks(edges, start, notes) for each in rates] if len(edges) > 1 else [],
    )
    if is_steady:
        first_year = np.array([0.0, YEAR])
        steady = stresses.periods_from(
            first_year, lasting, [each.blocks(first_year, start, []) for each in rates]
        )[0]
        aquifer = layer.aquifer
        above = np.concatenate([block.values[:, 1] - aquifer.bottom[block.cells] for block in held])
        if above.min() <= 0 and not settings.confined:
            raise SettingError(
                "boundaries",
                "a boundary's head is not above the aquifer's bottom",
                "Correct the one or the other.",
            )
        guess = aquifer.bottom + np.median(above)
        return (
            replace(
                aquifer, start=guess, periods=(replace(steady, days=0.0, is_steady=True), *periods)
            ),
            readings,
            start,
            None,
        )
    if not readings or not periods:
        raise SettingError(
            "piezometers",
            "without a boundary that holds the heads, readings on two dates are needed",
            "Add them.",
        )
    balanced = "all" if not (rates or lasting) else "none" if settings.boundaries else "edge"
    notes.append(
        "The start is interpolated from the first readings."
        + {
            "all": (
                " No stress is given, so a constant source holds it at rest, and the filter "
                "finds what changes it."
            ),
            "edge": (
                " No boundary is given, so a constant flow across the edge keeps its "
                "gradient there."
            ),
            "none": "",
        }[balanced]
    )
    rule = StartRule(balanced, None if settings.confined else settings.thickness_m)
    return replace(layer.aquifer, periods=tuple(periods)), readings, start, rule
