"""What a method is given for one variable, and what it gives back."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from geokalman.arrays import Flags, Floats, Integers
from geokalman.filters import TuningResult
from geokalman.forecast.bias.history import origins_of
from geokalman.forecast.bias.layout import ACCEPTED, predictors_of

# A longer gap, such as the winter between summer seasons, counts as this many days: a model's
# bias wanders, but does not walk away.
_LONGEST_GAP_DAYS = 10.0


@dataclass(frozen=True)
class Problem:
    """One variable. Arrays are (time, station), and errors are observation minus forecast."""

    name: str
    errors: Floats  # NaN where missing or rejected
    unscreened_errors: Floats
    has_forecast: Flags
    predictors: Floats  # (time, station, predictor), standardised
    latitude: Floats  # (station,)
    longitude: Floats
    gaps_days: Floats  # (time,) since the step before
    origins: Integers  # (time,) the last step whose observation each step may use
    training_steps: int

    @classmethod
    def of(cls, model: xr.Dataset, name: str) -> "Problem":
        one = model.sel(variable=name)
        errors, times = (one["observed"] - one["forecast"]).values, model["time"].values
        predictors = np.reshape(list(predictors_of(model, name).values()), (-1, *errors.shape))
        gaps = np.diff(times, prepend=times[0]) / np.timedelta64(1, "D")
        return cls(
            name,
            errors=np.where(one["flag"].values == ACCEPTED, errors, np.nan),
            unscreened_errors=errors,
            has_forecast=one["forecast"].notnull().values,
            predictors=np.moveaxis(predictors, 0, -1),
            latitude=model["latitude"].values,
            longitude=model["longitude"].values,
            gaps_days=np.minimum(gaps, _LONGEST_GAP_DAYS),
            origins=origins_of(times, float(one["delay_days"])),
            training_steps=int(one["training_steps"]),
        )

    def part(self, stations: Integers, steps: slice = slice(None)) -> "Problem":
        """Some of the stations, over some of the steps."""
        first = steps.indices(len(self.origins))[0]
        return replace(
            self,
            errors=self.errors[steps][:, stations],
            unscreened_errors=self.unscreened_errors[steps][:, stations],
            has_forecast=self.has_forecast[steps][:, stations],
            predictors=self.predictors[steps][:, stations],
            latitude=self.latitude[stations],
            longitude=self.longitude[stations],
            gaps_days=self.gaps_days[steps],
            origins=np.maximum(self.origins[steps] - first, -1),
            training_steps=max(self.training_steps - first, 0),
        )

    def training(self, most_pairs: int) -> "Problem":
        """All that tuning may see, thinned to evenly spread stations if it is more than enough."""
        steps = slice(self.training_steps)
        seen = np.flatnonzero(~np.isnan(self.errors[steps]).all(axis=0))
        stride = -(-len(seen) * self.training_steps // most_pairs)
        return self.part(seen[::stride], steps)

    @property
    def error_variance(self) -> float:
        """The mean square error of the training steps, which sets the scale of start values."""
        seen = self.errors[: self.training_steps]
        # Gaps would regroup the sum, and tuning would amplify a later station's last digit.
        return max(float(np.mean(seen[~np.isnan(seen)] ** 2)), 0.01)


@dataclass(frozen=True)
class Correction:
    """What to add to each forecast, and the variance of the error that then remains."""

    shift: Floats  # (time, station)
    variance: Floats
    tuning: TuningResult | None = None
    gain: Floats | None = None  # of each update, where it is one number

    def tuned_by(self, tuning: TuningResult) -> "Correction":
        return replace(self, tuning=tuning)

    def log_score(self, problem: Problem) -> float:
        """The log-likelihood of the forecasts as issued, each on its own.

        With a delay, the filter's one-step likelihood would reward states that chase
        yesterday's weather, which no forecast gets to see.
        """
        terms = (problem.errors - self.shift) ** 2 / self.variance + np.log(
            2 * np.pi * self.variance
        )
        return -0.5 * float(np.nansum(terms))
