"""Evenly spaced series with gaps: their runs, and their derivatives."""

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal import savgol_filter

from geokalman.arrays import Flags, Floats

NINE_POINTS = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840


def nine_point(values: Floats, step: float, axis: int = 0) -> Floats:
    """The central derivative; NaN within four steps of a gap or an end."""
    return correlate1d(values, NINE_POINTS / step, axis, mode="constant", cval=np.nan)


def derivative_to_the_ends(values: Floats, step: float) -> Floats:
    """Of (..., time, 3) without gaps, one-sided at the ends."""
    rates = nine_point(values, step, -2)
    for ends, window in ((slice(4), slice(9)), (slice(-4, None), slice(-9, None))):
        rates[..., ends, :] = savgol_filter(values[..., window, :], 9, 7, 1, step, axis=-2)[
            ..., ends, :
        ]
    return rates


def runs(present: Flags, shortest: int = 1) -> list[slice]:
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first, end) for first, end in edges.tolist() if end - first >= shortest]


def range_rate(baseline: Floats, velocity: Floats) -> Floats:
    return (baseline * velocity).sum(axis=-1) / np.linalg.norm(baseline, axis=-1)


def line_of_sight(baseline: Floats, velocity: Floats, rate: Floats, step: float) -> Floats:
    """The difference of gravitation along the line between the satellites: equation 47."""
    distance = np.linalg.norm(baseline, axis=-1)
    across = (np.cross(baseline, velocity) ** 2).sum(axis=-1) / distance**2
    return nine_point(rate, step) - across / distance
