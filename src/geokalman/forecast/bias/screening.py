"""Find gross observation errors, each from what was known on its own day."""

from dataclasses import dataclass

import numpy as np

from geokalman.arrays import Flags, Floats
from geokalman.filters.kernels.scalar import update_levels
from geokalman.forecast.bias.timeline import Timeline
from geokalman.quality.snooping import snoop_common_offset

FEWEST_TRAINING_PAIRS = 2  # with fewer, as of a new lead, errors are taken to be of the usual size

_MAD_TO_SIGMA = 1.4826
_LEAST_SIGMA = 0.3  # degrees: thermometers and their rounding are no better
_FEWEST_BUDDIES = 5
_DRIFT = 0.01  # the bias's variance per step over the noise's, which gives a gain near 0.1

# So many rejections in a row with the same offset are a new bias, such as a moved station.
_REPEATS_OF_A_SHIFT = 3


@dataclass(frozen=True)
class Screening:
    """Arrays of (time, station)."""

    rejected: Flags
    departures: Floats  # from the expected value, in sigmas


def screen(errors: Floats, timeline: Timeline, limit: float, usual_error: float) -> Screening:
    """Test each observation-minus-forecast against its station's running bias.

    It is rejected when it fails the w-test at ``limit`` both against that bias and against what
    the other stations saw that day, since a failed forecast hits many stations and a faulty
    reading one. Twice the limit rejects it in any case. The sigmas come from the training steps.
    """
    noise, own_noise, overall_bias, bias_spread = timeline.once(
        "scales", lambda: _robust_scales(errors[: timeline.training_steps], usual_error)
    )
    fresh = np.outer([overall_bias, bias_spread**2 + noise**2, 0, 0], np.ones(errors.shape[1]))
    timeline.keep("state", state := timeline.recall("state", fresh))
    biases, variances, streak, last_rejected = state
    rejected, departures = np.zeros(errors.shape, dtype=bool), np.full(errors.shape, np.nan)
    for step, today in enumerate(errors):
        present = ~np.isnan(today)
        variances = variances + _DRIFT * noise**2 * present
        innovations = today - biases
        departures[step] = innovations / np.sqrt(variances + noise**2)
        suspect = np.abs(departures[step]) > limit
        if suspect.any() and present.sum() >= _FEWEST_BUDDIES:
            own_variances = variances + own_noise**2
            alone = snoop_common_offset(innovations, own_variances, limit, _FEWEST_BUDDIES)
            suspect &= alone | (np.abs(departures[step]) > 2 * limit)

        alike = np.abs(today - last_rejected) < 3 * noise
        streak = np.where(suspect, np.where(alike, streak, 0) + 1, np.where(present, 0, streak))
        last_rejected = np.where(suspect, today, last_rejected)
        # A shift of twice the limit is a broken sensor, however long it lasts.
        shifted = suspect & (streak > _REPEATS_OF_A_SHIFT) & (np.abs(departures[step]) < 2 * limit)
        variances = np.where(shifted, innovations**2, variances)
        rejected[step] = suspect & ~shifted
        accepted = np.where(rejected[step], np.nan, today)
        biases, variances = update_levels(biases, variances, accepted, noise**2)
        if step == timeline.last_kept:
            timeline.keep("state", np.array([biases, variances, streak, last_rejected]))
    return Screening(rejected, departures)


def _robust_scales(errors: Floats, usual: float) -> tuple[float, float, float, float]:
    """The noise, the noise less each day's common part, and the biases' centre and spread."""
    if (pairs := int(np.count_nonzero(~np.isnan(errors)))) < FEWEST_TRAINING_PAIRS:
        return usual, usual, 0.0, usual
    # A few errors may agree by chance, and sound observations would then be rejected for good.
    least = max(usual * (FEWEST_TRAINING_PAIRS / pairs) ** 0.5, _LEAST_SIGMA)
    errors = errors[:, ~np.isnan(errors).all(axis=0)]
    biases = np.nanmedian(errors, axis=0)
    # A station with one or two values is its own median, and would shrink the scale.
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    anomalies = (
        (errors - biases)[:, counts >= 5] if (counts >= 5).any() else errors - np.median(biases)
    )
    busy = anomalies[np.count_nonzero(~np.isnan(anomalies), axis=1) >= _FEWEST_BUDDIES]
    own = busy - np.nanmedian(busy, axis=1, keepdims=True) if len(busy) else anomalies
    noise, own_noise = (max(_sigma(values), least) for values in (anomalies, own))
    centre = float(np.median(biases))
    return noise, own_noise, centre, max(float(np.std(np.clip(biases - centre, -10, 10))), noise)


def _sigma(values: Floats) -> float:
    return _MAD_TO_SIGMA * float(np.nanmedian(np.abs(values)))
