"""How long the tails of the innovations are, as a Student's t."""

from typing import NamedTuple

import numpy as np
from scipy import special

from geokalman.arrays import Floats, Integers
from geokalman.quality.scorecard import PROBABILITY

NORMAL = 1e7  # degrees of freedom
_DEGREES = np.array([NORMAL, 30, 15, 10, 7, 5, 4, 3])
_SUPPORT = 4.0  # the gain in log-likelihood over the normal for which long tails are kept
_AS_GOOD, _FEWEST_OWN = 2.0, 100


class Tails(NamedTuple):
    """Standardised innovations are ``sqrt(squared_scale)`` times a t of so many ``degrees``."""

    degrees: Floats
    squared_scale: Floats

    @classmethod
    def normal(cls, count: int) -> "Tails":
        return cls(np.full(count, NORMAL), np.ones(count))

    def widening(self) -> Floats:
        """The factor on a sigma with which the normal's 90% interval is this distribution's."""
        upper = (1 + PROBABILITY) / 2
        limits = special.stdtrit(self.degrees, upper) * np.sqrt(self.squared_scale)
        return np.asarray(limits / special.ndtri(upper))

    def limit(self, axes: int, alpha: float) -> Floats:
        """The sum of so many squares that is passed with this chance; never below the normal's."""
        found = axes * self.squared_scale * special.fdtri(axes, self.degrees, 1 - alpha)
        return np.asarray(np.maximum(found, special.chdtri(axes, alpha)))


def fit_tails(residuals: Floats, axes: Integers) -> Tails:
    """Of each series, (series, epoch); short ones take those of their axis."""
    tails = Tails.normal(len(residuals))
    counts = np.count_nonzero(~np.isnan(residuals), axis=1)
    pools = [np.flatnonzero((axes == axis) & (counts < _FEWEST_OWN)) for axis in np.unique(axes)]
    for rows in [*pools, *np.flatnonzero(counts >= _FEWEST_OWN)[:, None]]:
        squares = residuals[rows][~np.isnan(residuals[rows])] ** 2
        if squares.any():
            tails.degrees[rows], tails.squared_scale[rows] = _fit(squares, len(rows) == 1)
    return tails


def _fit(squares: Floats, is_alone: bool) -> tuple[float, float]:
    degrees, scales = _DEGREES[:, None], np.full((len(_DEGREES), 1), squares.mean())
    for _ in range(8):  # expectation-maximisation, in Kent, Tyler and Vardi's quicker form
        weights = (degrees + 1) / (degrees + squares / scales)
        scales = (weights * squares).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    densities = special.gammaln((degrees + 1) / 2) - special.gammaln(degrees / 2)
    densities = densities - 0.5 * np.log(degrees * scales)
    densities = densities - (degrees + 1) / 2 * np.log1p(squares / scales / degrees)
    gains = densities.sum(axis=1) - densities[0].sum()
    best = int(gains.argmax())
    if is_alone and len(squares) >= _FEWEST_OWN:
        # Alarms lie further out than the record reaches: take the longest tails that it allows.
        best = int(np.flatnonzero(gains >= gains[best] - _AS_GOOD)[-1])
        return _DEGREES[best], float(scales[best, 0])
    return (_DEGREES[best], float(scales[best, 0])) if gains[best] > _SUPPORT else (NORMAL, 1.0)
