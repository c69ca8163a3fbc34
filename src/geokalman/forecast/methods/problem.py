"""What a method is given for one variable, and what it gives back."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from geokalman.arrays import Flags, Floats, Integers
from geokalman.filters import TuningResult
from geokalman.forecast.bias.carry import Carry
from geokalman.forecast.bias.layout import ACCEPTED, predictors_of
from geokalman.forecast.bias.predictors import standardised
from geokalman.forecast.bias.screening import FEWEST_TRAINING_PAIRS
from geokalman.forecast.bias.timeline import Timeline
from geokalman.forecast.bias.units import usual_error

_BY_STEP = ("forecast", "errors", "unscreened_errors", "level", "spread", "predictors")


@dataclass(frozen=True)
class Problem:
    """One variable. Arrays are (time, station), and errors are observation minus forecast."""

    name: str
    forecast: Floats
    errors: Floats  # NaN where missing or rejected
    unscreened_errors: Floats
    level: Floats  # the forecast, standardised
    spread: Floats
    predictors: Floats  # (time, station, predictor), standardised
    latitude: Floats  # (station,)
    longitude: Floats
    timeline: Timeline
    hours: Floats  # the times of day that training saw
    spans_a_year: bool  # whether training did
    usual_error: float

    @classmethod
    def of(cls, model: xr.Dataset, name: str, scope: str, carry: Carry | None) -> "Problem":
        one, timeline = model.sel(variable=name), Timeline.of(model, name, carry).within(scope)
        forecast = one["forecast"].values
        errors = one["observed"].values - forecast
        predictors = np.reshape(list(predictors_of(model, name).values()), (-1, *errors.shape))
        level, present = standardised("level", forecast, timeline), ~np.isnan(forecast).all(axis=1)
        trained = timeline.times[: timeline.training_steps][present[: timeline.training_steps]]
        span = np.ptp(trained) / np.timedelta64(1, "D") if trained.size else 0.0
        return cls(
            name,
            forecast,
            errors=np.where(one["flag"].values == ACCEPTED, errors, np.nan),
            unscreened_errors=errors,
            level=np.zeros_like(errors) if level is None else level,
            spread=one["spread"].values,
            predictors=np.moveaxis(predictors, 0, -1),
            latitude=model["latitude"].values,
            longitude=model["longitude"].values,
            timeline=timeline,
            hours=timeline.training_hours(present),
            spans_a_year=timeline.once("a year", lambda: bool(span >= 350)),
            usual_error=usual_error(model, name),
        )

    @property
    def has_forecast(self) -> Flags:
        return ~np.isnan(self.forecast)

    @property
    def slots(self) -> Integers:
        return self.timeline.slots(np.asarray(self.has_forecast.any(axis=1)))

    def at(self, stations: Integers | slice) -> "Problem":
        """Some of the stations, on the whole problem's timeline."""
        own = {name: getattr(self, name)[:, stations] for name in _BY_STEP}
        own |= {name: getattr(self, name)[stations] for name in ("latitude", "longitude")}
        return replace(self, **own)

    def part(self, stations: Integers, steps: slice) -> "Problem":
        """Some of the stations over some of the steps, for tuning."""
        own = {name: getattr(self, name)[steps] for name in _BY_STEP}
        return replace(self, timeline=self.timeline.part(stations, steps), **own).at(stations)

    def training(self, most_pairs: int) -> "Problem":
        """All that tuning may see, thinned to evenly spread stations if it is more than enough."""
        steps = slice(self.timeline.training_steps)
        counts = np.count_nonzero(~np.isnan(self.errors[steps]), axis=0)
        return self.part(np.flatnonzero(counts)[:: -(-counts.sum() // most_pairs)], steps)

    @property
    def can_be_tuned(self) -> bool:
        trained = self.errors[: self.timeline.training_steps]
        return bool(np.count_nonzero(~np.isnan(trained)) >= FEWEST_TRAINING_PAIRS)

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The training errors' mean square, and their variance about each station's mean. They set
        the start values of biases, and of all that varies.
        """
        whole, varying = self.timeline.once("scales", self._scales)
        return whole, varying

    def _scales(self) -> tuple[float, float]:
        if not self.can_be_tuned:
            return self.usual_error**2, self.usual_error**2
        errors = self.errors[: self.timeline.training_steps]
        counts = np.count_nonzero(present := ~np.isnan(errors), axis=0)
        # Gaps would regroup the sums, and tuning would amplify a later station's last digit.
        whole = max(float(np.mean(errors[present] ** 2)), 0.01)
        about = (errors - np.nansum(errors, axis=0) / np.maximum(counts, 1))[present]
        spare = int(counts.sum() - np.count_nonzero(counts))
        return whole, max((float(np.sum(about**2)) + whole) / (spare + 1), 0.01)


@dataclass(frozen=True)
class Correction:
    """What to add to each forecast, and the variance of the error that then remains."""

    shift: Floats  # (time, station)
    variance: Floats
    tuning: TuningResult | None = None
    gain: Floats | None = None  # of each update, where it is one number
    terms: tuple[str, ...] = ()  # the further terms that tuning switched on

    def issued(self, problem: Problem, tuning: TuningResult | None) -> "Correction":
        """With the steps put back that an earlier pass had issued."""
        shift, variance = map(
            problem.timeline.issued, ("shift", "variance"), (self.shift, self.variance)
        )
        return Correction(shift, variance, tuning)

    def log_score(self, problem: Problem) -> float:
        """The log-likelihood of the forecasts as issued, each on its own.

        With a delay, the filter's one-step likelihood would reward states that chase
        yesterday's weather, which no forecast gets to see.
        """
        terms = (problem.errors - self.shift) ** 2 / self.variance + np.log(
            2 * np.pi * self.variance
        )
        return -0.5 * float(np.nansum(terms))
