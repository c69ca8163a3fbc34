"""Tell whether a test points to one observation, or to several alike."""

import numpy as np

from geokalman.arrays import Flags, Floats

TIE = 6.0  # w^2 this close cannot tell two observations apart: the odds are under 20 to 1

_LEAST_CORRELATION = 0.5


def rivals_of(w: float, others: Floats, correlations: Floats, limit: float) -> Flags:
    """Which ``others`` explain about as much as ``w``, and would leave it nothing to explain.

    Two blunders of one size are no rivals: each still stands out when the other has gone.
    """
    left = np.abs(w - correlations * others) / np.sqrt(np.maximum(1 - correlations**2, 1e-6))
    is_close = others**2 > w**2 * (1 - 1e-6) - TIE
    return np.asarray(is_close & (left < limit) & (np.abs(correlations) > _LEAST_CORRELATION))
