"""The evaluate stage: each method's field and orbit, against the truth or against held-out data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Floats
from geokalman.gravity.orbits.tracking import Tracking, gravity_along, pole_of
from geokalman.harmonics.field import GravityField
from geokalman.quality.bootstrap import BlockBootstrap
from geokalman.quality.scorecard import COVERAGE, MODEL, gain_metric
from geokalman.quality.scores import POOLED, SCORE_COLUMNS, half_width

NORMAL, REFERENCE = "normal_field", "reference_field"
GNSS_ONLY = ("differentiation", "published_ekf")

_REVOLUTION_S = 5650

_Row = tuple[str, str, str, str, str, float, int]


def evaluate(
    model: xr.Dataset,
    observations: xr.Dataset | None,
    estimates: Mapping[str, xr.Dataset],
    seed: int = 0,
) -> pd.DataFrame:
    """The content of ``scores.csv``. With real data, ``field`` is a reference and no truth."""
    rows = _statistics(
        "line_of_sight",
        MODEL,
        "open_loop",
        (model["field_line_of_sight"] - model["line_of_sight"]).values,
    )
    if observations is not None:
        for method, own in estimates.items():
            rows += _orbit_rows(model, observations, method, own)
        fields = {method: GravityField.from_dataset(own) for method, own in estimates.items()}
        rows += _field_rows(model, fields) + _held_out_rows(
            model, Tracking.of(observations), fields, seed
        )
    return pd.DataFrame(rows, columns=SCORE_COLUMNS).dropna()


def _pooled(variable: str, method: str, stage: str, found: Mapping[str, Any], n: int) -> list[_Row]:
    return [(variable, POOLED, method, stage, metric, value, n) for metric, value in found.items()]


def _statistics(variable: str, method: str, stage: str, errors: Floats) -> list[_Row]:
    if len(errors := errors[~np.isnan(errors)]) < 2:
        return []
    found = {
        "me": errors.mean(),
        "min": errors.min(),
        "max": errors.max(),
        "sd_error": errors.std(ddof=1),
        "rmse": np.sqrt(np.mean(errors**2)),
    }
    return _pooled(variable, method, stage, found, len(errors))


def _orbit_rows(
    model: xr.Dataset, observations: xr.Dataset, method: str, estimate: xr.Dataset
) -> list[_Row]:
    """The first are the paper's Table 1."""
    used = estimate["used"].values > 0
    rows = _statistics(
        "range_rate",
        method,
        "held_out" if method in GNSS_ONLY else "analysis",
        (estimate["range_rate"] - observations["range_rate"]).values[used],
    )
    if not model.attrs["is_real"]:
        rows += _statistics(
            "range_rate",
            method,
            "truth",
            (estimate["range_rate"] - model["range_rate"]).values[used],
        )
        rows += _statistics(
            "relative_velocity",
            method,
            "truth",
            (estimate["relative_velocity"].values - np.diff(model["velocity"].values, axis=0)[0])[
                used
            ].ravel(),
        )
    return rows


def reference_of(model: xr.Dataset) -> GravityField:
    return GravityField.from_dataset(model).to_degree(int(model.attrs["recovered_degree"]))


def _field_rows(model: xr.Dataset, fields: Mapping[str, GravityField]) -> list[_Row]:
    reference, stage, rows = (
        reference_of(model),
        "analysis" if model.attrs["is_real"] else "truth",
        [],
    )
    for method, whole in {NORMAL: reference.normal(), **fields}.items():
        own = whole.to_degree(reference.degree)
        errors = own.minus(reference)
        found = {"rmse": errors.geoid_rms}
        if own.sigmas is not None and (estimated := own.sigmas > 0).any():
            found["formal_rmse"] = own.radius * float(np.linalg.norm(own.sigmas))
            found[COVERAGE] = float(
                np.mean((np.abs(errors.coefficients) < half_width(own.sigmas, 0.9))[estimated])
            )
        rows += _pooled("geoid", method, stage, found, (own.degree + 1) ** 2 - 4)
    return rows


def _held_out_rows(
    model: xr.Dataset, tracking: Tracking, fields: Mapping[str, GravityField], seed: int
) -> list[_Row]:
    if not (held := tracking.held_out & model["line_of_sight"].notnull().values).any():
        return []
    positions, measured = model["position"].values[:, held], model["line_of_sight"].values[held]
    stored = {REFERENCE: GravityField.from_dataset(model), **fields}
    every = {NORMAL: tracking.prior} | {
        name: field.about_pole(pole_of(model)) for name, field in stored.items()
    }
    errors = {
        name: gravity_along(field, positions, tracking.seconds[held]) - measured
        for name, field in every.items()
    }
    draws = BlockBootstrap(
        len(measured),
        max(int(_REVOLUTION_S / 4 / tracking.step), 1),
        np.random.default_rng(seed),
        500,
    )
    rows = [
        row
        for name, own in errors.items()
        for row in _statistics("line_of_sight", name, "held_out", own)
    ]
    for method in fields:
        gains = draws.gain(gain_metric(NORMAL), errors[method][:, None], errors[NORMAL][:, None])
        found = {metric: value[0] for metric, value in gains.items()}
        rows += _pooled("line_of_sight", method, "held_out", found, len(measured))
    return rows


def degree_table(model: xr.Dataset, estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Equation 54: degree variances of each field, of its difference from ``field``, and formal."""
    reference, frames = reference_of(model), []
    for method, whole in {
        REFERENCE: reference,
        **{name: GravityField.from_dataset(own) for name, own in estimates.items()},
    }.items():
        own = whole.to_degree(reference.degree)
        columns = {"signal": own.minus(own.normal()).degree_variances}
        if own.sigmas is not None:
            columns |= {
                "error": own.minus(reference).degree_variances,
                "formal_error": (own.sigmas**2).sum(axis=(0, 2)),
            }
        frames.append(
            pd.DataFrame({"method": method, "degree": np.arange(own.degree + 1), **columns})[2:]
        )
    return pd.concat(frames, ignore_index=True).assign(data=model.attrs["data_origin"])
