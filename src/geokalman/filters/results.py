"""What filters and smoothers return. In a bank, every array has a leading axis of filters."""

from dataclasses import dataclass

import numpy as np

from geokalman.arrays import Floats


@dataclass(frozen=True)
class FilterResult:
    """A filter's states before (predicted) and after (filtered) each step's observation."""

    predicted_means: Floats  # (steps, n)
    predicted_covariances: Floats  # (steps, n, n)
    filtered_means: Floats  # (steps, n)
    filtered_covariances: Floats  # (steps, n, n)
    innovations: Floats  # (steps, m) observed minus predicted; NaN where missing
    innovation_covariances: Floats  # (steps, m, m); NaN where missing
    log_likelihoods: Floats  # (steps,); 0 during the burn-in

    @property
    def log_likelihood(self) -> float:
        """The sum over all steps, and over the filters of a bank."""
        return float(self.log_likelihoods.sum())

    @property
    def filtered_sigmas(self) -> Floats:
        return _sigmas(self.filtered_covariances)


@dataclass(frozen=True)
class SmootherResult:
    """The states given all observations, earlier and later."""

    smoothed_means: Floats  # (steps, n)
    smoothed_covariances: Floats  # (steps, n, n)

    @property
    def smoothed_sigmas(self) -> Floats:
        return _sigmas(self.smoothed_covariances)


@dataclass(frozen=True)
class ObservationForecast:
    """Each step's observation as foreseen from an earlier step, observation noise included."""

    means: Floats  # (steps, m)
    variances: Floats  # (steps, m)
    log_likelihood: float  # that of the filter behind them


def _sigmas(covariances: Floats) -> Floats:
    # A state that is known exactly may have a variance of minus one rounding error.
    return np.sqrt(np.maximum(np.diagonal(covariances, axis1=-2, axis2=-1), 0.0))
