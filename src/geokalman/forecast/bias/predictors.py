"""The standardised predictors of a forecast's error."""

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.forecast.bias.history import at_origins, decaying_mean, last_known

_USUAL_FORECAST_WEIGHT = 0.05
_CLIP_SIGMAS = 4.0
_GROSS_SIGMAS = 6.0


def standardised_predictors(
    forecast: Floats,
    trusted: Floats,
    latest: Floats,
    spread: Floats,
    given: dict[str, Floats],
    origins: Integers,
    training_steps: int,
) -> dict[str, Floats]:
    """The built-in predictors and the ``given`` ones, all (time, station).

    ``trusted`` are the observations that passed the screening. Each predictor is scaled by its
    training steps and clipped; a missing value is 0, and one that never varies is left out.
    """
    persisted = at_origins(last_known(trusted), origins)
    stated = _scaled(latest - forecast, training_steps)
    if stated is not None:
        # This column is an observation too, and a gross error in it would go straight through.
        persisted = np.where(np.abs(stated) < _GROSS_SIGMAS, latest, persisted)
    candidates = {
        "forecast minus its running mean": forecast
        - decaying_mean(forecast, _USUAL_FORECAST_WEIGHT),
        "latest observation minus forecast": persisted - forecast,
        "ensemble spread": spread,
    } | given
    scaled = {name: _scaled(values, training_steps) for name, values in candidates.items()}
    return {
        name: np.clip(np.nan_to_num(values), -_CLIP_SIGMAS, _CLIP_SIGMAS)
        for name, values in scaled.items()
        if values is not None
    }


def _scaled(values: Floats, training_steps: int) -> Floats | None:
    sample = values[:training_steps][~np.isnan(values[:training_steps])]
    if sample.size < 2:
        return None
    # One wild value would otherwise set the scale, and flatten all the others.
    sample = np.clip(sample, *np.quantile(sample, [0.005, 0.995]))
    if sample.std() <= 1e-9 * (1 + abs(sample.mean())):
        return None
    return (values - sample.mean()) / sample.std()
