"""A forecast's distribution: a normal, with whatever lies below a lowest value put on that value.

The lowest value is 0 for wind, where it gives calm a probability, and -inf for temperatures.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from geokalman.arrays import Flags, Floats
from geokalman.quality import scores

_LEAST_SIGMA = 1e-100


class Threshold(NamedTuple):
    variable: str  # the study's name for it, or that of one lead
    side: str  # "below" or "above"; the value itself is neither
    value: float

    @property
    def label(self) -> str:
        return f"{self.side}_{self.value:z.10g}"

    def is_passed(self, values: Floats) -> Flags:
        return values < self.value if self.side == "below" else values > self.value


Thresholds = Iterable[Sequence[Any]]  # as the study gives them: (name, side, value)


def base_name_of(dataset: xr.Dataset, name: str) -> str:
    """A variable's name without its lead."""
    own = dataset["variable"].sel(variable=name)
    if "base_name" in own.coords:
        return str(own["base_name"].item())
    return name.removesuffix(f"_{own['lead_hours'].item():g}h")


def thresholds_of(dataset: xr.Dataset, name: str, thresholds: Thresholds) -> list[Threshold]:
    names = name, base_name_of(dataset, name)
    own = (Threshold(name, side, value) for owner, side, value in thresholds if owner in names)
    return list(dict.fromkeys(own))


class Distribution(NamedTuple):
    location: Floats
    sigma: Floats
    lowest: float = -np.inf

    def at(self, rows: Any) -> "Distribution":
        return Distribution(self.location[rows], self.sigma[rows], self.lowest)

    @property
    def median(self) -> Floats:
        return np.maximum(self.location, self.lowest)

    def interval(self, probability: float) -> tuple[Floats, Floats]:
        margin = scores.half_width(self.sigma, probability)
        lower, upper = self.location - margin, self.location + margin
        return np.maximum(lower, self.lowest), np.maximum(upper, self.lowest)

    def covers(self, observed: Floats, probability: float) -> Floats:
        """1 inside the central interval, 0 outside it, and NaN without a value."""
        # A calm stands for anything below it.
        nearest = np.where(observed <= self.lowest, np.minimum(observed, self.location), observed)
        return scores.coverage((self.location - nearest)[None], self.sigma[None], probability)

    def probability(self, threshold: Threshold) -> Floats:
        z = self._standardised(threshold.value)
        if threshold.side == "below":
            return ndtr(z) * (threshold.value > self.lowest)
        return np.maximum(ndtr(-z), threshold.value < self.lowest)

    def crps(self, observed: Floats) -> Floats:
        """Of each observation; none is below the lowest value."""
        whole = scores.crps((self.location - observed)[None], self.sigma[None])
        if self.lowest == -np.inf:
            return whole
        # Less the integral of the squared distribution function up to the lowest value.
        z = self._standardised(self.lowest)
        below, density = ndtr(z), np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
        curved = 2 * density * below - ndtr(np.sqrt(2) * z) / np.sqrt(np.pi)
        return whole - (self.lowest - self.location) * below**2 - self.sigma * curved

    def _standardised(self, value: float) -> Floats:
        return (value - self.location) / np.maximum(self.sigma, _LEAST_SIGMA)
