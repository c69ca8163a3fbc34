"""The linear Kalman filter (Kalman 1960) and the Rauch-Tung-Striebel smoother (1965).

``observations`` is (steps, m), or (steps,) when m is 1, with NaN for whatever is missing. With the
shape (filters, steps, m) every function here runs a bank of independent filters. A Series,
DataFrame or DataArray gives its labels to the result.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats, Integers
from geokalman.errors import FilterError
from geokalman.filters.internal import exact_observations, vague_start
from geokalman.filters.internal.checks import check_model, float_array, index_array
from geokalman.filters.internal.labels import Labels, split_labels
from geokalman.filters.internal.screening import Screen, Screening
from geokalman.filters.internal.times import is_dated, last_steps_until
from geokalman.filters.kernels import linear_loops as loops
from geokalman.filters.kernels.callbacks import NO_CALLBACK, screen_callback
from geokalman.filters.kernels.linear_loops import History
from geokalman.filters.kernels.stack import known_size
from geokalman.filters.linear_model import LinearModel
from geokalman.filters.results import (
    FilteredStates,
    FilterResult,
    ObservationForecast,
    SmootherResult,
    drop_burn_in,
    empty_arrays,
)

_NO_ORIGINS = np.empty(0, dtype=np.int64)

# Up to these sizes a loop is compiled for the very shape, once per machine.
_MOST_SMALL_STATES, _MOST_SMALL_ROWS = 6, 3


class _Run(NamedTuple):
    history: History
    forecasts: Floats
    start_observations: Floats | None = None


def kalman_filter(
    model: LinearModel, observations: ArrayLike, *, burn_in: int = 0, screen: Screen | None = None
) -> FilterResult:
    """Estimate each step's state from the observations up to that step.

    ``burn_in`` leaves each filter's first so many observed steps out of the log-likelihood, as
    a huge initial variance needs. ``screen(step, innovation, covariance)``, such as a
    ``quality.Snooping``, returns the indices of the observations to leave out of that step.
    """
    bank, is_bank, labels = _as_bank(model, observations)
    if is_bank and len(bank) > 1 == bank.shape[1] == bank.shape[2]:
        raise ValueError(
            f"observations has shape {bank.shape}: squeeze it if these are columns of successive "
            "steps, or call filter_bank if they are filters of one step each"
        )
    if screen is not None and len(bank) > 1:
        raise ValueError("screen judges one filter; run the filters of a bank one by one")
    screening = Screening(screen) if screen else None
    run = _run(model, bank, "all", burn_in=burn_in, screening=screening)
    return FilterResult(
        *(field if is_bank else field[0] for field in run.history),
        screened_out=screening.screened_out if screening else [],
        start_observations=run.start_observations,
        labels=labels,
    )


def filter_bank(model: LinearModel, observations: ArrayLike, *, burn_in: int = 0) -> FilterResult:
    """Run independent filters on observations (filters, steps, m), or (filters, steps) if m = 1."""
    bank, _, labels = _as_bank(model, observations, always=True)
    run = _run(model, bank, "all", burn_in=burn_in)
    return FilterResult(*run.history, start_observations=run.start_observations, labels=labels)


def filtered_states(model: LinearModel, observations: ArrayLike) -> FilteredStates:
    """The filtered states of ``kalman_filter`` alone. For a large bank it is much the faster."""
    bank, is_bank, labels = _as_bank(model, observations)
    history, which = _run(model, bank, "filtered").history, slice(None) if is_bank else 0
    return FilteredStates(
        history.filtered_means[which], history.filtered_covariances[which], labels=labels
    )


def log_likelihood(model: LinearModel, observations: ArrayLike, *, burn_in: int = 0) -> float:
    """The log-likelihood of ``kalman_filter`` alone, with no state kept."""
    history = _run(model, _as_bank(model, observations)[0], "nothing", burn_in=burn_in).history
    return float(history.log_likelihoods.sum())


def forecast_observations(
    model: LinearModel, observations: ArrayLike, origins: ArrayLike | None = None
) -> ObservationForecast:
    """Predict the observation of each step t from those up to step ``origins[t]`` only.

    An origin of -1 uses none. By default it is the step before. If the observations have dates,
    the origins may be dates too. No state is kept, so memory does not grow with steps times
    states squared.
    """
    bank, is_bank, labels = _as_bank(model, observations)
    steps = np.arange(bank.shape[1])
    if origins is not None and is_dated(origins):
        origins = last_steps_until("origins", origins, labels.time.values)
    origins = steps - 1 if origins is None else index_array("origins", origins)
    if origins.shape != steps.shape or origins.dtype.kind != "i":
        raise ValueError(f"origins must hold {len(steps)} whole numbers, one per step")
    if np.any(origins >= steps) or origins[0] < -1 or np.any(np.diff(origins) < 0):
        raise ValueError(
            "origins must never decrease, and each must lie between -1 and its step - 1"
        )
    history, forecasts, _ = _run(model, bank, "nothing", origins=origins.astype(np.int64))
    if not is_bank:
        forecasts = forecasts[0]
    return ObservationForecast(
        forecasts[..., 0], forecasts[..., 1], float(history.log_likelihoods.sum()), labels=labels
    )


def rts_smoother(model: LinearModel, filtered: FilterResult) -> SmootherResult:
    """Estimate each step's state from all observations, given the same model's filter result."""
    means, covariances = filtered.filtered_means.copy(), filtered.filtered_covariances.copy()
    length, n = means.shape[-2:]
    if n != model.state_size:
        raise ValueError(f"filtered has {n} states, but model has {model.state_size}")
    bank_means = means.reshape(-1, length, n)
    arrays = model.arrays(len(bank_means), length)
    bank_covariances = covariances.reshape(-1, length, n, n)
    loops.run_smoothers(
        arrays,
        filtered.predicted_means.reshape(bank_means.shape),
        filtered.predicted_covariances.reshape(bank_covariances.shape),
        bank_means,
        bank_covariances,
    )
    if exact_observations.has_any(arrays, filtered):
        exact_observations.smooth(arrays, filtered, bank_means, bank_covariances)
    if model.is_diffuse or vague_start.is_too_vague(arrays):
        vague_start.smooth(arrays, filtered.start_observations, bank_means, bank_covariances)
    return SmootherResult(means, covariances, labels=filtered.labels)


def _as_bank(
    model: LinearModel, observations: ArrayLike, always: bool = False
) -> tuple[Floats, bool, Labels]:
    """(filters, steps, m), whether the caller meant a bank, and the labels."""
    check_model(model, LinearModel)
    observations, labels = split_labels(observations, model.state_names, is_bank=always)
    given = float_array("observations", observations, missing_allowed=True)
    m = model.observation_size
    array = given[..., None] if given.ndim == 1 + always and m == 1 else given
    if always and array.ndim != 3:
        raise ValueError(f"observations has shape {given.shape}, not (filters, steps, m)")
    if array.ndim not in (2, 3) or array.shape[-1] != m or array.size == 0:
        raise ValueError(
            f"observations has shape {given.shape}, but the model needs (steps, {m}), "
            f"or (filters, steps, {m}) for a bank, with at least one step"
        )
    return np.ascontiguousarray(array.reshape(-1, *array.shape[-2:])), array.ndim == 3, labels


def _run(
    model: LinearModel,
    bank: Floats,
    keep: Literal["all", "filtered", "nothing"],
    *,
    burn_in: int = 0,
    origins: Integers = _NO_ORIGINS,
    screening: Screening | None = None,
) -> _Run:
    filters, length, m = bank.shape
    n, arrays = model.state_size, model.arrays(filters, length)
    states, others = length * (keep != "nothing"), length * (keep == "all")
    shapes = [(others, n), (others, n, n), (states, n), (states, n, n), (others, m), (others, m, m)]
    history = History._make(empty_arrays([(filters, *shape) for shape in [*shapes, (length,)]]))
    forecasts = np.empty((filters, len(origins), m, 2))
    if n == m == 1 and keep == "filtered":
        means, variances = history.filtered_means[..., 0], history.filtered_covariances[..., 0, 0]
        changes = any(array.shape[1] > 1 for array in arrays[:-1])
        loops.run_scalar_filters(arrays, changes, bank, means, variances)
        if np.isfinite(means[:, -1] + variances[:, -1]).all():
            return _Run(history, forecasts)  # else the general loop finds the step
    callback = screen_callback(screening) if screening else None
    task = (bank, history, origins, forecasts, callback.address if callback else NO_CALLBACK)
    first_steps, member, step = np.zeros(filters, dtype=np.int64), -1, -1
    if model.is_diffuse or vague_start.is_too_vague(arrays):
        arrays, first_steps, (member, step) = vague_start.resolve(arrays, *task)
    if step < 0:
        if callback or len(origins) or n > _MOST_SMALL_STATES or m > _MOST_SMALL_ROWS:
            member, step = loops.run_filters(arrays, first_steps, *task)
        else:
            sizes = known_size(n), known_size(m)
            member, step = loops.run_small_filters(arrays, first_steps, bank, history, *sizes)
    if callback:
        callback.raise_held_error()
    if step >= 0:
        raise FilterError(
            step,
            f"{f'filter {member}' if filters > 1 else 'the filter'} broke down: its state "
            "overflowed, or its innovation covariance is not positive definite. Look for an "
            "unstable transition, or for an exact observation of something already known exactly",
        )
    drop_burn_in(history.log_likelihoods, history.innovations if others else bank, burn_in)
    if not (others and first_steps[0]):
        return _Run(history, forecasts)
    return _Run(history, forecasts, vague_start.close_start(bank, history, first_steps.max()))
