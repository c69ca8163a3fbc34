"""The method `ensemble`: a causal filter on what whole runs of perturbed models have in common."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.mesh import mesh_of, on_mesh
from geokalman.aquifer.flow.modflow.steps import periods_of, steps_of
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.methods.ensemble_draws import range_of
from geokalman.aquifer.methods.ensemble_engines import clock_of
from geokalman.aquifer.methods.ensemble_filter import AtWells, WeightFilter, tune
from geokalman.aquifer.methods.ensemble_spread import Spread
from geokalman.arrays import Floats, Integers
from geokalman.errors import counted, listing
from geokalman.external.members import read_chunks, survivors
from geokalman.io.account import Caution
from geokalman.io.netcdf import described, json_attribute
from geokalman.limits import require_within
from geokalman.progress import tracked

_MOST_AT_WELLS, _MOST_WELLS = 2e8, 3000
_CELLS_AT_ONCE = 4096
_CURE = (
    "Narrow the sigmas under `ensemble`, give the model's solver more iterations, or raise "
    "`ensemble.member_seconds` if they ran out of time."
)


@dataclass(frozen=True)
class _Places:
    """Where and when the model is compared with the readings."""

    cells: Integers  # (well, neighbour)
    weights: Floats
    days: Floats  # (stop, well) of the readings; else of the stop
    period_stops: Integers  # those of the outlook too

    @classmethod
    def of(cls, model: xr.Dataset) -> "_Places":
        if "well_cell" in model:
            ends = np.append(0.0, steps_of(model)["end"])
            days = np.interp(model["observed_mark"].values, np.arange(len(ends)), ends)
            cells, weights = model["well_cell"].values, model["well_weight"].values
            return cls(cells, weights, days, layout.cycles_of_periods(model))
        problem = Problem.of(model)
        rows = problem.to_wells.tolil()
        cells = np.zeros((rows.shape[0], max(map(len, rows.rows))), int)
        weights = np.zeros(cells.shape)
        for well, (own, shares) in enumerate(zip(rows.rows, rows.data, strict=True)):
            cells[well, : len(own)], weights[well, : len(own)] = own, shares
        lengths = np.array([0.0, *(step.days for step in problem.solver.steps)])
        early = (1 - problem.shares) * lengths[problem.last_steps + 1, None]
        return cls(cells, weights, problem.days[:, None] - early, problem.period_ends)

    def at_wells(self, around: Floats) -> Floats:
        """From (well x neighbour, ...) to (well, ...)."""
        around = around.reshape(*self.cells.shape, *around.shape[1:])
        return np.einsum("wn,wn...->w...", self.weights, around)

    def clock(self, model: xr.Dataset, days: Floats) -> Floats:
        periods = np.searchsorted(self.period_stops, np.arange(len(days)))[:, None]
        return clock_of(periods_of(model), periods, days)


def require_room(model: xr.Dataset, members: int) -> None:
    wells, cure = model.sizes["well"], "Use fewer members or readings, or the method residual."
    require_within("piezometers", "wells", wells, _MOST_WELLS, 50 * wells, cure)
    what, count = "values (members x times x wells)", members * model["observed"].size
    require_within("ensemble.members", what, count, _MOST_AT_WELLS, 12, cure)


class _Analysis:
    """``runs`` are the files of the control and of the chunks."""

    def __init__(
        self,
        model: xr.Dataset,
        training: int,
        runs: Sequence[str | Path],
        reading_sigma_m: float | None = None,
        range_m: float | None = None,
        **_of_the_members: Any,
    ) -> None:
        with xr.open_dataset(runs[0], engine="netcdf4", decode_timedelta=False) as stored:
            control = stored[["clock", "days"]].load()
        members, cautions = survivors(read_chunks(runs[1:]), "ensemble", _CURE)
        require_room(model, len(members))
        self.notes = [*cautions, *_notes_on(control, len(members))]
        self.mesh, self.places = mesh, places = mesh_of(model), _Places.of(model)
        periods = int(np.searchsorted(places.period_stops, training - 1)) + 1
        self.spread = spread = Spread(mesh, control, members, periods, range_of(mesh, range_m))
        days, around = layout.analysis_days(model), places.cells.ravel()
        spans = np.diff(days, prepend=days[0])[:, None]
        wells = AtWells(
            days,
            (model["observed"] - model["open_loop"]).values,
            spread.lasting_at(places.clock(model, places.days), places.cells, places.weights),
            np.clip(1 - (days[:, None] - places.days) / np.where(spans > 0, spans, np.inf), 0, 1),
            places.at_wells(spread.passing.patterns[around]),
            spread.passing.fading_days,
            places.at_wells(spread.left_over(around)),
        )
        self.tuned = tune(wells, training, reading_sigma_m)
        self.filter = WeightFilter(wells, self.tuned)
        # Of a start that is interpolated from the wells; no later reading changes it.
        known = model.get("start_sigma", xr.zeros_like(model["bottom"]))
        self.start_sigma = np.nan_to_num(mesh.cells(known))

    def at_readings(self, stop: int) -> tuple[Floats, Floats]:
        wells = self.filter.wells
        return self.filter.at_wells(wells.lasting[stop], wells.shares[stop])


def _notes_on(control: xr.Dataset, members: int) -> list[str]:
    perturbed, left = (json_attribute(control, name) for name in ("perturbed", "left"))
    notes = [f"The ensemble has {counted(members, 'member')}, which vary {listing(perturbed)}."]
    return notes + [Caution(f"The ensemble does not perturb {listing(left)}.")] * bool(left)


def at_wells(model: xr.Dataset, training: int, **options: Any) -> tuple[Floats, Floats]:
    """The analysis at the readings' times, and its sigma: all that a fold needs."""
    analysis = _Analysis(model, training, **options)
    found = [analysis.at_readings(stop) for stop, _ in enumerate(analysis.filter.steps())]
    mean, sigma = np.swapaxes(found, 0, 1)
    start_sigma = analysis.places.at_wells(analysis.start_sigma[analysis.places.cells.ravel()])
    return model["open_loop"].values + mean, np.hypot(sigma, start_sigma)


