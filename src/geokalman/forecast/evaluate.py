"""The evaluate stage: score every method and baseline on the same rows, after train_until."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from geokalman.arrays import Flags, Floats
from geokalman.forecast.bias.baselines import (
    BASELINES,
    EMOS,
    RAW,
    baseline_forecasts,
    emos_forecast,
)
from geokalman.forecast.bias.distribution import (
    Distribution,
    Threshold,
    Thresholds,
    thresholds_of,
)
from geokalman.forecast.bias.layout import ACCEPTED, IMPOSSIBLE
from geokalman.forecast.bias.units import lowest_values
from geokalman.quality import scorecard, scores
from geokalman.quality.bootstrap import BlockBootstrap
from geokalman.quality.scorecard import GAIN, GAIN_OVER_BEST, coverage_metric

__all__ = ["BASELINES", "RAW", "baseline_forecasts", "evaluate"]

CRPS_GAIN, DRESSED_CRPS = "crps_gain_over_baseline", "crps_dressed"
FIFTHS = range(1, 6)

SUCCESS_LIMIT = 2.0  # degrees: the paper's criterion of a successful forecast
_BLOCK_DAYS = 7
_POOLED_WEIGHT = 10  # in pairs: how far a station's dressing leans on that of all stations
_FEWEST_IN_A_FIFTH = 10


def evaluate(
    model: xr.Dataset,
    estimates: Mapping[str, xr.Dataset],
    interval: float = 0.9,
    seed: int = 0,
    thresholds: Thresholds = (),
) -> pd.DataFrame:
    """The content of ``scores.csv``. Files opened lazily are read a variable at a time."""
    tables: list[pd.DataFrame] = []
    for name in map(str, model["variable"].values):
        one = model.sel(variable=name)
        if scored_rows(one).any():
            own = {method: found.sel(variable=name) for method, found in estimates.items()}
            tables += _Scorer(one, interval, seed, thresholds_of(model, name, thresholds)).rows(own)
    return scorecard.score_table(tables)


def scored_rows(one: xr.Dataset) -> Flags:
    """One variable's rows that count. Suspected gross errors do: leaving out the largest errors
    would flatter every score. Only impossible observations do not.
    """
    one = one[["forecast", "observed", "flag", "scored"]].transpose("time", "station")
    paired = ~np.isnan(one["forecast"].values + one["observed"].values)
    return paired & (one["flag"].values != IMPOSSIBLE) & (one["scored"].values == 1)[:, None]


def stage_of(method: str) -> str:
    return "open_loop" if method == RAW else "forecast"


def fifth_metric(interval: float, fifth: int) -> str:
    return f"{coverage_metric(interval)}_spread_{fifth}"


def brier_metric(threshold: Threshold) -> str:
    return f"brier_{threshold.label}"


@dataclass
class _Scorer:
    """Scores one variable. Its arrays hold only the times that have a scored row."""

    one: xr.Dataset
    interval: float
    seed: int
    thresholds: list[Threshold]

    def __post_init__(self) -> None:
        self.scored = scored_rows(self.one)
        self.steps = self.scored.any(axis=1)
        self.observed = np.where(self.scored, self.one["observed"].values, np.nan)[self.steps]
        self.accepted = self.one["flag"].values[self.steps] == ACCEPTED
        self.lowest = float(lowest_values(self.one)[0])
        times = self.one["time"].values[self.steps]
        block = round(_BLOCK_DAYS * len(times) / len(np.unique(times.astype("datetime64[D]"))))
        self.bootstrap = BlockBootstrap(len(times), block, np.random.default_rng(self.seed))

    def rows(self, estimates: Mapping[str, xr.Dataset]) -> Iterator[pd.DataFrame]:
        points = {RAW: self.one["forecast"].values} | baseline_forecasts(self.one)
        rivals = {name: self._dressed(values[self.steps]) for name, values in points.items()}
        if emos := emos_forecast(self.one, self.scored):
            rivals[EMOS] = emos.at(self.steps)
        errors = {name: own.median - self.observed for name, own in rivals.items()}
        losses = {name: own.crps(self.observed) for name, own in rivals.items()}
        best_errors = errors[scorecard.best_baseline(errors, rivals)]
        best_losses = min(losses.values(), key=np.nansum)
        raw_mae = _means(np.abs(errors[RAW]))
        for method in [*rivals, *estimates]:
            forecast = rivals.get(method) or self._distribution(estimates[method])
            error = forecast.median - self.observed
            loss = losses[method] if method in rivals else forecast.crps(self.observed)
            found = self._point_scores(error, raw_mae)
            if method in points:
                found |= {"crps": found["mae"], DRESSED_CRPS: _means(loss)}
            else:
                inside = forecast.covers(self.observed, self.interval)
                found |= {"crps": _means(loss), coverage_metric(self.interval): _means(inside)}
                found |= self.bootstrap.share(coverage_metric(self.interval), inside)
            if method != RAW:
                found |= self.bootstrap.gain(GAIN, error, errors[RAW])
            if method in estimates:
                found |= self.bootstrap.gain(GAIN_OVER_BEST, error, best_errors)
                found |= self.bootstrap.pooled_reduction(CRPS_GAIN, loss, best_losses)
            for threshold in self.thresholds:
                misses = forecast.probability(threshold) - threshold.is_passed(self.observed)
                found[brier_metric(threshold)] = _means(misses**2 + 0 * self.observed)
            labels = str(self.one["variable"].item()), method, stage_of(method)
            yield scorecard.score_rows(*labels, self.one["station"].values, found, self.observed)
            for metric, rows in self._fifths.items() if method not in points else []:
                share = {metric: np.array([np.mean(inside[rows])])}
                yield scorecard.score_rows(*labels, None, share, inside[rows][:, None])

    def _distribution(self, estimate: xr.Dataset) -> Distribution:
        whole = Distribution(estimate["corrected"].values, estimate["sigma"].values, self.lowest)
        return whole.at(self.steps)

    def _dressed(self, values: Floats) -> Distribution:
        """A bare number would lose any contest of probabilities, so it gets its own RMSE as sigma.

        That is known only in hindsight, which can only count against a filter.
        """
        squares = (values - self.observed) ** 2
        counts = np.count_nonzero(~np.isnan(squares), axis=0)
        sums = np.nansum(squares, axis=0) + _POOLED_WEIGHT * np.nanmean(squares)
        sigma = np.broadcast_to(np.sqrt(sums / (counts + _POOLED_WEIGHT)), values.shape)
        return Distribution(values, sigma, self.lowest)

    def _point_scores(self, error: Floats, raw_mae: Floats) -> dict[str, Floats]:
        found = scores.pooled_and_by_site(scores.error_scores, error)
        found["within_2"] = _means(scores.share_within(error[None], SUCCESS_LIMIT))
        found["skill"] = 1 - found["mae"] / np.where(raw_mae > 0, raw_mae, np.nan)
        if (~self.accepted & ~np.isnan(error)).any():
            found["rmse_unflagged"] = np.sqrt(_means(np.where(self.accepted, error**2, np.nan)))
        return found

    @cached_property
    def _fifths(self) -> dict[str, Flags]:
        """The rows in each fifth of the ensemble's spread, the least first; equal spreads stay
        together.
        """
        spread = self.one["spread"].values[self.steps] + 0 * self.observed
        if not (present := ~np.isnan(spread)).any():
            return {}
        places = np.searchsorted(np.quantile(spread[present], [0.2, 0.4, 0.6, 0.8]), spread) + 1
        fifths = {fifth_metric(self.interval, own): present & (places == own) for own in FIFTHS}
        fifths = {key: rows for key, rows in fifths.items() if rows.sum() >= _FEWEST_IN_A_FIFTH}
        return fifths if len(fifths) > 1 else {}


def _means(values: Floats) -> Floats:
    """The pooled mean, then each station's."""
    sums, counts = np.nansum(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    counts = np.append(counts.sum(), counts)
    return np.append(sums.sum(), sums) / np.where(counts > 0, counts, np.nan)
