"""The estimate stage: run one method with all piezometers, or with some held out in turn.

A method that steps the built-in solver gives ``prepare``. One that works on finished runs, of
either engine, gives ``estimate`` and ``at_wells``.
"""

import json
from collections.abc import Callable
from dataclasses import asdict
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.layout import MAP, OUTLOOK, SERIES, on_series
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.methods.baselines import interpolated_residuals, well_layers, well_places
from geokalman.aquifer.methods.cycle import Filter, run_filter
from geokalman.aquifer.methods.defaults import MOST_CELLS_FOR_EKF
from geokalman.arrays import Flags, Floats, Integers
from geokalman.dispatch import method_attributes, method_module, require_observations
from geokalman.errors import SettingError
from geokalman.io.netcdf import described
from geokalman.threads import one_blas_thread

_MOST_WELLS_ONE_BY_ONE = 12


_Fold = Callable[[Flags, str], tuple[Floats, Floats, Floats]]  # estimate, sigma, model alone


def _module(model: xr.Dataset, method: str) -> ModuleType:
    require_observations(model.sizes["well"], "piezometers")
    module = method_module("aquifer", method)
    if hasattr(module, "prepare") and layout.engine_of(model) != "builtin":
        problem = f"{method} needs the built-in solver, but MODFLOW runs this model"
        raise SettingError("methods", problem, "Use residual or ensemble.")
    return module


def _inflation(state: Filter) -> float:
    return state.prior.inflation if hasattr(state, "prior") else 1.0


