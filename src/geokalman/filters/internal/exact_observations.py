"""Smooth a linear model whose observations may be exact, as an ARMA model's are.

The Rauch-Tung-Striebel gain then grows rounding errors at every step backward. The modified
Bryson-Frazier recursion (Bierman 1977) inverts no covariance of the state, and is stable.
"""

from collections.abc import Iterator

import numpy as np

from geokalman.arrays import Floats
from geokalman.filters.linear_model import ModelArrays
from geokalman.filters.results import FilterResult

_EXACT = 1e-12  # of an innovation's variance


def has_any(arrays: ModelArrays, filtered: FilterResult) -> bool:
    noise = np.diagonal(arrays.observation_noise, axis1=2, axis2=3)
    last = filtered.innovation_variances[..., -1:, :]
    return bool((noise <= _EXACT * np.nan_to_num(last)).any())


def smooth(arrays: ModelArrays, filtered: FilterResult, means: Floats, covariances: Floats) -> None:
    """Replace a bank's smoothed states from the end back to any diffuse start."""
    for member in range(len(means)):
        for step, mean, covariance in _backward(arrays, filtered, member):
            means[member, step], covariances[member, step] = mean, covariance


def _backward(
    arrays: ModelArrays, filtered: FilterResult, member: int
) -> Iterator[tuple[int, Floats, Floats]]:
    def of_model(array: Floats, step: int) -> Floats:
        return array[member % array.shape[0], step % array.shape[1]]

    own = member if filtered.innovations.ndim == 3 else ...
    length, n = filtered.filtered_means.shape[-2:]
    pull, weight = np.zeros(n), np.zeros((n, n))
    for step in range(length - 1, -1, -1):
        P = filtered.filtered_covariances[own][step]
        if np.isinf(P).any():
            return
        yield step, filtered.filtered_means[own][step] + P @ pull, P - P @ weight @ P
        if np.isinf(predicted := filtered.predicted_covariances[own][step]).any():
            return
        seen = ~np.isnan(innovation := filtered.innovations[own][step])
        H = of_model(arrays.observation, step)[seen]
        S = filtered.innovation_covariances[own][step][np.ix_(seen, seen)]
        weighed = H.T @ np.linalg.pinv(S, hermitian=True)
        kept = np.eye(n) - predicted @ weighed @ H
        F = of_model(arrays.transition, arrays.dynamics_index[step])
        pull = F.T @ (weighed @ innovation[seen] + kept.T @ pull)
        weight = F.T @ (weighed @ H + kept.T @ weight @ kept) @ F
