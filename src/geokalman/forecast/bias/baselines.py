"""What a forecaster could do without the filters, given the same delay and screening.

Where a baseline has several forms, the tuning period chooses among them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from geokalman.arrays import Flags, Floats, Integers, Times
from geokalman.forecast.bias.distribution import Distribution
from geokalman.forecast.bias.emos import rolling_emos
from geokalman.forecast.bias.history import at_origins, last_known, mean_of_last, origins_of
from geokalman.forecast.bias.layout import ACCEPTED, predictors_of
from geokalman.forecast.bias.units import lowest_values
from geokalman.quality.scorecard import PERSISTENCE

RAW, EMOS = "raw", "emos"
BASELINES = (PERSISTENCE, "mean_of_last_7", "mean_of_last_30")
RIVALS = (RAW, *BASELINES, EMOS)

_FILTERS_OWN = ("forecast minus its running mean", "latest observation minus")
# The forms of EMOS are tried on the end of the tuning period, at so many stations.
_TRIAL_STEPS, _TRIAL_STATIONS = 120, 100


@dataclass(frozen=True)
class _History:
    """One variable's arrays of (time, station)."""

    times: Times
    forecast: Floats
    trusted: Floats
    delay_days: float
    training_steps: int
    lowest: float

    @classmethod
    def of(cls, one: xr.Dataset) -> "_History":
        return cls(
            one["time"].values,
            one["forecast"].values,
            np.where(one["flag"].values == ACCEPTED, one["observed"].values, np.nan),
            float(one["delay_days"]),
            int(one["training_steps"]),
            float(lowest_values(one)[0]),
        )

    @property
    def origins(self) -> Integers:
        return origins_of(self.times, self.delay_days)

    @property
    def hours(self) -> Integers:
        return self.times.astype("datetime64[h]").astype(int) % 24

    @property
    def has_several_hours(self) -> bool:
        return len(np.unique(self.hours[~np.isnan(self.forecast).all(axis=1)])) > 1

    def by_hour(self) -> Iterator[tuple[Flags, "_History"]]:
        for hour in np.unique(self.hours):
            own = self.hours == hour
            arrays = self.times[own], self.forecast[own], self.trusted[own]
            yield own, _History(*arrays, self.delay_days, 0, self.lowest)


_Rule = Callable[[_History], Floats]


def baseline_forecasts(one: xr.Dataset) -> dict[str, Floats]:
    """The rules that could be worked by hand, for one variable."""
    history = _History.of(one)
    rules: list[_Rule] = [_persisted, partial(_shifted, 7), partial(_shifted, 30)]
    return {name: _by_rule(rule, history) for name, rule in zip(BASELINES, rules, strict=True)}


def _persisted(history: _History) -> Floats:
    return at_origins(last_known(history.trusted), history.origins)


def _shifted(count: int, history: _History) -> Floats:
    errors = history.trusted - history.forecast
    return history.forecast + at_origins(mean_of_last(errors, count), history.origins)


def _by_rule(rule: _Rule, history: _History) -> Floats:
    """For all times together or for each hour of day; the raw forecast until it knows a value."""
    forms = [_or_else(rule(history), history.forecast)]
    if history.has_several_hours:
        hourly = np.empty_like(history.forecast)
        for steps, own in history.by_hour():
            hourly[steps] = rule(own)
        forms.insert(0, _or_else(hourly, forms[0]))
    tuning = slice(history.training_steps)
    best = min(forms, key=lambda own: np.nansum((own[tuning] - history.trusted[tuning]) ** 2))
    return np.maximum(best, history.lowest)


def _or_else(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def emos_forecast(one: xr.Dataset, wanted: Flags) -> Distribution | None:
    """Rolling EMOS in the ``wanted`` rows of one variable; None if it has no spread."""
    history, spread = _History.of(one), one["spread"].values
    if np.isnan(spread).all():
        return None
    emos = partial(_emos, history, spread, _predictors(one, history))
    forms = [
        (hourly, pooled)
        for hourly in [True] * history.has_several_hours + [False]
        for pooled in [False] + [True] * (wanted.shape[1] > 1)
    ]
    trial = ~np.isnan(history.forecast + history.trusted)
    trial[history.training_steps :] = False
    trial[np.flatnonzero(trial.any(axis=1))[:-_TRIAL_STEPS]] = False
    tried = np.flatnonzero(trial.any(axis=0))
    trial[:, np.setdiff1d(tried, tried[:: len(tried) // _TRIAL_STATIONS + 1])] = False

    def trial_score(form: tuple[bool, bool]) -> float:
        return emos(trial, *form).at(trial).crps(history.trusted[trial]).sum()

    return emos(wanted, *(min(forms, key=trial_score) if forms[1:] else forms[0]))


def _predictors(one: xr.Dataset, history: _History) -> Floats:
    """The forecast, the spread and the study's own predictors, but none made of observations."""
    own = predictors_of(one, str(one["variable"].item())) if "predictors" in one else {}
    chosen = [values for name, values in own.items() if not name.startswith(_FILTERS_OWN)]
    trained = history.forecast[: history.training_steps]
    if (sample := trained[~np.isnan(trained)]).size > 1 and sample.std() > 0:
        chosen.append((history.forecast - sample.mean()) / sample.std())
    return np.reshape(chosen, (len(chosen), *history.forecast.shape))


def _emos(
    history: _History, spread: Floats, predictors: Floats, wanted: Flags, hourly: bool, pooled: bool
) -> Distribution:
    """Where a history is too short, that of all stations serves, and then the raw ensemble."""
    location, sigma = np.full((2, *wanted.shape), np.nan)
    for by_hour, together in dict.fromkeys([(hourly, pooled), (hourly, True), (False, True)]):
        lacking = wanted & np.isnan(location)
        for steps, own in history.by_hour() if by_hour else [(slice(None), history)]:
            if lacking[steps].any():
                known = own.forecast, spread[steps], predictors[:, steps], own.trusted, own.origins
                found = rolling_emos(*known, lacking[steps], own.lowest, together)
                location[steps] = _or_else(location[steps], found[0])
                sigma[steps] = _or_else(sigma[steps], found[1])
    return Distribution(
        _or_else(location, history.forecast),
        _or_else(sigma, np.nan_to_num(spread)),
        history.lowest,
    )
