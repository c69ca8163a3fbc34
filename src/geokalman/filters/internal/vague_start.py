"""Take a linear filter through a diffuse or vague start, and hand it to the ordinary loops."""

import numpy as np

from geokalman.arrays import Floats, Integers
from geokalman.filters.internal.screening import blank_diffuse
from geokalman.filters.kernels import diffuse_loops as loops
from geokalman.filters.kernels.dense import lower_roots
from geokalman.filters.kernels.diffuse_steps import DIFFUSE, PROPER, VAGUE
from geokalman.filters.kernels.linear_loops import History
from geokalman.filters.linear_model import ModelArrays

# A start this much vaguer than the observations would round their variance away.
_VAGUEST_START = 1e11
# It is resolved once it is at most this much vaguer.
_HARMLESS = 1e4


def is_too_vague(arrays: ModelArrays) -> bool:
    """Judged on the first step's observations, and on what one transition brings into them."""
    H, F = np.abs(arrays.observation[:, 0]), np.abs(arrays.transition[:, -1])
    if H.shape[1:] == (1, 1):
        return False  # one number cannot be lost beside another
    start = np.diagonal(arrays.initial_covariance[:, 0], axis1=1, axis2=2)[..., None]
    noise = np.diagonal(arrays.observation_noise[:, 0], axis1=1, axis2=2)
    predicted = (np.maximum(H, H @ F) ** 2 @ np.where(start < np.inf, start, 0.0))[..., 0]
    return bool(((predicted > _VAGUEST_START * noise) & (noise > 0)).any())


def split(covariances: Floats, is_vague: bool) -> Floats:
    """The parts (filters, 3, n, n) of initial covariances (filters, n, n)."""
    diffuse = np.isinf(covariances)
    finite = np.where(diffuse, 0.0, covariances)
    parts = np.zeros((len(finite), 3, *finite.shape[1:]))
    parts[:, DIFFUSE] = diffuse
    if is_vague:
        parts[:, VAGUE] = lower_roots(finite).mT
    else:
        parts[:, PROPER] = finite
    return parts


def resolve(
    arrays: ModelArrays,
    bank: Floats,
    history: History,
    origins: Integers,
    forecasts: Floats,
    screen_address: int,
) -> tuple[ModelArrays, Integers, tuple[int, int]]:
    """Returns the model to go on with, each filter's next step, and where one broke down."""
    start = _start(arrays, len(bank))
    failure = loops.filter_starts(arrays, start, bank, history, origins, forecasts, screen_address)
    resumed = arrays._replace(initial_mean=start.means, initial_covariance=start.covariances)
    return resumed, start.steps, failure


def close_start(bank: Floats, history: History, steps: int) -> Floats:
    """Blank the diffuse innovations, and return the observations that the first steps used."""
    innovations = history.innovations[:, :steps]
    used = np.where(np.isnan(innovations), np.nan, bank[:, :steps])
    blank_diffuse(innovations, history.innovation_covariances[:, :steps])
    return used


def smooth(
    arrays: ModelArrays, observations: Floats | None, means: Floats, covariances: Floats
) -> None:
    """Put right the first steps of what the ordinary smoother gave."""
    if observations is None or observations.shape[::2] != (len(means), arrays.observation.shape[2]):
        raise ValueError("filtered does not come from this model, whose start is diffuse or vague")
    loops.smooth_starts(arrays, _start(arrays, len(means)), observations, means, covariances)


def _start(arrays: ModelArrays, filters: int) -> loops.Start:
    n, is_vague = arrays.initial_mean.shape[-1], is_too_vague(arrays)
    return loops.Start(
        split(arrays.initial_covariance[:, 0], is_vague),
        _harmless_variances(arrays) if is_vague else np.zeros(n),
        np.zeros(filters, dtype=np.int64),
        np.empty((filters, 1, n)),
        np.empty((filters, 1, n, n)),
    )


def _harmless_variances(arrays: ModelArrays) -> Floats:
    """From the most that each state can weigh in any observation, by any chain of transitions."""
    noise = np.diagonal(arrays.observation_noise, axis1=2, axis2=3)
    least = np.where(noise > 0, noise, np.inf).min(axis=(0, 1))
    weights = (np.abs(arrays.observation).max(axis=(0, 1)) / np.sqrt(least)[:, None]).max(axis=0)
    F = np.abs(arrays.transition).max(axis=(0, 1))
    np.fill_diagonal(F, 1.0)
    with np.errstate(all="ignore"):
        for _ in range(len(F) - 1):
            weights, before = (weights[:, None] * F).max(axis=0), weights
            if (weights == before).all():
                break
        return np.nan_to_num(_HARMLESS / weights**2)
