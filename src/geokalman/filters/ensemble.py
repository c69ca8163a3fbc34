"""The ensemble Kalman filters, for models too large or too nonlinear for a covariance matrix."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Flags, Floats, Integers
from geokalman.errors import FilterError, listing
from geokalman.filters import ensemble_analysis as analysis
from geokalman.filters.internal.checks import check_model, float_array, real_array
from geokalman.filters.internal.noise import Noise
from geokalman.filters.internal.screening import Screen, Screening
from geokalman.filters.localization import Localization
from geokalman.filters.model_error import CorrelatedModelError
from geokalman.filters.nonlinear_model import NonlinearModel
from geokalman.filters.results import EnsembleResult
from geokalman.progress import tracked

_LARGEST_VALUE = 1e150  # its square must not overflow


def ensemble_filter(
    model: NonlinearModel,
    observations: ArrayLike,
    members: int | ArrayLike,
    generator: np.random.Generator,
    *,
    method: Literal["enkf", "etkf"] = "enkf",
    inflation: ArrayLike = 1.0,
    rotate: bool = False,
    localization: Localization | None = None,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    model_error: CorrelatedModelError | None = None,
    screen: Screen | None = None,
    keep_ensembles: bool = False,
) -> EnsembleResult:
    """Filter with an ensemble. No n x n matrix is formed unless the model gives one.

    Parameters
    ----------
    observations : (steps, m), with NaN for whatever is missing
    members : how many to draw from the model's start, or the (members, n) start itself
    method : "enkf" perturbs the observations; "etkf" transforms the ensemble without noise
    inflation : multiplies the departures from the mean after each analysis; one, or one per state
    rotate : mix the members at random after each analysis
    bounds : the lowest and highest values, to which members are clipped whenever they change
    model_error : added on top of the process noise, and corrected along with the state
    screen : as in ``kalman_filter``; it is given an m x m matrix
    """
    if method not in ("enkf", "etkf"):
        raise ValueError(f"method is {method!r}; it must be 'enkf' or 'etkf'")
    if not isinstance(generator, np.random.Generator):
        raise ValueError("generator must be a numpy Generator, such as np.random.default_rng(1)")
    check_model(model, NonlinearModel)
    observed, labels = model.labelled(observations)
    screening = Screening(screen) if screen else None
    (length, m), n = observed.shape, model.state_size
    analysis.check_localization(localization, n, m)
    factors, (lowest, highest) = _checked_inflation(inflation, n), _checked_bounds(bounds, n)
    arguments, periods = model.arguments(length), model.periods(m)
    move = model.function("transition", n, arguments.shape[1] - 1)
    observe = model.function("observation", m, arguments.shape[1] - 1)
    process_noise = _noise_by_step("process_noise", *model.process_noises(length))
    observation_noise = _noise_by_step("observation_noise", *model.observation_noises(length, m))
    ensemble = _start(model, members, generator)
    red = np.empty((len(ensemble), 0))
    if model_error is not None:
        _per_state("model_error.sigma", model_error.sigma, n)
        red = generator.standard_normal(ensemble.shape)
        localization = localization and localization.repeated(2)
    result = EnsembleResult.empty(length, len(ensemble), n, m, keep_ensembles)

    def clipped(step: int, states: Floats) -> Floats:
        result.clipped[step] += np.count_nonzero((states < lowest) | (states > highest))
        return np.clip(states, lowest, highest)

    for step in tracked(range(length), "ensemble filter, steps"):
        if step > 0:
            ensemble = _finite(step, "transition", move(step, ensemble, arguments[step]))
            if process_noise(step).variances.any():
                ensemble += process_noise(step).draw(generator, len(ensemble))
            if model_error is not None:
                red, error = model_error.advance(red, arguments[step, 0], generator)
                ensemble += error
        ensemble = clipped(step, ensemble)
        result.predicted_means[step], result.predicted_sigmas[step] = _moments(ensemble)
        if (present := ~np.isnan(observed[step])).any():
            predicted = np.where(present, observe(step, ensemble, arguments[step]), 0.0)
            predicted, values = _unwrapped(
                _finite(step, "observation", predicted), observed[step], periods
            )
            weigh = partial(
                analysis.Evidence,
                predicted,
                noise=observation_noise(step),
                localization=localization,
            )
            evidence = _screened(step, weigh, values, screening)
            if evidence.present.any():
                _record(result, step, evidence)
                joint = np.hstack([ensemble, red])
                if method == "enkf":
                    joint = analysis.apply_perturbed(joint, evidence, generator)
                else:
                    joint = analysis.apply_transform(joint, evidence)
                joint = analysis.rotate(joint, generator) if rotate else joint
                ensemble, red = analysis.inflate(joint[:, :n], factors), joint[:, n:]
                ensemble = clipped(step, _finite(step, "the analysis", ensemble))
        result.filtered_means[step], result.filtered_sigmas[step] = _moments(ensemble)
        result.ensembles[step if keep_ensembles else 0] = ensemble
    result.screened_out.extend(screening.screened_out if screening else [])
    return replace(result, labels=labels)


def _start(
    model: NonlinearModel, members: int | ArrayLike, generator: np.random.Generator
) -> Floats:
    if isinstance(members, int | np.integer):
        if members < 2:
            raise ValueError(f"members is {members}; an ensemble needs at least 2")
        spread = Noise(model.initial_covariance, "initial_covariance")
        return model.initial_mean + spread.draw(generator, int(members))
    ensemble = analysis.checked_ensemble("members", members)
    if ensemble.shape[1] != model.state_size:
        raise ValueError(f"members has shape {ensemble.shape}, not (members, {model.state_size})")
    return ensemble


def _noise_by_step(name: str, noises: list[Floats], index: Integers) -> Callable[[int], Noise]:
    distinct = cache(lambda entry: Noise(noises[entry], name))
    return lambda step: distinct(int(index[step]))


def _screened(
    step: int,
    weigh: Callable[[Floats], analysis.Evidence],
    values: Floats,
    screening: Screening | None,
) -> analysis.Evidence:
    evidence = weigh(values)
    if screening is None:
        return evidence
    present: Flags = evidence.present
    innovation, covariance = np.full(len(values), np.nan), np.full((len(values),) * 2, np.nan)
    innovation[present] = evidence.innovation
    covariance[np.ix_(present, present)] = evidence.innovation_covariance
    screening.blank(step, innovation, covariance, values)
    return weigh(values)


def _record(result: EnsembleResult, step: int, evidence: analysis.Evidence) -> None:
    result.innovations[step, evidence.present] = evidence.innovation
    result.innovation_variances[step, evidence.present] = evidence.innovation_variances
    result.chi_squares[step] = evidence.chi_square
    result.log_likelihoods[step] = evidence.log_likelihood


def _unwrapped(predicted: Floats, observed: Floats, periods: Floats) -> tuple[Floats, Floats]:
    """Move angles by whole turns to lie near the members' circular mean."""
    predicted, observed, angles = predicted.copy(), observed.copy(), periods > 0
    turn = periods[angles]
    centre = np.angle(np.exp(2j * np.pi * predicted[:, angles] / turn).sum(axis=0)) / (2 * np.pi)
    for each in (predicted, observed):
        each[..., angles] -= turn * np.rint(each[..., angles] / turn - centre)
    return predicted, observed


