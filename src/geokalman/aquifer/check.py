"""What ``geokalman check`` says about an aquifer study."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from geokalman.aquifer.estimate import fold_of_wells
from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.aquifer import Aquifer
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.inputs.settings import SiteTable
from geokalman.aquifer.inputs.truth import read_truth
from geokalman.aquifer.methods import dense, enkf, paper, tuning
from geokalman.aquifer.methods.defaults import default_methods
from geokalman.aquifer.model import build_model
from geokalman.aquifer.prepare import read_inputs
from geokalman.aquifer.settings import AquiferStudy
from geokalman.errors import counted, listing
from geokalman.io.account import Notes, with_account
from geokalman.io.sources import locate, provenance


def describe(study: AquiferStudy) -> tuple[list[str], list[str]]:
    """What was understood of the inputs, and the notes on what was skipped or inferred."""
    model = build_model(read_inputs(study))
    of_truth, on_truth = _truth_account(study, model)
    aquifer = Aquifer.from_dataset(model)
    grid, periods = aquifer.grid, aquifer.periods[: model.sizes["time"]]
    methods = default_methods(model) if study.methods is None else study.methods
    _require_feasible(study, methods, model)
    terms = model["term"].values[(model["budget_in"] + model["budget_out"]).values.any(axis=0)]
    lines = [
        f"grid: {grid.count:,} active cells of {len(grid.heights)} x {len(grid.widths)}, "
        f"{grid.areas.sum() / 1e6:,.4g} km2, "
        f"origin ({grid.origin[0]:.1f}, {grid.origin[1]:.1f}), turned by {grid.rotation:g} degrees",
        f"layer: {'unconfined' if aquifer.is_unconfined.any() else 'confined'}, "
        f"{aquifer.options.formulation} formulation, "
        f"conductivity {aquifer.conductivity_x.min():.3g} to "
        f"{aquifer.conductivity_x.max():.3g} m/day",
        f"time: {counted(len(periods), 'period')} "
        f"({sum(period.is_steady for period in periods)} steady), "
        f"{counted(float(model['elapsed_days'][-1]), 'day')}"
        + f" from {model.attrs['start_date'][:10]}"
        * bool(model.attrs["start_date"]),
        f"flows: {listing(terms, 10).replace('_', ' ')}",
        f"heads: {float(model['head'].min()):.2f} to {float(model['head'].max()):.2f} m",
    ]
    if model.sizes["well"]:
        misfit, training = (
            (model["open_loop"] - model["observed"]).values,
            layout.training_cycles(model, study.training_end),
        )
        lines += [
            f"piezometers: {model.sizes['well']:,}, with "
            f"{counted(model.sizes['reading'], 'reading')}: {listing(model['well'].values)}",
            f"model minus readings: mean {np.nanmean(misfit):+.2f} m, RMSE "
            f"{np.sqrt(np.nanmean(misfit**2)):.2f} m",
            "tuning: on the readings up to day "
            f"{layout.analysis_days(model)[max(training - 1, 0)]:g}",
        ]
    lines.append(f"methods: {listing(methods) or 'none'}")
    told, notes = with_account(of_truth + lines, model.attrs)
    return told, notes + on_truth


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
    if not methods:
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
            folds = None if study.folds == 0 else fold_of_wells(problem, study.folds)
            tuning.require_readings(problem, training, folds)
