"""What ``geokalman check`` says about an aquifer study."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from geokalman.aquifer.estimate import fold_of_wells
from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.flow.mesh import mesh_of
from geokalman.aquifer.flow.modflow.executable import TITLES, find_executable
from geokalman.aquifer.flow.modflow.run import RunFailed
from geokalman.aquifer.flow.modflow.steps import periods_of
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.truth import read_truth
from geokalman.aquifer.methods import dense, enkf, ensemble, paper, tuning
from geokalman.aquifer.methods.defaults import default_methods
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.aquifer.settings import AquiferStudy
from geokalman.errors import counted, listing
from geokalman.io.account import Notes, with_account
from geokalman.io.sources import locate, provenance

_MOST_HEADS_TO_TRY, _SECONDS_TO_TRY = 1e6, 10.0  # cells x time steps; and MODFLOW's time


def describe(study: AquiferStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    inputs = read_inputs(study)
    methods = default_methods(inputs) if study.methods is None else study.methods
    model = _model_if_quick(inputs)
    known = inputs if model is None else model
    lines = [*_on_model(known), *_on_run(model)]
    if known.sizes["well"]:
        lines.append(
            f"piezometers: {known.sizes['well']:,}, with "
            f"{counted(known.sizes['reading'], 'reading')}: {listing(known['well'].values)}"
        )
    of_truth, on_truth = ([], []) if model is None else _truth_account(study, model)
    if model is not None:
        _require_feasible(study, methods, model)
        lines += _on_fit(model, study) if model.sizes["well"] else []
    lines.append(f"methods: {listing(methods) or 'none'}")
    told, notes = with_account(of_truth + lines, known.attrs)
    return told, notes + on_truth


def _model_if_quick(inputs: xr.Dataset) -> xr.Dataset | None:
    if layout.engine_of(inputs) == "builtin" or inputs.attrs["head_file"]:
        return build_model(inputs)
    if layout.cell_count(inputs) * float(inputs["period_steps"].sum()) > _MOST_HEADS_TO_TRY:
        return None
    try:
        return build_model(inputs, _SECONDS_TO_TRY)
    except RunFailed as failure:
        if failure.timed_out:
            return None
        raise


def _on_model(dataset: xr.Dataset) -> list[str]:
    mesh, periods = mesh_of(dataset), periods_of(dataset)[: dataset.attrs["own_periods"]]
    cells = f"grid: {mesh.count:,} active cells of {' x '.join(map(str, mesh.active.shape))}"
    if grid := mesh.grid:
        cells += (
            f", {grid.areas.sum() / 1e6:,.4g} km2, origin ({grid.origin[0]:.1f}, "
            f"{grid.origin[1]:.1f}), turned by {grid.rotation:g} degrees"
        )
    else:
        cells += f", unstructured, around ({mesh.x.mean():.1f}, {mesh.y.mean():.1f})"
    return [
        cells,
        _on_engine(dataset),
        f"time: {counted(len(periods), 'period')} "
        f"({sum(period.is_steady for period in periods)} steady), "
        f"{counted(sum(period.days for period in periods), 'day')}"
        + f" from {dataset.attrs['start_date'][:10]}"
        * bool(dataset.attrs["start_date"]),
    ]


def _on_engine(dataset: xr.Dataset) -> str:
    if layout.engine_of(dataset) == "builtin":
        aquifer = Aquifer.from_dataset(dataset)
        return (
            f"layer: {'unconfined' if aquifer.is_unconfined.any() else 'confined'}, "
            f"{aquifer.options.formulation} formulation, "
            f"conductivity {aquifer.conductivity_x.min():.3g} to "
            f"{aquifer.conductivity_x.max():.3g} m/day"
        )
    version, heads = dataset.attrs["modflow_version"], dataset.attrs["head_file"]
    if heads:
        return f"engine: {TITLES[version]}, whose heads are read from {Path(heads).name}"
    return f"engine: {TITLES[version]}, by {find_executable(version, dataset.attrs['executable'])}"


def _on_run(model: xr.Dataset | None) -> list[str]:
    if model is None:
        return ["heads: not computed, since the model takes too long for a check"]
    lines = [f"heads: {float(model['head'].min()):.2f} to {float(model['head'].max()):.2f} m"]
    if "budget_in" not in model:
        return lines
    terms = model["term"].values[(model["budget_in"] + model["budget_out"]).values.any(axis=0)]
    return [f"flows: {listing(terms, 10).replace('_', ' ')}", *lines]


def _on_fit(model: xr.Dataset, study: AquiferStudy) -> list[str]:
    misfit = (model["open_loop"] - model["observed"]).values
    training = layout.training_cycles(model, study.training_end)
    return [
        f"model minus readings: mean {np.nanmean(misfit):+.2f} m, RMSE "
        f"{np.sqrt(np.nanmean(misfit**2)):.2f} m",
        f"tuning: on the readings up to day {layout.analysis_days(model)[max(training - 1, 0)]:g}",
    ]


def _truth_account(study: AquiferStudy, model: xr.Dataset) -> tuple[list[str], list[str]]:
    if not study.truth_table:
        return [], []
    source, notes = SiteTable(**study.truth_table), Notes()
    read_truth(source, model, notes)
    for key in study.units or {}:  # the other tables have these
        notes.unit_keys.pop(key, None)
    return with_account([], provenance([locate(source)], notes, simulated=True))


def _require_feasible(study: AquiferStudy, methods: Sequence[str], model: xr.Dataset) -> None:
    """Refuse what the methods would, without running them."""
    if "ensemble" in methods:
        ensemble.require_room(model, study.ensemble.members)
        if layout.engine_of(model) == "modflow":
            find_executable(model.attrs["modflow_version"], study.executable)
    if not (methods := [method for method in methods if method not in ("residual", "ensemble")]):
        return
    problem = Problem.of(model)
    cells = problem.aquifer.grid.count
    for method in methods:
        if method == "enkf":
            enkf.require_room(study.enkf.members, cells)
        else:
            dense.require_room(cells)
        if method in ("kf", "published"):
            paper.require_stable(problem, is_linear=method == "kf")
        else:
            training = layout.training_cycles(model, study.training_end)
            folds = None if study.folds == 0 else fold_of_wells(model, study.folds)
            tuning.require_readings(problem, training, folds)
