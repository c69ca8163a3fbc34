"""A Kalman filter and smoother, in space and time, of the residuals of one run of any model."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree
from scipy.special import ndtri, stdtrit

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.aquifer import FIXED, Aquifer
from geokalman.aquifer.flow.layout import SERIES, on_series
from geokalman.aquifer.flow.mesh import Mesh, mesh_of, on_mesh
from geokalman.aquifer.methods import residual_tuning
from geokalman.aquifer.methods.baselines import well_layers, well_places
from geokalman.aquifer.methods.groups import compact_groups
from geokalman.aquifer.methods.residual_errors import Errors, Residuals, Sites
from geokalman.aquifer.methods.residual_filter import ResidualFilter
from geokalman.aquifer.methods.residual_maps import Kriging
from geokalman.aquifer.methods.residual_smoother import Smoother
from geokalman.arrays import Flags, Floats, Integers
from geokalman.io.netcdf import described
from geokalman.progress import tracked

_MOST_WELLS_TOGETHER = 400
_PATCH, _PATCH_WITH_HALO = 64, 144  # wells
_MOST_DOUBLE_HEADS = 2e6  # beyond, maps are kept in single precision


@dataclass(frozen=True)
class _Maps:
    """(time, cell) at the ends of the model's periods and of the outlook."""

    cycles: Integers
    swings: Floats
    found: Floats  # (4, time, cell): the filtered correction and its sigma; then the smoothed


def estimate(
    model: xr.Dataset,
    training: int,
    reading_sigma_m: float | None = None,
    range_m: float | None = None,
) -> xr.Dataset:
    mesh, residuals = mesh_of(model), _residuals(model, training)
    errors = _tuned(mesh, residuals, training, reading_sigma_m, range_m)
    heads = np.concatenate([mesh.cells(model[name]) for name in ("head", "outlook_head")])
    if mesh.active.size * len(heads) > _MOST_DOUBLE_HEADS:
        heads = heads.astype(np.float32)
    swings = np.nan_to_num(heads - _usual(heads[: model.sizes["time"]], model, training))
    maps = _Maps(_mapped_cycles(model), swings, np.zeros((4, *heads.shape), heads.dtype))
    at_stops = model["well_head"].values
    own_swings = np.nan_to_num(residuals.swings + at_stops - model["open_loop"].values)
    series = np.empty((7, *at_stops.shape))
    cells, patches = Sites(mesh.centres, mesh.layers), list(_patches(residuals.wells))
    nearest = KDTree(residuals.wells.places).query(cells.places)[1]
    for core, wells in patches:
        own = np.flatnonzero(np.isin(nearest, core))
        state = ResidualFilter(errors, residuals.of_wells(wells))
        found = _filter_and_map(state, own_swings[:, wells], cells, own, maps)
        series[..., core] = found[..., : len(core)]
    maps.found[1::2] *= _inflation(residuals, training)
    if (start_sigma := _start_sigma(model, mesh)).any():
        maps.found[1::2] = np.hypot(maps.found[1::2], start_sigma)
    maps.found[..., _fixed_cells(model, mesh)] = 0.0
    maps.found[::2] += heads
    maps.found[1::2, np.isnan(heads)] = np.nan
    variables = _map_variables(mesh, maps.found, model.sizes["time"])
    variables |= _series_variables(series, model["open_loop"].values, at_stops)
    notes = _notes(residuals, training, len(patches))
    attributes = {"tuning": json.dumps(errors.summary()), "method_notes": json.dumps(notes)}
    return xr.Dataset(variables, attrs=attributes)


def at_wells(
    model: xr.Dataset,
    training: int,
    reading_sigma_m: float | None = None,
    range_m: float | None = None,
) -> tuple[Floats, Floats]:
    """The analysis and its sigma, without the maps."""
    mesh, residuals = mesh_of(model), _residuals(model, training)
    errors = _tuned(mesh, residuals, training, reading_sigma_m, range_m)
    series = np.empty((2, *residuals.values.shape))
    for core, wells in _patches(residuals.wells):
        own = residuals.of_wells(wells)
        series[..., core] = _filter(ResidualFilter(errors, own), own.swings)[2:4, :, : len(core)]
    cells = KDTree(mesh.centres).query(residuals.wells.places)[1]
    sigma = np.hypot(series[1] * _inflation(residuals, training), _start_sigma(model, mesh)[cells])
    return model["open_loop"].values + series[0], sigma


