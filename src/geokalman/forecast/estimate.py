"""The estimate stage: run one method on every variable."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from geokalman.arrays import Floats
from geokalman.dispatch import method_attributes, method_module
from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.bias.layout import AXES, attributes_like
from geokalman.forecast.bias.units import lowest_values
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.io.netcdf import described
from geokalman.threads import one_blas_thread


def estimate(
    model: xr.Dataset, method: str, threads: int = 1, carry: Carry | None = None, **options: Any
) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``: ``corrected`` and ``sigma``.

    A row gets both whenever it has a forecast, observed or not. The options of `blend` and
    `adaptive` are those of `network`.
    """
    if method in ("blend", "adaptive"):
        parts = [estimate(model, "regression", threads, carry)]
        parts.append(estimate(model, "network", threads, carry, **options))
        return blend(parts) if method == "blend" else adaptive(model, parts, carry)
    correct = method_module("forecast", method).correct
    names = [str(name) for name in model["variable"].values]
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        found: list[Correction] = list(
            pool.map(lambda name: correct(Problem.of(model, name, method, carry), **options), names)
        )
    dataset = _corrected(model, method, found)
    if found[0].gain is not None:
        dataset["gain"] = (AXES, [each.gain for each in found], described("Kalman gain", "1"))
    tuning = {
        name: asdict(own.tuning) | {"terms": own.terms}
        for name, own in zip(names, found, strict=True)
        if own.tuning
    }
    return dataset.assign_attrs(tuning=json.dumps(tuning, ensure_ascii=False))


def blend(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """The plain mean of several estimates, with the mean of their variances. Nothing is fitted."""
    corrected = sum(part["corrected"].values for part in parts) / len(parts)
    variance = sum(part["sigma"].values ** 2 for part in parts) / len(parts)
    return _dataset(parts[0], "blend", np.asarray(corrected), np.asarray(variance))


def adaptive(
    model: xr.Dataset, parts: Sequence[xr.Dataset], carry: Carry | None = None
) -> xr.Dataset:
    """Weight the estimates of `regression` and `network`, and simple rules, by past errors."""
    module, found = method_module("forecast", "adaptive"), []
    for name in map(str, model["variable"].values):
        problem = Problem.of(model, name, "adaptive", carry)
        own = [part.sel(variable=name) for part in parts]
        filters = [
            Correction(each["corrected"].values - problem.forecast, each["sigma"].values ** 2)
            for each in own
        ]
        with one_blas_thread():
            found.append(module.combine(problem, filters))
    weight = described("weight of each filter and rule", "1")
    borrowed = described("1 where the correction is that of neighbouring stations", "1")
    dataset = _corrected(model, "adaptive", [each.correction for each in found]).assign(
        weight=(("variable", "time", "expert"), [each.weights for each in found], weight),
        borrowed=(AXES, np.array([each.borrowed for each in found], np.int8), borrowed),
    )
    return dataset.assign_coords(expert=("expert", list(module.EXPERTS), {"long_name": "expert"}))


def _corrected(model: xr.Dataset, method: str, found: Sequence[Correction]) -> xr.Dataset:
    corrected = model["forecast"].values + [each.shift for each in found]
    np.maximum(corrected, lowest_values(model)[:, None, None], out=corrected)
    return _dataset(model, method, corrected, np.array([each.variance for each in found]))


def _dataset(like: xr.Dataset, method: str, corrected: Floats, variance: Floats) -> xr.Dataset:
    sigma = np.sqrt(variance, out=variance)
    sigma[np.isnan(corrected)] = np.nan
    spread = attributes_like(like, "standard deviation of its error", difference=True)
    return xr.Dataset(
        {
            "corrected": (AXES, corrected, attributes_like(like, "corrected forecast")),
            "sigma": (AXES, sigma, spread),
        },
        coords=like["forecast" if "forecast" in like else "corrected"].coords,
        attrs=method_attributes("Forecasts corrected", method) | {"tuning": "{}"},
    )
