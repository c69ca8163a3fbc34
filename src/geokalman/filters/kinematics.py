"""The matrices of motion with constant velocity or acceleration, for steps of any length."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import factorial

from geokalman.arrays import Floats
from geokalman.filters.internal.times import TimeUnit, durations, elapsed, holds_dates


def time_steps(times: ArrayLike, time_unit: TimeUnit = "D") -> Floats:
    """The dt that leads into each of these dates, durations or numbers; the first is 0."""
    numbers = elapsed(times, time_unit)
    return np.diff(numbers, prepend=numbers[:1])


def kinematic_matrices(
    dt: ArrayLike, order: int = 1, axes: int = 1, *, time_unit: TimeUnit = "D"
) -> tuple[Floats, Floats]:
    """The transition, and the process noise of unit spectral density, for each dt.

    The state is all axes' positions, then their velocities, and so on up to the ``order``-th
    derivative, which is a random walk in continuous time. So two steps equal one of their length.
    Durations count in ``time_unit``, and dates stand for their ``time_steps``.
    """
    intervals = time_steps(dt, time_unit) if holds_dates(dt) else durations("dt", dt, time_unit)
    if (intervals < 0).any() or order < 0 or axes < 1:
        raise ValueError("dt and order must not be negative, and axes must be at least 1")
    intervals = intervals[..., None, None]
    row, column = np.indices((order + 1, order + 1))
    lag, power = np.maximum(column - row, 0), 2 * order + 1 - row - column
    transition = (column >= row) * intervals**lag / factorial(lag)
    noise = intervals**power / (power * factorial(order - row) * factorial(order - column))
    return np.kron(transition, np.eye(axes)), np.kron(noise, np.eye(axes))
