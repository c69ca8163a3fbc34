"""A finished study's results, as its verdict, tables and figures look them up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geokalman.arrays import Flags, Floats
from geokalman.forecast.bias import units
from geokalman.forecast.bias.baselines import BASELINES, EMOS, RAW, RIVALS
from geokalman.forecast.bias.distribution import Distribution, Threshold, Thresholds, base_name_of
from geokalman.forecast.bias.history import origins_of
from geokalman.forecast.bias.layout import ACCEPTED
from geokalman.forecast.evaluate import DRESSED_CRPS, scored_rows, stage_of
from geokalman.quality.honesty import Whiteness, whiteness
from geokalman.quality.scorecard import coverage_metric
from geokalman.quality.scores import PooledScores, SiteScores, site_labels
from geokalman.report.outcome import StudyOutcome

_LABELS = {
    RAW: "raw model",
    "mean_of_last_7": "mean of last 7 errors",
    "mean_of_last_30": "mean of last 30 errors",
    "recent_mean": "mean of recent errors",
    EMOS: "rolling EMOS",
}


def label(method: str) -> str:
    return _LABELS.get(method, method)


@dataclass(frozen=True)
class Outcome(StudyOutcome):
    scores: pd.DataFrame
    issued: str | None
    interval: float
    thresholds: Thresholds = ()

    @property
    def method(self) -> str | None:
        return self.issued

    @property
    def unit(self) -> str:
        """Of the first variable; others may have another."""
        return units.symbol(units.units_of(self.model)[0])

    def unit_of(self, variable: str) -> str:
        return units.symbol(units.unit_of(self.model, variable))

    @property
    def coverage_metric(self) -> str:
        return coverage_metric(self.interval)

    @property
    def scored_variables(self) -> list[str]:
        return [name for name in self.variables if not np.isnan(self.pooled(name, RAW, "rmse"))]

    @property
    def variables(self) -> list[str]:
        return [str(name) for name in self.model["variable"].values]

    @cached_property
    def leads(self) -> dict[str, list[str]]:
        """The scored variables, under the study's name for them; the shortest lead first."""
        found: dict[str, list[str]] = {}
        for name in sorted(self.scored_variables, key=self.lead_hours):
            found.setdefault(base_name_of(self.model, name), []).append(name)
        return dict(sorted(found.items(), key=lambda own: self.variables.index(own[1][0])))

    def lead_hours(self, variable: str) -> float:
        return float(self.model["lead_hours"].values[self.variables.index(variable)])

    @cached_property
    def events(self) -> dict[Threshold, list[str]]:
        """Each threshold, with the scored variables that it is meant for."""
        names = {name: [name] for name in self.scored_variables} | self.leads
        return {Threshold(*own): names[own[0]] for own in self.thresholds if own[0] in names}

    @property
    def methods(self) -> list[str]:
        """Everything that was scored, the raw model first."""
        has_emos = any(EMOS in self.rivals(name) for name in self.scored_variables)
        return [RAW, *BASELINES, *[EMOS] * has_emos, *self.estimates]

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

    def rivals(self, variable: str) -> list[str]:
        """What the best baseline was chosen from. Version 1 scored no dressed raw forecast, and
        did not count it.
        """
        if np.isnan(self.pooled(variable, RAW, DRESSED_CRPS)):
            return list(BASELINES)
        return [name for name in RIVALS if not np.isnan(self.pooled(variable, name, "rmse"))]

    def toughest_baseline(self, variable: str) -> str:
        return min(self.rivals(variable), key=lambda method: self.pooled(variable, method, "rmse"))

    def has_forecast(self, variable: str) -> Flags:
        return ~np.isnan(self.forecast(variable, RAW))

    def forecast(self, variable: str, method: str) -> Floats:
        source = self.model["forecast"] if method == RAW else self.estimates[method]["corrected"]
        return source.sel(variable=variable).values

    def sigma(self, variable: str, method: str) -> Floats:
        return self.estimates[method]["sigma"].sel(variable=variable).values

    def distribution(self, variable: str, method: str) -> Distribution:
        lowest = units.lowest_values(self.model)[self.variables.index(variable)]
        return Distribution(self.forecast(variable, method), self.sigma(variable, method), lowest)

    def observed(self, variable: str) -> Floats:
        """(time, station); NaN where a row is not scored."""
        one = self.model.sel(variable=variable)
        return np.where(scored_rows(one), one["observed"].values, np.nan)

    def errors(self, variable: str, method: str) -> Floats:
        """Forecast minus observation, where that is scored."""
        return self.forecast(variable, method) - self.observed(variable)

    def whiteness(self, variable: str, method: str) -> Whiteness:
        """Of each station's scored errors, beyond the lags that the delay hides from a forecast."""
        one = self.model.sel(variable=variable)
        errors = self.errors(variable, method) / self.sigma(variable, method)
        origins = origins_of(one["time"].values, float(one["delay_days"]))
        lag = int(np.median(np.arange(len(origins)) - origins))
        return whiteness(np.where(one["flag"].values == ACCEPTED, errors, np.nan), max(lag, 1))

    @cached_property
    def _pooled(self) -> PooledScores:
        return PooledScores(self.scores)

    @cached_property
    def _sites(self) -> SiteScores:
        return SiteScores(self.scores)
