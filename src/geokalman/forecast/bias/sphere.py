"""Positions on the globe."""

import numpy as np

from geokalman.arrays import Floats


def unit_vectors(latitude: Floats, longitude: Floats) -> Floats:
    """Points on the unit sphere, (..., 3), from degrees; all NaN where either angle is."""
    phi, lam = np.radians(latitude + 0 * longitude), np.radians(longitude)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)
