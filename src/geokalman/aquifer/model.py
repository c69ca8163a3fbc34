"""The model stage: the aquifer run on its own, with its water budget."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.modflow.open_loop import open_loop
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.flow.solver import BUDGET_TERMS, NotConverged
from geokalman.arrays import Flags, Floats
from geokalman.errors import SettingError, counted, listing
from geokalman.io.account import Caution, note_attributes, stored_notes
from geokalman.io.netcdf import described
from geokalman.io.units import convert
from geokalman.progress import tracked


def build_model(inputs: xr.Dataset, seconds: float | None = None) -> xr.Dataset:
    """The content of ``model.nc``: ``head`` at the end of each stress period, and at the wells.

    MODFLOW is stopped after ``seconds``.
    """
    notes = stored_notes(inputs.attrs)
    if layout.engine_of(inputs) == "modflow":
        model, cure = open_loop(inputs, notes, seconds), "Shorter steps"
    else:
        model, cure = _by_own_solver(inputs, notes), "Shorter steps (`step_days`, for an outline)"
    if (kept := int(model["observed"].count())) < model.sizes["reading"]:
        notes.append(
            f"A well's readings within one time step are averaged, which leaves {kept:,} of "
            f"{model.sizes['reading']:,}. {cure} keep more."
        )
    _check_fit(model["observed"].values, model["open_loop"].values, model.get("well_other_shift"))
    return model.assign_attrs(note_attributes(notes), title="The aquifer without a filter")


def _by_own_solver(inputs: xr.Dataset, notes: list[str]) -> xr.Dataset:
    problem = Problem.of(inputs)
    solver, own = problem.solver, problem.own_periods
    heads = before = problem.aquifer.start
    grid, maps = problem.aquifer.grid, []
    # Which cells may stand for a well is known only after the run, so keep all around the wells.
    around = np.unique(problem.to_wells.indices)
    near = np.empty((2, len(problem.days), len(around)))
    drained, filmed = np.zeros((2, grid.count), bool)
    budget = np.zeros((len(problem.aquifer.periods), len(BUDGET_TERMS), 2))
    for cycle in tracked(range(len(problem.days)), "running the model"):
        for step in problem.steps(cycle):
            try:
                before, heads = heads, solver.advance(heads, step)
            except NotConverged as error:
                cure = (
                    "Look for wells that overdraw, or for an area that no boundary feeds or "
                    "drains in a steady period."
                )
                raise SettingError(inputs.attrs["made_from"], str(error), cure) from None
            drained |= (is_drained := problem.aquifer.is_drained(heads))
            filmed |= is_drained & (heads > problem.aquifer.bottom)
            period = problem.aquifer.periods[step.period]
            budget[step.period] += solver.budget(step, before, heads) * (
                step.days / period.days if period.days else 1 / period.steps
            )
        near[:, cycle] = before[around], heads[around]
        if cycle in problem.period_ends:
            maps.append(grid.spread(solver.shown(heads)))
    to_wells = replace(problem, drained=drained).to_wells[:, around]
    earlier, at_analysis_times = (each @ to_wells.T for each in near)
    at_readings = earlier + problem.shares * (at_analysis_times - earlier)
    if dry := int((np.isnan(maps).any(axis=0) & grid.active).sum()):
        notes.append(
            f"{counted(dry, 'cell')} fell dry, and are NaN while they are; they lose their "
            "wells and recharge."
        )
    notes += _cautions_on_drained(problem, inputs["well"].values, drained, filmed)
    variables = {
        "head": (layout.MAP, maps[:own], described("hydraulic head", "m")),
        "outlook_head": (
            layout.OUTLOOK,
            np.array(maps)[own:],
            described("hydraulic head past the model's end", "m"),
        ),
        "observed": layout.on_series(problem.observed, "reading"),
        "well_head": layout.on_series(at_analysis_times, "head at the analysis time"),
        "open_loop": layout.on_series(at_readings, "head at the reading's time"),
        "drained": (
            ("row", "col"),
            grid.spread(drained.astype(float)),
            described("1 where the cell is dry, or nearly so, at some time", "1"),
        ),
        **layout.budget_variables(budget[:own], BUDGET_TERMS),
    }
    coordinates = layout.time_coordinates(inputs, problem.days, problem.period_ends, own)
    return inputs.assign(variables).assign_coords(coordinates)


def _cautions_on_drained(
    problem: Problem, wells: np.ndarray, drained: Flags, filmed: Flags
) -> list[Caution]:
    grid, remarks = problem.aquifer.grid, []
    if problem.aquifer.options.formulation == "standard" and filmed.any():
        row, column = np.argwhere(grid.active)[filmed.argmax()] + 1
        remarks.append(
            f"A mere film of water stays in {counted(filmed.sum(), 'cell')}, first in row {row}, "
            f"column {column}. MODFLOW's standard formulation may dry them and lose their "
            "recharge, and so give other heads nearby; its Newton formulation does not."
        )
    if len(stranded := wells[drained[grid.cell_of(problem.places)]]):
        remarks.append(
            f"The model's cell runs dry at {listing(stranded, 20)}, where it then cannot follow "
            "the readings. Check the bottom there, or list them under `ignore_wells`."
        )
    return [Caution(remark) for remark in remarks]


def _check_fit(observed: Floats, simulated: Floats, other_shift: xr.DataArray | None) -> None:
    """Readings in another unit, or depths taken for heads, would be assimilated all the same."""
    if not (read := ~np.isnan(observed)).any():
        return
    misfit = np.median(np.abs(observed - simulated)[read])
    if other_shift is not None:
        shifted = observed + np.nan_to_num(other_shift.values)
        if misfit > max(3 * np.median(np.abs(shifted - simulated)[read]), 1):
            doubt, _, cure = other_shift.attrs["comment"].rpartition(". To ")
            problem = f"the readings are {misfit:,.1f} m from the model, and fit it if {doubt}"
            raise SettingError("piezometers", problem, f"To {cure}.")
    if misfit <= 10:
        return
    foot = convert(1.0, "ft", "m")
    for factor, unit in ((foot, "ft"), (1 / foot, "m")):
        if misfit > 5 * np.median(np.abs(observed * factor - simulated)[read]):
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
