"""Run a linear model in square-root form, where its start is too vague for covariances."""

import numpy as np

from geokalman.arrays import Floats
from geokalman.errors import FilterError
from geokalman.filters.internal.screening import Screening
from geokalman.filters.kernels.linear_loops import History
from geokalman.filters.kernels.linearization import Rule
from geokalman.filters.linear_model import ModelArrays
from geokalman.filters.nonlinear import extended_kalman_filter, extended_smoother, run_nonlinear
from geokalman.filters.nonlinear_model import NonlinearModel
from geokalman.filters.results import FilterResult

# A start this much vaguer than the observations would round their variance away.
_VAGUEST_START = 1e11


def is_too_vague(arrays: ModelArrays) -> bool:
    """Judged on the first step's observations, and on what one transition brings into them."""
    H, F = np.abs(arrays.observation[:, 0]), np.abs(arrays.transition[:, -1])
    if H.shape[1:] == (1, 1):
        return False  # one number cannot be lost beside another
    start = np.diagonal(arrays.initial_covariance[:, 0], axis1=1, axis2=2)[..., None]
    noise = np.diagonal(arrays.observation_noise[:, 0], axis1=1, axis2=2)
    foreseen = (np.maximum(H, H @ F) ** 2 @ start)[..., 0]
    return bool(((foreseen > _VAGUEST_START * noise) & (noise > 0)).any())


def filter_by_roots(
    arrays: ModelArrays, bank: Floats, history: History, screening: Screening | None
) -> tuple[int, int]:

    for member, observed in enumerate(bank):
        try:
            found = run_nonlinear(
                _as_functions(arrays, member, len(observed)), observed, Rule(), screening
            )
        except FilterError as error:
            return member, error.step
        for name, field in zip(History._fields, history, strict=True):
            field[member] = getattr(found, name)[: field.shape[1]]
    return -1, -1


def smooth_by_roots(
    arrays: ModelArrays, filtered: FilterResult, means: Floats, covariances: Floats
) -> None:
    """The stored covariances have lost what is needed, so the filter is run again."""

    predicted = filtered.predicted_means.reshape(*means.shape, 1)
    observations = (arrays.observation @ predicted)[..., 0]
    observations = observations + filtered.innovations.reshape(observations.shape)
    for member, observed in enumerate(observations):
        model = _as_functions(arrays, member, len(observed))
        found = extended_smoother(model, extended_kalman_filter(model, observed))
        means[member], covariances[member] = found.smoothed_means, found.smoothed_covariances


def _as_functions(arrays: ModelArrays, member: int, steps: int) -> NonlinearModel:
    """One filter of a bank. Each step's input is its own number."""
    F, Q, H, R, forcing, mean, covariance = (each[member % len(each)] for each in arrays[:7])

    def at(stack: Floats, inputs: Floats, dynamic: bool = False) -> Floats:
        step = int(inputs[0])
        return stack[(arrays.dynamics_index[step] if dynamic else step) % len(stack)]

    return NonlinearModel(
        transition=lambda x, dt, u: at(F, u, dynamic=True) @ x + at(forcing, u),
        observation=lambda x, u: at(H, u) @ x,
        transition_jacobian=lambda x, dt, u: at(F, u, dynamic=True),
        observation_jacobian=lambda x, u: at(H, u),
        process_noise=Q[arrays.dynamics_index] if len(Q) > 1 else Q[0],
        observation_noise=R if len(R) > 1 else R[0],
        initial_mean=mean[0],
        initial_covariance=covariance[0],
        inputs=np.arange(steps),
    )
