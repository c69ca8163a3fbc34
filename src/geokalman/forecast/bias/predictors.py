"""The standardised predictors of a forecast's error."""

from functools import partial

import numpy as np

from geokalman.arrays import Floats
from geokalman.forecast.bias.timeline import Timeline

SPREAD = "ensemble spread"

_USUAL_FORECAST_WEIGHT = 0.05
_CLIP_SIGMAS = 4.0
_GROSS_SIGMAS = 6.0


def standardised_predictors(
    forecast: Floats,
    trusted: Floats,
    latest: Floats,
    spread: Floats,
    given: dict[str, Floats],
    timeline: Timeline,
) -> dict[str, Floats]:
    """The built-in predictors and the ``given`` ones, all (time, station).

    ``trusted`` are the observations that passed the screening. Each predictor is scaled by its
    training steps and clipped; a missing value is 0, and one that never varies is left out.
    """
    slots = timeline.slots(np.asarray(np.isfinite(forecast).any(axis=1)))
    persisted = persistence(trusted, slots, timeline)
    running = partial(timeline.fading_mean, kept=1 - _USUAL_FORECAST_WEIGHT)
    usual = timeline.by_slot("usual", forecast, slots, running, is_observed=False)
    candidates = {"forecast minus its running mean": forecast - usual}
    if (stated := _scaled("latest", latest - forecast, timeline)) is not None:
        # This column is an observation too, and a gross error in it would go straight through.
        persisted = np.where(np.abs(stated) < _GROSS_SIGMAS, latest, persisted)
    candidates |= {"latest observation minus forecast": persisted - forecast, SPREAD: spread}
    found = {name: standardised(name, own, timeline) for name, own in (candidates | given).items()}
    return {name: values for name, values in found.items() if values is not None}


def persistence(trusted: Floats, slots: np.ndarray, timeline: Timeline) -> Floats:
    """The newest observation of the same time of day that each forecast may use."""
    return timeline.by_slot(
        "persistence", trusted, slots, lambda name, own: timeline.fading_mean(name, own, 0.0)
    )


def standardised(name: str, values: Floats, timeline: Timeline) -> Floats | None:
    scaled = _scaled(name, values, timeline)
    return None if scaled is None else np.clip(np.nan_to_num(scaled), -_CLIP_SIGMAS, _CLIP_SIGMAS)


def _scaled(name: str, values: Floats, timeline: Timeline) -> Floats | None:
    scale = timeline.once(f"scale of {name}", lambda: _scale(values[: timeline.training_steps]))
    return (values - scale[0]) / scale[1] if scale else None


def _scale(values: Floats) -> tuple[float, float] | None:
    if (sample := values[~np.isnan(values)]).size < 2:
        return None
    # One wild value would otherwise set the scale, and flatten all the others.
    sample = np.clip(sample, *np.quantile(sample, [0.005, 0.995]))
    if sample.std() <= 1e-9 * (1 + abs(sample.mean())):
        return None
    return float(sample.mean()), float(sample.std())