def _residuals(model: xr.Dataset, training: int) -> Residuals:
    alone = model["open_loop"].values
    swings = alone - _usual(alone[layout.cycles_of_periods(model)], model, training)
    return Residuals(
        Sites(well_places(model), well_layers(model)),
        layout.analysis_days(model),
        model["observed"].values - alone,
        np.nan_to_num(swings),
    )


def _usual(heads: Floats, model: xr.Dataset, training: int) -> Floats:
    """The mean over the periods of the tuning, or the first. NaN where they are all dry."""
    early = heads[: max(np.count_nonzero(layout.cycles_of_periods(model) < training), 1)]
    wet = np.count_nonzero(~np.isnan(early), axis=0)
    return (np.nansum(early, axis=0, dtype=float) / np.where(wet, wet, np.nan)).astype(heads.dtype)


def _tuned(
    mesh: Mesh,
    residuals: Residuals,
    training: int,
    reading_sigma_m: float | None,
    range_m: float | None,
) -> Errors:
    extent = max(float(np.hypot(*np.ptp(mesh.centres, axis=0))), 1.0)
    return residual_tuning.tune(residuals.before(training), extent, reading_sigma_m, range_m)


def _inflation(residuals: Residuals, training: int) -> float:
    """Away from the wells, sigma is itself a guess from few of them. Student's t allows for it."""
    return float(stdtrit(max(len(residuals.before(training).wells) - 1, 3), 0.95) / ndtri(0.95))


def _start_sigma(model: xr.Dataset, mesh: Mesh) -> Floats:
    """A start that is kriged from the wells hides its own error from their residuals."""
    return mesh.cells(model["start_sigma"]) if "start_sigma" in model else np.zeros(mesh.count)


def _mapped_cycles(model: xr.Dataset) -> Integers:
    times = layout.as_times(model, layout.analysis_days(model))
    ahead = [np.abs(times - time).argmin() for time in model["outlook_time"].values]
    return np.array([*layout.cycles_of_periods(model), *ahead], int)


def _fixed_cells(model: xr.Dataset, mesh: Mesh) -> Flags:
    """Those whose head the modeller has set for the whole run."""
    if "fixed" in model:
        return mesh.cells(model["fixed"]) > 0
    fixed = np.full(mesh.count, "block_term" in model)
    for period in Aquifer.from_dataset(model).periods if fixed.any() else ():
        held = np.zeros(mesh.count, bool)
        for block in period.blocks:
            held[block.cells] |= block.term == FIXED
        fixed &= held
    return fixed


def _patches(wells: Sites) -> Iterator[tuple[Integers, Integers]]:
    """The wells that a filter answers for; and those that it sees, which begin with them."""
    if len(wells) <= _MOST_WELLS_TOGETHER:
        yield np.arange(len(wells)), np.arange(len(wells))
        return
    for core in compact_groups(wells.places, _PATCH):
        distances = KDTree(wells.places[core]).query(wells.places)[0]
        distances[core] = np.inf
        yield core, np.append(core, np.argsort(distances)[: _PATCH_WITH_HALO - len(core)])


def _filter(
    state: ResidualFilter,
    swings_at_stops: Floats,
    before: Callable[[int], None] = lambda cycle: None,
    after: Callable[[int], None] = lambda cycle: None,
) -> Floats:
    """(7, cycle, well): mean and sigma of the forecast, the analysis and the stop; and flags."""
    swings = state.residuals.swings
    series = np.zeros((7, *swings.shape))
    for cycle in tracked(range(len(swings)), "filtering the residuals"):
        before(cycle)
        state.advance(cycle)
        # The bands are calibrated on wells with a record, and hold for those alone.
        widening = np.where(state.surprises.readings > 0, state.surprises.widening, 1.0)
        series[:2, cycle] = state.at_wells(cycle, swings[cycle])
        if update := state.assimilate(cycle):
            series[6, cycle, update.gross] = 1
        series[2:4, cycle] = state.at_wells(cycle, swings[cycle])
        series[4:6, cycle] = state.at_wells(cycle, swings_at_stops[cycle])
        series[1:6:2, cycle] *= widening
        after(cycle)
    if state.errors.is_noise_given:
        series[1:6:2] = np.maximum(series[1:6:2], state.errors.noise**0.5)
    return series


