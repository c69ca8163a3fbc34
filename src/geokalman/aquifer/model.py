"""The model stage: the aquifer run on its own, with its water budget."""

import json

import numpy as np
import xarray as xr

from geokalman.aquifer import layout
from geokalman.aquifer.flow.solver import BUDGET_TERMS, NotConverged
from geokalman.aquifer.problem import Problem
from geokalman.arrays import Floats
from geokalman.errors import SettingError, counted
from geokalman.io.netcdf import described, json_attribute
from geokalman.progress import tracked

_FOOT = 0.3048


def build_model(inputs: xr.Dataset) -> xr.Dataset:
    """The content of ``model.nc``: ``head`` at the end of each stress period, and at the wells."""
    problem = Problem.of(inputs)
    solver, own = problem.solver, problem.own_periods
    heads = before = problem.aquifer.start
    maps, series = [], np.empty((2, *problem.observed.shape))
    budget = np.zeros((len(problem.aquifer.periods), len(BUDGET_TERMS), 2))
    for stop in tracked(range(len(problem.days)), "running the model"):
        for step in problem.steps(stop):
            try:
                before, heads = heads, solver.advance(heads, step)
            except NotConverged as error:
                cure = (
                    "Look for wells that overdraw, or for an area that no boundary feeds or "
                    "drains in a steady period."
                )
                raise SettingError(inputs.attrs["made_from"], str(error), cure) from None
            period = problem.aquifer.periods[step.period]
            budget[step.period] += solver.budget(step, before, heads) * (
                step.days / period.days if period.days else 1 / period.steps
            )
        series[0, stop] = problem.to_wells @ heads
        series[1, stop] = problem.at_readings(stop, problem.to_wells @ before, series[0, stop])
        if stop in problem.period_ends:
            maps.append(problem.aquifer.grid.spread(solver.shown(heads)))
    notes = json_attribute(inputs, "notes")
    if dry := int((np.isnan(maps).any(axis=0) & problem.aquifer.grid.active).sum()):
        notes.append(
            f"{counted(dry, 'cell')} fell dry, and are NaN while they are; they lose their "
            "wells and recharge."
        )
    if (kept := np.count_nonzero(~np.isnan(problem.observed))) < inputs.sizes["reading"]:
        notes.append(
            f"A well's readings within one time step are averaged, which leaves {kept:,} of "
            f"{inputs.sizes['reading']:,}. Shorter steps (`step_days`, for an outline) keep more."
        )
    _check_fit(problem.observed, series[1])
    ends = problem.days[problem.period_ends]
    variables = {
        "head": (layout.MAP, maps[:own], described("hydraulic head", "m")),
        "outlook_head": (
            layout.OUTLOOK,
            np.array(maps)[own:],
            described("hydraulic head past the model's end", "m"),
        ),
        "observed": layout.on_series(problem.observed, "reading"),
        "well_head": layout.on_series(series[0], "head at the stop"),
        "open_loop": layout.on_series(series[1], "head at the reading's time"),
        "budget_in": (
            ("time", "term"),
            budget[:own, :, 0],
            described("mean flow into the aquifer", "m3 day-1"),
        ),
        "budget_out": (
            ("time", "term"),
            budget[:own, :, 1],
            described("mean flow out of the aquifer", "m3 day-1"),
        ),
    }
    coordinates = {
        "time": layout.time_variable(inputs, "time", ends[:own]),
        "elapsed_days": ("time", ends[:own], described("time since the start", "day")),
        "period_stop": (
            "time",
            problem.period_ends[:own].astype(np.int32),
            described("the stop that ends the period", "1"),
        ),
        "outlook_time": layout.time_variable(inputs, "outlook_time", ends[own:]),
        "stop_days": ("stop", problem.days, described("time of the stop since the start", "day")),
        "term": ("term", np.array(BUDGET_TERMS), {"long_name": "term of the water budget"}),
    }
    return (
        inputs.assign(variables)
        .assign_coords(coordinates)
        .assign_attrs(
            title="The aquifer without a filter", notes=json.dumps(notes, ensure_ascii=False)
        )
    )


def _check_fit(observed: Floats, simulated: Floats) -> None:
    """Readings in another unit, or depths taken for heads, would be assimilated all the same."""
    if not (read := ~np.isnan(observed)).any():
        return
    misfit = np.median(np.abs(observed - simulated)[read])
    for factor, unit in ((_FOOT, "ft"), (1 / _FOOT, "m")):
        if misfit > max(5 * np.median(np.abs(observed * factor - simulated)[read]), 10):
            problem = (
                f"the readings are {misfit:,.0f} m from the model, and fit it when read in {unit}"
            )
            raise SettingError(
                "piezometers", problem, f"State the unit in the heading, as in `head ({unit})`."
            )
    if misfit > max(100, 2 * np.ptp(simulated)):
        cure = "If they are depths, name the column depth and add ground; else check their datum."
        raise SettingError(
            "piezometers", f"the readings are typically {misfit:,.0f} m from the model", cure
        )
