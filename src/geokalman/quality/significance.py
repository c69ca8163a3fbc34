"""Critical values, and the size of bias that a test can be trusted to find (Baarda 1968)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geokalman.arrays import Floats

# A rejected measurement counts against a filter, but one blunder must not condemn a whole run.
MOST_SIGMAS_COUNTED = 5.0


@dataclass(frozen=True)
class Significance:
    """``alpha`` is the false-alarm rate of one test, and ``power`` its chance of catching a bias
    of the minimal detectable size.
    """

    alpha: float = 0.001
    power: float = 0.8

    def __post_init__(self) -> None:
        if not 0 < self.alpha < 0.5:
            raise ValueError(
                f"alpha is {self.alpha}; it is a false-alarm rate, such as 0.05, below 0.5"
            )
        if not self.alpha < self.power < 1:
            raise ValueError(f"power is {self.power}; it must lie between alpha and 1")

    def shared_by(self, tests: int) -> "Significance":
        """The level of each of so many tests, if ``alpha`` is the chance that any of them fails."""
        return Significance(float(-np.expm1(np.log1p(-self.alpha) / max(tests, 1))), self.power)

    @cached_property
    def w_limit(self) -> float:
        """The two-sided limit of a standard normal statistic."""
        return float(-special.ndtri(self.alpha / 2))

    def chi_square_limit(self, degrees: ArrayLike) -> Floats:
        """The upper limit; NaN without a degree of freedom."""
        return special.chdtri(np.where(np.asarray(degrees) > 0, degrees, np.nan), self.alpha)

    def detectable_shift(self, degrees: int = 1) -> float:
        """How many sigmas of bias a test of so many dimensions catches with the stated power."""
        limit = self.chi_square_limit(degrees)
        return float(np.sqrt(special.chndtrinc(limit, degrees, 1 - self.power)))
