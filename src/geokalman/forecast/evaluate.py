"""The evaluate stage: score every method and baseline on the same rows, after train_until."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags, Floats
from geokalman.forecast.bias.history import at_origins, last_known, mean_of_last, origins_of
from geokalman.forecast.bias.layout import ACCEPTED, IMPOSSIBLE
from geokalman.quality import scorecard, scores
from geokalman.quality.bootstrap import BlockBootstrap
from geokalman.quality.scorecard import GAIN, GAIN_OVER_BEST, PERSISTENCE, coverage_metric

RAW = "raw"
BASELINES = (PERSISTENCE, "mean_of_last_7", "mean_of_last_30")

SUCCESS_LIMIT = 2.0  # degrees: the paper's criterion of a successful forecast
_BLOCK_DAYS = 7


def evaluate(
    model: xr.Dataset, estimates: Mapping[str, xr.Dataset], interval: float = 0.9, seed: int = 0
) -> pd.DataFrame:
    """The content of ``scores.csv``."""
    tables = [
        table
        for name in map(str, model["variable"].values)
        for table in _score_variable(model, estimates, name, interval, seed)
    ]
    return scorecard.score_table(tables)


def scored_rows(one: xr.Dataset) -> Flags:
    """One variable's rows that count. Suspected gross errors do: leaving out the largest errors
    would flatter every score. Only impossible observations do not.
    """
    paired = one["forecast"].notnull() & one["observed"].notnull() & (one["flag"] != IMPOSSIBLE)
    return (paired & (one["scored"] == 1)).transpose("time", "station").values


def stage_of(method: str) -> str:
    return "open_loop" if method == RAW else "forecast"


def baseline_forecasts(one: xr.Dataset) -> dict[str, Floats]:
    """What a forecaster could do by hand, with the filters' own delay and screening."""
    forecast = one["forecast"].values
    trusted = one["observed"].where(one["flag"] == ACCEPTED).values
    origins = origins_of(one["time"].values, float(one["delay_days"]))
    persisted = at_origins(last_known(trusted), origins)
    shifts = (at_origins(mean_of_last(trusted - forecast, count), origins) for count in (7, 30))
    forecasts = [np.where(np.isnan(persisted), forecast, persisted)]
    forecasts += [forecast + np.nan_to_num(shift) for shift in shifts]
    return dict(zip(BASELINES, forecasts, strict=True))


def _score_variable(
    model: xr.Dataset, estimates: Mapping[str, xr.Dataset], name: str, interval: float, seed: int
) -> list[pd.DataFrame]:
    one = model.sel(variable=name)
    rows = scored_rows(one)
    steps = rows.any(axis=1)
    if not steps.any():
        return []
    observed = np.where(rows, one["observed"].values, np.nan)
    own = {method: found.sel(variable=name) for method, found in estimates.items()}
    forecasts = {RAW: one["forecast"].values} | baseline_forecasts(one)
    forecasts |= {method: found["corrected"].values for method, found in own.items()}
    errors = {method: (values - observed)[steps] for method, values in forecasts.items()}
    best = scorecard.best_baseline(errors, BASELINES)
    times = one["time"].values[steps]
    days = len(np.unique(times.astype("datetime64[D]")))
    block = round(_BLOCK_DAYS * len(times) / days)
    bootstrap = BlockBootstrap(len(times), block, np.random.default_rng(seed))
    accepted = (one["flag"] == ACCEPTED).values[steps]
    stations = model["station"].values

    tables = []
    for method, error in errors.items():
        sigma = own[method]["sigma"].values[steps] if method in own else None
        arrays = [error, errors[RAW], accepted, *([] if sigma is None else [sigma])]
        found = scores.pooled_and_by_site(partial(_point_scores, interval), *arrays)
        if method != RAW:
            found |= bootstrap.gain(GAIN, error, errors[RAW])
        if sigma is not None:
            found |= bootstrap.gain(GAIN_OVER_BEST, error, errors[best])
            inside = scores.coverage(error[None], sigma[None], interval)
            found |= bootstrap.share(coverage_metric(interval), inside)
        tables.append(
            scorecard.score_rows(name, method, stage_of(method), stations, found, observed)
        )
    return tables


def _point_scores(
    interval: float, error: Floats, raw_error: Floats, accepted: Flags, sigma: Floats | None = None
) -> dict[str, Floats]:
    found = scores.error_scores(error)
    raw_mae = scores.mean_of_present(np.abs(raw_error))
    found["within_2"] = scores.share_within(error, SUCCESS_LIMIT)
    found["skill"] = 1 - found["mae"] / np.where(raw_mae > 0, raw_mae, np.nan)
    if (~accepted & ~np.isnan(error)).any():
        found["rmse_unflagged"] = scores.rmse(np.where(accepted, error, np.nan))
    found["crps"] = found["mae"] if sigma is None else scores.crps(error, sigma)
    if sigma is not None:
        found[coverage_metric(interval)] = scores.coverage(error, sigma, interval)
    return found