def estimate(
    model: xr.Dataset, method: str, train_until: str | float | None = None, **options: Any
) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``. Past the last reading, it is a forecast."""
    module, training = _module(model, method), layout.training_cycles(model, train_until)
    with one_blas_thread():
        if hasattr(module, "prepare"):
            problem = Problem.of(model)
            found = _by_solver(
                problem, module.prepare(problem, training, **options)(problem), method
            )
        else:
            found = module.estimate(model, training, **options)
    coordinates = {name: model[name] for name in model.coords if name != "term"}
    attributes = method_attributes("Heads", method) | {"tuning": "{}"} | found.attrs
    return xr.Dataset(found.data_vars, coordinates, attributes)


def _by_solver(problem: Problem, state: Filter, method: str) -> xr.Dataset:
    record = run_filter(problem, state, method)
    grid, own = problem.aquifer.grid, problem.own_periods
    means, sigmas = grid.spread(record.maps).swapaxes(0, 1)
    sigmas *= _inflation(state)
    variables: dict[str, Any] = {
        "head": (MAP, means[:own], described("hydraulic head", "m")),
        "head_sigma": (MAP, sigmas[:own], described("its standard deviation", "m")),
        "outlook_head": (
            OUTLOOK,
            means[own:],
            described("hydraulic head past the model's end", "m"),
        ),
        "outlook_sigma": (OUTLOOK, sigmas[own:], described("its standard deviation", "m")),
        "forecast": on_series(record.forecast, "reading as predicted from the previous analysis"),
        "forecast_sigma": on_series(record.forecast_sigma, "its standard deviation"),
        "analysis": on_series(record.analysis, "reading as fitted"),
        "well_head": on_series(record.well_head, "what the well would read at the analysis time"),
        "well_sigma": on_series(record.well_sigma, "its standard deviation"),
        "rejected": (
            SERIES,
            record.rejected.astype(np.int8),
            described("1 for a jump that was kept out of the heads", "1"),
        ),
        "water_by_analysis": (
            layout.CYCLE,
            record.water[:, 0],
            described("storage added by correcting the heads", "m3"),
        ),
        "water_by_stresses": (
            layout.CYCLE,
            record.water[:, 1],
            described("water added by corrected stresses since the previous analysis", "m3"),
        ),
    }
    for name, values in state.fields().items():
        if name == "source":
            variables["recharge_correction"] = (
                MAP[1:],
                grid.spread(values),
                described("lasting water that the model lacks", "m day-1"),
            )
        else:
            variables[f"{name}_factor"] = (
                MAP[1:],
                grid.spread(np.exp(values)),
                described(f"estimated factor on the {name}", "1"),
            )
    prior = getattr(state, "prior", None)
    return xr.Dataset(variables, attrs={"tuning": json.dumps(asdict(prior.tuned) if prior else {})})


def _fold_of_places(places: Floats, cells: int, folds: int | None) -> Integers:
    """Neighbours go to different folds, so that none leaves a hole. -1 is never held out."""
    count, is_small = len(places), cells <= MOST_CELLS_FOR_EKF
    if folds is None:
        folds = (count if count <= _MOST_WELLS_ONE_BY_ONE else 5) if is_small else 3
    if count < 2 or folds < 2:
        return np.full(count, -1)
    along = places[:, np.ptp(places, axis=0).argmax()]
    return np.argsort(np.argsort(along, kind="stable")) % min(folds, count)


def fold_of_wells(model: xr.Dataset, folds: int | None) -> Integers:
    """In a layered model the screens of a nest go together, or one would give the others away."""
    places, cells = well_places(model), layout.cell_count(model)
    sites, of_wells = np.unique(places, axis=0, return_inverse=True)
    if "layer" not in model.dims or len(sites) == 1:
        return _fold_of_places(places, cells, folds)
    return _fold_of_places(sites, cells, folds)[of_wells]


def _folds_by_solver(
    model: xr.Dataset, module: ModuleType, training: int, options: dict[str, Any]
) -> _Fold:
    problem = Problem.of(model)
    make = module.prepare(problem, training, **options)

    def without(held: Flags, task: str) -> tuple[Floats, Floats, Floats]:
        rest = problem.without(held)
        record = run_filter(rest, state := make(rest), task, keep_maps=False)
        return record.analysis, record.analysis_sigma * _inflation(state), rest.open_loop

    return without


def _folds_of_runs(
    model: xr.Dataset, module: ModuleType, training: int, options: dict[str, Any]
) -> _Fold:
    is_kriged = json.loads(model.attrs.get("start_rule", "null")) is not None
    kriged = Problem.of(model) if is_kriged else None

    def without(held: Flags, task: str) -> tuple[Floats, Floats, Floats]:
        changed = {"observed": np.where(held, np.nan, model["observed"])}
        if kriged:
            problem = kriged.without(held)
            changed["open_loop"] = problem.open_loop
            changed["start_sigma"] = problem.aquifer.grid.spread(problem.start_sigma)
        rest = model.assign({name: model[name].copy(data=own) for name, own in changed.items()})
        head, sigma = module.at_wells(rest, training, **options)
        return head, sigma, rest["open_loop"].values

    return without


def hold_out(
    model: xr.Dataset,
    method: str,
    train_until: str | float | None = None,
    folds: int | None = None,
    part: int = 0,
    parts: int = 1,
    **options: Any,
) -> xr.Dataset:
    """Each well as estimated by a filter, and a tuning, that never saw it. Jobs share the folds."""
    found = np.full((4, model.sizes[layout.CYCLE], model.sizes["well"]), np.nan)
    module, training = _module(model, method), layout.training_cycles(model, train_until)
    membership, wells = fold_of_wells(model, folds), (well_places(model), well_layers(model))
    with one_blas_thread():
        make = _folds_by_solver if hasattr(module, "prepare") else _folds_of_runs
        without = make(model, module, training, options)
        for fold in range(part, membership.max() + 1, parts):
            held = membership == fold
            head, sigma, alone = without(held, f"{method}, fold {fold + 1}")
            residuals = np.where(held, np.nan, model["observed"].values - alone)
            simple = alone + interpolated_residuals(residuals, wells, wells)
            found[:, :, held] = np.array([head, sigma, alone, simple])[:, :, held]
    names = {
        "head": "estimate",
        "sigma": "its standard deviation",
        "open_loop": "model alone",
        "interpolated": "model plus interpolated residuals",
    }
    variables = {
        name: on_series(values, f"{meaning}, without the well")
        for (name, meaning), values in zip(names.items(), found, strict=True)
    }
    return xr.Dataset(
        variables,
        model["observed"].coords,
        {"title": f"Wells held out of the method {method}", "method": method},
    )
