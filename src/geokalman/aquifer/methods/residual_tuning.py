"""Choose the terms of the residuals and their sizes, on the readings of the tuning period."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from geokalman.aquifer.methods import residual_errors as names
from geokalman.aquifer.methods.residual_errors import Errors, Residuals, Term
from geokalman.aquifer.methods.residual_likelihood import Likelihood, Parameter
from geokalman.arrays import Floats

UNTUNED_MISFIT_M, UNTUNED_CHANGE_M = 2.0, 0.4

_SMALL_MISFIT_M = 0.1  # counts as one more well, so that a perfect fit leaves some doubt
_LEAST_SWING_M = 1e-3
# Each parameter's logarithm has a normal prior of this width, and stays within four of them.
_WIDTHS = {"field": 2.0, "own": 2.0, "noise": 2.0, "range_m": 1.0, "days": 1.5}
_LEAST_GAIN, _LEAST_GAIN_PER_READING = 5.0, 0.015  # in log-likelihood, for a further term
_SPIKE = 8.0  # times what is large, but common


def tune(
    residuals: Residuals, extent_m: float, reading_sigma_m: float | None, range_m: float | None
) -> Errors:
    """Without readings, the priors."""
    residuals = _without_wrong_datums(residuals)
    residuals = replace(residuals, values=_without_spikes(residuals.values))
    prior, further = _priors(residuals, range_m or extent_m / 8)
    if reading_sigma_m:
        prior = replace(prior, noise=reading_sigma_m**2, is_noise_given=True)
    if not len(residuals.wells):
        return prior
    given = {"noise"} if reading_sigma_m else set()
    given |= {"range_m"} if range_m else set()
    likelihood = Likelihood(residuals)
    best, loss = _fit(likelihood, prior, prior, given)
    for term in further:
        wider, start = (replace(own, terms=(*own.terms, term)) for own in (prior, best))
        found, own_loss = _fit(likelihood, wider, start, given)
        if loss - own_loss > max(_LEAST_GAIN, _LEAST_GAIN_PER_READING * len(likelihood)):
            prior, best, loss = wider, found, own_loss
    return best


def _priors(residuals: Residuals, range_m: float) -> tuple[Errors, list[Term]]:
    """Scaled by the misfit and by its change between readings; and terms that are worth a try."""
    misfit, change = UNTUNED_MISFIT_M**2, UNTUNED_CHANGE_M**2
    if wells := len(residuals.wells):
        typical = _mean_square(np.nanmedian(np.abs(residuals.values), axis=0))
        misfit = (wells * typical + _SMALL_MISFIT_M**2) / (wells + 1)
        changes = _changes(residuals.values)
        changes = changes[~np.isnan(changes)]
        change = (len(changes) * _mean_square(changes) + misfit / 25) / (len(changes) + 1)
    span = float(np.ptp(residuals.days)) if wells else 0.0
    days = min(100.0, span or np.inf)
    terms = [
        Term(names.LASTING, field=misfit, range_m=range_m),
        Term(names.PASSING, field=change, range_m=range_m, days=days),
        Term(names.OFFSET, own=misfit / 20),
        Term(names.WANDER, own=change / 2, days=3 * days),
    ]
    swing = _mean_square(residuals.swings[~np.isnan(residuals.values)])
    if swing > _LEAST_SWING_M**2:
        share = min(0.1, misfit / swing)
        terms.append(Term(names.SWING, share, share / 5, range_m))
    further = []
    if span > 0:
        yearly = misfit / 4 / max(span / 365, 1) ** 2
        further.append(Term(names.TREND, yearly, yearly / 10, range_m))
    if span > 500:
        further.append(Term(names.SEASON, change / 4, change / 10, range_m))
    return Errors(tuple(terms), change / 10), further


def _fit(
    likelihood: Likelihood, prior: Errors, start: Errors, given: set[str]
) -> tuple[Errors, float]:
    everything: list[Parameter] = [(None, key) for key in ("noise", "smooth_odds", "layer_odds")]
    everything += [
        (term.name, key) for term in prior.terms for key in ("field", "own", "range_m", "days")
    ]
    free = [each for each in everything if each[1] not in given and 0 < prior.value(*each) < np.inf]
    centres, first = (np.log([own.value(*each) for each in free]) for own in (prior, start))
    widths = np.array([_WIDTHS.get(key, 1.5) for _, key in free])
    scale = len(likelihood) ** 0.5  # keeps the first step modest

    def errors(logs: Floats) -> Errors:
        found = prior
        for parameter, value in zip(free, np.exp(logs).tolist(), strict=True):
            found = found.with_value(*parameter, value)
        return found

    def loss(logs: Floats) -> tuple[float, Floats]:
        value, slopes = likelihood.loss(errors(logs), free)
        pull = (logs - centres) / widths
        return (value + 0.5 * pull @ pull) / scale, (slopes + pull / widths) / scale

    limits = np.column_stack([centres - 4 * widths, centres + 4 * widths])
    options = {"ftol": 1e-4, "maxfun": 40}
    best = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return errors(best.x), float(best.fun * scale)


def _changes(values: Floats) -> Floats:
    """Since each well's previous reading."""
    return values - pd.DataFrame(values).ffill().shift().to_numpy()


def _mean_square(values: Floats) -> float:
    """Which a few gross values cannot rule."""
    if not values.size:
        return 0.0
    sizes = np.abs(values)
    return float(np.mean(np.minimum(sizes, 5 * np.quantile(sizes, 0.75, method="lower")) ** 2))


def _without_wrong_datums(residuals: Residuals) -> Residuals:
    """One well far from all the rest would be tuned into the aquifer, as a field of no range."""
    if len(residuals.wells) < 4:
        return residuals
    levels = np.nanmedian(residuals.values, axis=0)
    departures = np.abs(levels - np.median(levels))
    limit = max(_SPIKE * np.quantile(departures, 0.8, method="lower"), UNTUNED_MISFIT_M)
    return residuals.of_wells(departures <= limit)


def _without_spikes(values: Floats) -> Floats:
    """A slip of the pen would spoil every prediction that is made from it."""
    before, after = _changes(values), _changes(values[::-1])[::-1]
    if np.isnan(before).all():
        return values
    limit = max(_SPIKE * np.nanquantile(np.abs(before), 0.9, method="lower"), _SMALL_MISFIT_M)
    is_spike = (np.minimum(before, after) > limit) | (np.maximum(before, after) < -limit)
    return np.where(is_spike, np.nan, values)
