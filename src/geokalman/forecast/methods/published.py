"""The filter of Azadi, Jafari, Mirzaei and Arabli (2008), to the letter.

One bias per station. Q and R are the sample variances of its last seven changes and residuals.
That makes Q/R about K^2/(1-K)^2 where a steady gain K needs K^2/(1-K), so the gain climbs to 1
and the filter repeats the last error. The paper screens no observation, and neither does this.
"""

import numpy as np

from geokalman.filters.kernels.scalar import update_levels
from geokalman.forecast.bias.history import at_origins
from geokalman.forecast.methods.problem import Correction, Problem

_START_VARIANCE, _START_Q, _START_R = 4.0, 1.0, 6.0


def correct(problem: Problem, window: int = 7) -> Correction:
    errors = problem.unscreened_errors
    count = errors.shape[1]
    bias, variance = np.zeros(count), np.full(count, _START_VARIANCE)
    Q, R = np.full(count, _START_Q), np.full(count, _START_R)
    changes, residuals = np.zeros((2, window, count))
    updates = np.zeros(count, dtype=int)
    biases, next_variances, gains = np.full((3, *errors.shape), np.nan)
    for step, error in enumerate(errors):
        # The paper deletes a day without an observation, so its variance does not grow either.
        seen = np.flatnonzero(~np.isnan(error))
        prior, slot = variance[seen] + Q[seen], updates[seen] % window
        updated, variance[seen] = update_levels(bias[seen], prior, error[seen], R[seen])
        total = prior + R[seen]
        gains[step, seen] = np.divide(prior, total, out=np.ones_like(total), where=total > 0)
        changes[slot, seen], residuals[slot, seen] = updated - bias[seen], error[seen] - updated
        bias[seen] = updated
        updates[seen] += 1
        trained = updates >= window
        Q = np.where(trained, changes.var(axis=0, ddof=1), Q)
        R = np.where(trained, residuals.var(axis=0, ddof=1), R)
        biases[step], next_variances[step] = bias, variance + Q + R
    return Correction(
        at_origins(biases, problem.origins, 0.0),
        at_origins(next_variances, problem.origins, _START_VARIANCE + _START_Q + _START_R),
        gain=gains,
    )