def _moments(ensemble: Floats) -> tuple[Floats, Floats]:
    return ensemble.mean(axis=0), ensemble.std(axis=0, ddof=1)


def _finite(step: int, source: str, values: Floats) -> Floats:
    if (failed := np.flatnonzero(~(np.abs(values) < _LARGEST_VALUE).all(axis=1))).size:
        raise FilterError(
            step,
            f"{source} gave member(s) {listing(failed)} a value that overflows or is not finite. "
            "The filter has diverged, or the function needs bounds on its states",
        )
    return values


def _per_state(name: str, values: Floats, n: int) -> Floats:
    if values.shape not in ((), (n,)):
        raise ValueError(f"{name} has shape {values.shape}; it must be a number or ({n},)")
    return values


def _checked_inflation(inflation: ArrayLike, n: int) -> Floats:
    factors = _per_state("inflation", float_array("inflation", inflation), n)
    if (factors < 1).any():
        raise ValueError("inflation must be at least 1")
    return factors


def _checked_bounds(bounds: tuple[ArrayLike, ArrayLike], n: int) -> tuple[Floats, Floats]:
    if len(bounds) != 2:
        raise ValueError("bounds must be a pair: the lowest values, and the highest")
    lowest, highest = (_per_state("bounds", real_array("bounds", each), n) for each in bounds)
    if not (lowest <= highest).all():
        raise ValueError("bounds must have lowest <= highest for every state; use ±inf for none")
    return lowest, highest
