"""Model error that is correlated in time (Evensen 2003; equations 12-13 of Wang et al. 2012)."""

import numpy as np
from numpy.typing import ArrayLike

from geokalman.arrays import Floats
from geokalman.filters.internal.checks import float_array


class CorrelatedModelError:
    """Red noise q of variance 1, of which each step adds a multiple to the state::

        q[t] = a q[t-1] + sqrt(1 - a^2) white,      x[t] = f(x[t-1]) + sqrt(dt) sigma rho q[t]
        rho^2 = (1 - a)^2 / (dt (n - 2a - n a^2 + 2 a^(n+1))),      n = 1 / dt

    rho makes the error that builds up in one unit of time have the standard deviation ``sigma``
    (a number, or one per state), whatever the correlation and the step. ``alpha`` is the
    correlation across ``time_step``, so a = alpha^(dt / time_step).
    """

    def __init__(self, sigma: ArrayLike, alpha: float, time_step: float = 1.0) -> None:
        self.sigma = float_array("sigma", sigma, copy=True)
        self.sigma.flags.writeable = False
        if (self.sigma < 0).any() or self.sigma.ndim > 1:
            raise ValueError("sigma must be a number or a vector, and not negative")
        if not 0 <= alpha < 1:
            raise ValueError(f"alpha is {alpha}; it must be at least 0 and below 1")
        if not 0 < time_step < np.inf:
            raise ValueError(f"time_step is {time_step}; it must be positive")
        self.alpha, self.time_step = alpha, time_step

    def advance(
        self, red: Floats, dt: float, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The next q (members, n), and the error to add to the state."""
        if dt == 0:
            return red, np.zeros_like(red)
        a, n = self.alpha ** (dt / self.time_step), 1 / dt
        red = a * red + np.sqrt(1 - a**2) * generator.standard_normal(red.shape)
        rho = (1 - a) / np.sqrt(dt * (n * (1 - a**2) - 2 * a * (1 - a**n)))
        return red, np.sqrt(dt) * self.sigma * rho * red
