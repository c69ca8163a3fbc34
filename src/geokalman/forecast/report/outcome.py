"""A finished study's results, as its verdict, tables and figures look them up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geokalman.arrays import Floats
from geokalman.forecast.bias import units
from geokalman.forecast.bias.history import origins_of
from geokalman.forecast.bias.layout import ACCEPTED
from geokalman.forecast.evaluate import BASELINES, RAW, scored_rows, stage_of
from geokalman.quality.honesty import Whiteness, whiteness
from geokalman.quality.scorecard import coverage_metric
from geokalman.quality.scores import PooledScores, SiteScores, site_labels
from geokalman.report.outcome import StudyOutcome

_LABELS = {
    RAW: "raw model",
    "mean_of_last_7": "mean of last 7 errors",
    "mean_of_last_30": "mean of last 30 errors",
}


def label(method: str) -> str:
    return _LABELS.get(method, method)


@dataclass(frozen=True)
class Outcome(StudyOutcome):
    scores: pd.DataFrame
    issued: str | None
    interval: float

    @property
    def method(self) -> str | None:
        return self.issued

    @property
    def unit(self) -> str:
        return units.symbol(self.model["observed"].attrs["units"])

    @property
    def coverage_metric(self) -> str:
        return coverage_metric(self.interval)

    @property
    def scored_variables(self) -> list[str]:
        return list(self.scores["variable"].unique())

    @property
    def methods(self) -> list[str]:
        """Everything that was scored, the raw model first."""
        return [RAW, *BASELINES, *self.estimates]

    @property
    def compared(self) -> list[str]:
        """What the figures set side by side: before, the paper's filter, and what is issued."""
        filters = [name for name in ("published", self.issued) if name in self.estimates]
        return [RAW, *dict.fromkeys(map(str, filters))]

    def pooled(self, variable: str, method: str, metric: str) -> float:
        """NaN for a score that is not defined."""
        return self._pooled(variable, method, stage_of(method), metric)

    def with_interval(self, variable: str, method: str, metric: str) -> tuple[float, ...]:
        return self._pooled.interval(variable, method, stage_of(method), metric)

    def by_station(self, variable: str, method: str, metric: str) -> Floats:
        found = self._sites(variable, method, stage_of(method), metric)
        return found.reindex(site_labels(self.model["station"].values)).to_numpy(dtype=float)

    def toughest_baseline(self, variable: str) -> str:
        return min(BASELINES, key=lambda method: self.pooled(variable, method, "rmse"))

    def forecast(self, variable: str, method: str) -> Floats:
        source = self.model["forecast"] if method == RAW else self.estimates[method]["corrected"]
        return source.sel(variable=variable).values

    def sigma(self, variable: str, method: str) -> Floats:
        return self.estimates[method]["sigma"].sel(variable=variable).values

    def errors(self, variable: str, method: str) -> Floats:
        """Forecast minus observation, (time, station); NaN where a row is not scored."""
        one = self.model.sel(variable=variable)
        return np.where(
            scored_rows(one), self.forecast(variable, method) - one["observed"].values, np.nan
        )

    def whiteness(self, variable: str, method: str) -> Whiteness:
        """Of each station's scored errors, beyond the lags that the delay hides from a forecast."""
        one = self.model.sel(variable=variable)
        errors = self.errors(variable, method) / self.sigma(variable, method)
        origins = origins_of(one["time"].values, float(one["delay_days"]))
        lag = int(np.median(np.arange(len(origins)) - origins))
        return whiteness(np.where(one["flag"].values == ACCEPTED, errors, np.nan), lag)

    @cached_property
    def _pooled(self) -> PooledScores:
        return PooledScores(self.scores)

    @cached_property
    def _sites(self) -> SiteScores:
        return SiteScores(self.scores)
