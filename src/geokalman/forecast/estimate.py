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
from geokalman.forecast.bias.layout import AXES, temperature_attributes
from geokalman.forecast.methods.problem import Correction, Problem
from geokalman.io.netcdf import described
from geokalman.threads import one_blas_thread


def estimate(model: xr.Dataset, method: str, threads: int = 1, **options: Any) -> xr.Dataset:
    """The content of ``estimates/<method>.nc``: ``corrected`` and ``sigma``.

    A row gets both whenever it has a forecast, observed or not.
    """
    correct = method_module("forecast", method).correct
    names = [str(name) for name in model["variable"].values]
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        found: list[Correction] = list(
            pool.map(lambda name: correct(Problem.of(model, name), **options), names)
        )
    corrected = model["forecast"].values + [each.shift for each in found]
    dataset = _dataset(model["forecast"], method, corrected, np.array([c.variance for c in found]))
    if found[0].gain is not None:
        dataset["gain"] = (AXES, [each.gain for each in found], described("Kalman gain", "1"))
    tuning = {name: asdict(c.tuning) for name, c in zip(names, found, strict=True) if c.tuning}
    return dataset.assign_attrs(tuning=json.dumps(tuning, ensure_ascii=False))


def blend(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """The plain mean of several estimates, with the mean of their variances. Nothing is fitted."""
    corrected = np.mean([part["corrected"].values for part in parts], axis=0)
    variance = np.mean([part["sigma"].values ** 2 for part in parts], axis=0)
    return _dataset(parts[0]["corrected"], "blend", corrected, variance).assign_attrs(tuning="{}")


def _dataset(like: xr.DataArray, method: str, corrected: Floats, variance: Floats) -> xr.Dataset:
    unit = like.attrs["units"]
    sigma = np.where(np.isnan(corrected), np.nan, np.sqrt(variance))
    spread = temperature_attributes("standard deviation of its error", unit, difference=True)
    return xr.Dataset(
        {
            "corrected": (AXES, corrected, temperature_attributes("corrected forecast", unit)),
            "sigma": (AXES, sigma, spread),
        },
        coords=like.coords,
        attrs=method_attributes("Forecasts corrected", method),
    )
