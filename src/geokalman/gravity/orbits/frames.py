"""Our inertial frame is the Earth-fixed one at time 0, about whose z axis the Earth turns
evenly. For real orbits that axis is the true pole, some 10 m from the ITRF's.
"""

import warnings

import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from geokalman.arrays import Floats
from geokalman.harmonics.cunningham import EARTH_RATE

GPS_EPOCH = np.datetime64("2000-01-01T12:00:00", "ms")  # GRACE counts seconds of GPS time from it
TAI_MINUS_GPS, TT_MINUS_GPS = 19.0, 51.184

_JULIAN_2000, _DAY = 2_451_545.0, 86_400.0


def to_earth_fixed(vectors: Floats, seconds: Floats) -> Floats:
    """(..., time, 3). Negative times turn the other way."""
    turned = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(-1j * EARTH_RATE * seconds)
    return np.stack([turned.real, turned.imag, vectors[..., 2]], axis=-1)


def states_from_earth_fixed(states: Floats, seconds: Floats) -> Floats:
    positions, velocities = (
        states[..., :3],
        states[..., 3:] + np.cross([0, 0, EARTH_RATE], states[..., :3]),
    )
    return np.concatenate(
        [to_earth_fixed(each, -seconds) for each in (positions, velocities)], axis=-1
    )


def about_pole(states: Floats, pole_arcsec: tuple[float, float]) -> Floats:
    """(time, 6) in the ITRF, turned so that z is the axis of the Earth's spin."""
    pole = erfa.pom00(*np.radians(pole_arcsec) / 3600, 0.0)
    return np.hstack([states[:, :3] @ pole, states[:, 3:] @ pole])


def earth_fixed_from_celestial(states: Floats, gps: Floats, ut1_minus_utc: float) -> Floats:
    """(time, 6) about the true pole, by IAU 2006/2000A. UT1 - UTC holds for the whole span."""
    with warnings.catch_warnings(action="ignore"):
        utc = erfa.taiutc(_JULIAN_2000, (gps[0] + TAI_MINUS_GPS) / _DAY)
        ut1 = gps - gps[0] + ((utc[0] - _JULIAN_2000) + utc[1]) * _DAY + ut1_minus_utc
    # The slow part is smooth, so that a value a day would nearly do.
    knots = np.linspace(gps[0] - 1, gps[-1] + 1, int((gps[-1] - gps[0]) / 3600) + 4)
    slow = CubicSpline(knots, erfa.c2i06a(_JULIAN_2000, (knots + TT_MINUS_GPS) / _DAY))
    whole_days, rest = np.divmod(ut1[0], _DAY)
    spin = erfa.rz(erfa.era00(_JULIAN_2000 + whole_days, (rest + (gps - gps[0])) / _DAY), np.eye(3))
    position, velocity = states[:, :3, None], states[:, 3:, None]
    turned = (spin @ slow(gps) @ position)[..., 0]
    moving = (spin @ (slow(gps) @ velocity + slow(gps, 1) @ position))[..., 0] - np.cross(
        [0, 0, EARTH_RATE], turned
    )
    return np.hstack([turned, moving])
