"""The paper's simplest method: nine-point derivatives of the GNSS baseline."""

import numpy as np

from geokalman.gravity.methods.recovery.normals import LeastSquares
from geokalman.gravity.methods.recovery.solution import Solution, from_relative_orbit
from geokalman.gravity.orbits.series import nine_point
from geokalman.gravity.orbits.tracking import Tracking


def recover(tracking: Tracking, solver: LeastSquares) -> Solution:
    return from_relative_orbit(
        tracking,
        solver,
        np.hstack([tracking.baseline, nine_point(tracking.baseline, tracking.step)]),
    )
