"""The filter of Azadi, Jafari, Mirzaei and Arabli (2008), to the letter.

One bias per station. Q and R are the sample variances of its last seven changes and residuals.
That makes Q/R about K^2/(1-K)^2 where a steady gain K needs K^2/(1-K), so the gain climbs to 1
and the filter repeats the last error. The paper screens no observation, and neither does this.
"""

import numpy as np

from geokalman.filters.kernels.scalar import update_levels
from geokalman.forecast.methods.problem import Correction, Problem

_START_VARIANCE, _START_Q, _START_R = 4.0, 1.0, 6.0
_LEAST_VARIANCE = 1e-12  # a run of equal errors takes Q and R to 0, and scores divide by sigma


def correct(problem: Problem, window: int = 7) -> Correction:
    errors, timeline = problem.unscreened_errors, problem.timeline
    fresh = np.zeros((5 + 2 * window, errors.shape[1]))
    fresh[1:4] = np.array([[_START_VARIANCE], [_START_Q], [_START_R]])
    timeline.keep("state", state := timeline.recall("state", fresh).copy())
    (bias, variance, Q, R, updates), (changes, residuals) = state[:5], np.split(state[5:], 2)
    biases, next_variances = np.empty((2, len(errors) + 1, errors.shape[1]))
    biases[0], next_variances[0], gains = bias, variance + Q + R, np.full(errors.shape, np.nan)
    for step, error in enumerate(errors):
        # The paper deletes a day without an observation, so its variance does not grow either.
        seen = np.flatnonzero(~np.isnan(error))
        prior, slot = variance[seen] + Q[seen], updates[seen].astype(int) % window
        updated, variance[seen] = update_levels(bias[seen], prior, error[seen], R[seen])
        total = prior + R[seen]
        gains[step, seen] = np.divide(prior, total, out=np.ones_like(total), where=total > 0)
        changes[slot, seen], residuals[slot, seen] = updated - bias[seen], error[seen] - updated
        bias[seen] = updated
        updates[seen] += 1
        trained = updates >= window
        Q[:] = np.where(trained, changes.var(axis=0, ddof=1), Q)
        R[:] = np.where(trained, residuals.var(axis=0, ddof=1), R)
        biases[step + 1], next_variances[step + 1] = bias, variance + Q + R
        if step == timeline.last_kept:
            timeline.keep("state", state)
    np.maximum(next_variances, _LEAST_VARIANCE, out=next_variances)
    return Correction(
        timeline.at_issue("bias", biases), timeline.at_issue("variance", next_variances), gain=gains
    )