def _filter_and_map(
    state: ResidualFilter, swings_at_stops: Floats, cells: Sites, own: Integers, maps: _Maps
) -> Floats:
    """As ``_filter``, and fill the maps of the ``own`` cells."""
    if not len(own):
        return _filter(state, swings_at_stops)
    kriging = Kriging(state.errors, state.residuals.wells, cells[own])
    fields = state.states[[term.field > 0 for term in state.terms]].ravel()
    days, swings = state.residuals.days[maps.cycles], maps.swings[:, own]
    means, wanted = np.zeros((2, len(days), len(fields))), set(maps.cycles.tolist())

    def draw(cycle: int, mean: Floats, covariance: Floats, is_smoothed: bool = True) -> None:
        for time in np.flatnonzero(maps.cycles == cycle):
            means[int(is_smoothed), time] = mean
            sigmas = kriging.sigmas(covariance, days[time], swings[time])
            maps.found[2 * is_smoothed + 1, time, own] = sigmas

    def draw_filtered(cycle: int) -> None:
        if cycle in wanted:
            draw(cycle, state.mean[fields], state.covariance[fields][:, fields], is_smoothed=False)

    smoother = Smoother(state, fields)
    series = _filter(state, swings_at_stops, smoother.keep, draw_filtered)
    smoother.run(wanted, draw)
    for index, states in enumerate(means):
        maps.found[2 * index][:, own] = kriging.means(states, days, swings)
    return series


def _map_variables(mesh: Mesh, found: Floats, periods: int) -> dict[str, Any]:
    (head, sigma, smoothed, its_sigma), ahead = found[:, :periods], found[:2, periods:]
    spread = "its standard deviation"
    return {
        "head": on_mesh(mesh, "time", head, "hydraulic head"),
        "head_sigma": on_mesh(mesh, "time", sigma, spread),
        "smoothed_head": on_mesh(mesh, "time", smoothed, "hydraulic head, given all readings"),
        "smoothed_sigma": on_mesh(mesh, "time", its_sigma, spread),
        "outlook_head": on_mesh(
            mesh, "outlook_time", ahead[0], "hydraulic head past the model's end"
        ),
        "outlook_sigma": on_mesh(mesh, "outlook_time", ahead[1], spread),
    }


def _series_variables(series: Floats, at_readings: Floats, at_stops: Floats) -> dict[str, Any]:
    forecast, forecast_sigma, analysis, _, head, sigma, rejected = series
    return {
        "forecast": on_series(
            at_readings + forecast, "reading as predicted from the previous analysis"
        ),
        "forecast_sigma": on_series(forecast_sigma, "its standard deviation"),
        "analysis": on_series(at_readings + analysis, "reading as fitted"),
        "well_head": on_series(at_stops + head, "what the well would read at the analysis time"),
        "well_sigma": on_series(sigma, "its standard deviation"),
        "rejected": (
            SERIES,
            rejected.astype(np.int8),
            described("1 for a jump that was kept out of the heads", "1"),
        ),
    }


def _notes(residuals: Residuals, training: int, patches: int) -> list[str]:
    notes = []
    if not len(residuals.before(training).wells):
        notes.append(
            "No reading falls in the tuning period, so the model is taken to be about "
            f"{residual_tuning.UNTUNED_MISFIT_M:g} m off, with passing errors of "
            f"{residual_tuning.UNTUNED_CHANGE_M:g} m. Set `train_until` later to tune them."
        )
    if patches > 1:
        notes.append(
            f"The {len(residuals.wells):,} wells are filtered in {patches} overlapping patches, "
            "so the maps may have slight seams."
        )
    return notes
