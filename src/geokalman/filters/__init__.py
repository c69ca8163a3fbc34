"""Kalman filters and smoothers that know no kind of study."""

from geokalman.errors import FilterError
from geokalman.filters.linear import (
    filter_bank,
    forecast_observations,
    kalman_filter,
    log_likelihood,
    rts_smoother,
)
from geokalman.filters.linear_model import LinearModel
from geokalman.filters.results import FilterResult, ObservationForecast, SmootherResult
from geokalman.filters.tuning import TuningResult, maximize_likelihood, tune

__all__ = [
    "FilterError",
    "FilterResult",
    "LinearModel",
    "ObservationForecast",
    "SmootherResult",
    "TuningResult",
    "filter_bank",
    "forecast_observations",
    "kalman_filter",
    "log_likelihood",
    "maximize_likelihood",
    "rts_smoother",
    "tune",
]
