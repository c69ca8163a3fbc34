"""The estimate stage: run one method with all piezometers, or with some held out in turn."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from geokalman.aquifer.flow import layout
from geokalman.aquifer.flow.layout import MAP, OUTLOOK, SERIES, on_series
from geokalman.aquifer.flow.problem import Problem
from geokalman.aquifer.methods.baselines import interpolated_residuals
from geokalman.aquifer.methods.cycle import Filter, run_filter
from geokalman.aquifer.methods.defaults import MOST_CELLS_FOR_EKF
from geokalman.arrays import Integers
from geokalman.dispatch import method_attributes, method_module, require_observations
from geokalman.io.netcdf import described
from geokalman.threads import one_blas_thread

_MOST_WELLS_ONE_BY_ONE = 12


def _filters(
    model: xr.Dataset, method: str, train_until: str | float | None, options: dict[str, Any]
) -> tuple[Problem, Callable[[Problem], Filter]]:
    require_observations(model.sizes["well"], "piezometers")
    prepare, problem = method_module("aquifer", method).prepare, Problem.of(model)
    return problem, prepare(problem, layout.training_cycles(model, train_until), **options)


def _inflation(state: Filter) -> float:
    return state.prior.inflation if hasattr(state, "prior") else 1.0


def estimate(
    model: xr.Dataset, method: str, train_until: str | float | None = None, **options: Any
) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``. Past the last reading, it is a forecast."""
    with one_blas_thread():
        problem, make = _filters(model, method, train_until, options)
        record = run_filter(problem, state := make(problem), method)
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
    coordinates = {name: model[name] for name in model.coords if name != "term"}
    tuning = json.dumps(asdict(prior.tuned) if prior else {})
    attributes = method_attributes("Heads", method) | {"tuning": tuning}
    return xr.Dataset(variables, coordinates, attributes)


def fold_of_wells(problem: Problem, folds: int | None) -> Integers:
    """Neighbours go to different folds, so that none leaves a hole. -1 is never held out."""
    count, is_small = len(problem.places), problem.aquifer.grid.count <= MOST_CELLS_FOR_EKF
    if folds is None:
        folds = (count if count <= _MOST_WELLS_ONE_BY_ONE else 5) if is_small else 3
    if count < 2 or folds < 2:
        return np.full(count, -1)
    along = problem.places[:, np.ptp(problem.places, axis=0).argmax()]
    return np.argsort(np.argsort(along, kind="stable")) % min(folds, count)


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
    with one_blas_thread():
        problem, make = _filters(model, method, train_until, options)
        membership = fold_of_wells(problem, folds)
        for fold in range(part, membership.max() + 1, parts):
            rest, held = problem.without(membership == fold), membership == fold
            record = run_filter(
                rest, state := make(rest), f"{method}, fold {fold + 1}", keep_maps=False
            )
            simple = rest.open_loop + interpolated_residuals(
                rest.observed - rest.open_loop, rest.places, rest.places
            )
            found[:, :, held] = np.array(
                [record.analysis, record.analysis_sigma * _inflation(state), rest.open_loop, simple]
            )[:, :, held]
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