def estimate(model: xr.Dataset, training: int, **options: Any) -> xr.Dataset:
    analysis = _Analysis(model, training, **options)
    mesh, places, state = analysis.mesh, analysis.places, analysis.filter
    at_stops = np.broadcast_to(state.wells.days[:, None], places.days.shape)
    lasting = analysis.spread.lasting_at(
        places.clock(model, at_stops), places.cells, places.weights
    )
    heads = np.concatenate([mesh.cells(model[name]) for name in ("head", "outlook_head")])
    sigmas, fields = np.empty_like(heads), _in_blocks(analysis)
    series, rejected = np.empty((5, *at_stops.shape)), np.zeros(at_stops.shape, np.int8)
    periods = {int(stop): period for period, stop in enumerate(places.period_stops)}
    for stop, step in zip(tracked(range(len(at_stops)), "ensemble"), state.steps(), strict=True):
        series[:, stop] = (
            step.forecast,
            np.sqrt(np.diagonal(step.covariance)),
            analysis.at_readings(stop)[0],
            *state.at_wells(lasting[stop], np.ones(model.sizes["well"])),
        )
        rejected[stop] = step.rejected
        if (period := periods.get(stop)) is not None:
            members, passing = analysis.spread.lasting_map(period), analysis.spread.passing.patterns
            for cells, left_over in fields:
                change, variance = state.in_cells(members[cells], passing[cells], left_over)
                heads[period, cells] += change
                sigmas[period, cells] = np.sqrt(variance + analysis.start_sigma[cells] ** 2)
    sigmas[np.isnan(heads)] = np.nan
    own, alone = model.sizes["time"], model["open_loop"].values
    variables = {
        "head": on_mesh(mesh, "time", heads[:own], "hydraulic head"),
        "head_sigma": on_mesh(mesh, "time", sigmas[:own], "its standard deviation"),
        "outlook_head": on_mesh(
            mesh, "outlook_time", heads[own:], "hydraulic head past the model's end"
        ),
        "outlook_sigma": on_mesh(mesh, "outlook_time", sigmas[own:], "its standard deviation"),
        "forecast": layout.on_series(
            alone + series[0], "reading as predicted from the previous analysis"
        ),
        "forecast_sigma": layout.on_series(series[1], "its standard deviation"),
        "analysis": layout.on_series(alone + series[2], "reading as fitted"),
        "well_head": layout.on_series(
            model["well_head"].values + series[3], "what the well would read at the analysis time"
        ),
        "well_sigma": layout.on_series(series[4], "its standard deviation"),
        "rejected": (
            layout.SERIES,
            rejected,
            described("1 for a jump that was kept out of the heads", "1"),
        ),
    }
    cautions = [note for note in analysis.notes if isinstance(note, Caution)]
    attributes = {
        "tuning": json.dumps(analysis.tuned),
        "method_notes": json.dumps([note for note in analysis.notes if note not in cautions]),
        "method_cautions": json.dumps(cautions),
    }
    return xr.Dataset(variables, attrs=attributes)


def _in_blocks(analysis: _Analysis) -> list[tuple[slice, Floats]]:
    """Cells, each block with its left-over fields."""
    numbers = np.arange(analysis.mesh.count)
    blocks = [slice(first, first + _CELLS_AT_ONCE) for first in numbers[::_CELLS_AT_ONCE]]
    return [(cells, analysis.spread.left_over(numbers[cells]).astype("f4")) for cells in blocks]
