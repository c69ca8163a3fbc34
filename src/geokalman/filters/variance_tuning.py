"""Tune the variances of a linear model from the joint covariance of all its residuals.

This is the likelihood that a Kalman filter would accumulate. With few observations and many
states, it is far cheaper to evaluate this way, and its gradient is exact.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.optimize import minimize

from geokalman.arrays import Floats
from geokalman.filters.tuning import TuningResult

_RANGE = 4.0  # prior widths either side of a guess


def tune_variances(
    residuals: Floats,
    kernels: Mapping[str, Floats],
    guesses: Mapping[str, float],
    width: float = 2.5,
    highest: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
) -> TuningResult:
    """Maximise the likelihood of residuals whose covariance is the sum of variance x kernel.

    Each log-variance has a normal prior of that ``width`` about its guess, so that what the data
    cannot tell apart is shared out, and nothing is tuned to zero by chance. Those in ``fixed``
    are held at these values.
    """
    fixed = dict(fixed or {})
    names, count = [name for name in kernels if name not in fixed], len(residuals)
    known = sum(variance * kernels[name] for name, variance in fixed.items())
    stack = np.array([kernels[name].ravel() for name in names])
    tops = np.log([(highest or {}).get(name, np.inf) for name in names])
    centres = np.minimum(np.log([guesses[name] for name in names]), tops)

    def loss(logs: Floats) -> tuple[float, Floats]:
        variances, pull = np.exp(logs), (logs - centres) / width
        root, failed = lapack.dpotrf((variances @ stack).reshape(count, count) + known, lower=True)
        if failed:
            return 1e6, np.zeros_like(logs)
        weighted, half = cho_solve((root, True), residuals), lapack.dpotri(root, lower=True)[0]
        inverse = half + np.tril(half, -1).T
        value = np.log(np.diagonal(root)).sum() + 0.5 * (residuals @ weighted + pull @ pull)
        slopes = 0.5 * variances * (stack @ (inverse - np.outer(weighted, weighted)).ravel())
        return value / count, (slopes + pull / width) / count

    limits = np.column_stack([centres - _RANGE * width, np.minimum(centres + _RANGE * width, tops)])
    found = minimize(
        loss,
        centres,
        jac=True,
        method="L-BFGS-B",
        bounds=limits,
        options={"ftol": 0.01 / count / 10, "maxiter": 200},
    )
    touching = np.isclose(found.x[:, None], limits, rtol=0, atol=1e-6).any(axis=1)
    return TuningResult(
        dict(zip(names, np.exp(found.x).tolist(), strict=True)) | fixed,
        log_likelihood=float(-count * (found.fun + 0.5 * np.log(2 * np.pi))),
        evaluations=int(found.nfev),
        converged=bool(found.status != 1),
        at_bound=tuple(name for name, at in zip(names, touching, strict=True) if at),
    )
