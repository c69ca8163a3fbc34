"""The paper's simplest method: nine-point derivatives of the GNSS baseline."""

import numpy as np

from geokalman.gravity.recovery.normals import LeastSquares
from geokalman.gravity.recovery.solution import Solution, from_relative_orbit
from geokalman.gravity.series import nine_point
from geokalman.gravity.tracking import Tracking


def recover(tracking: Tracking, solver: LeastSquares) -> Solution:
    return from_relative_orbit(
        tracking,
        solver,
        np.hstack([tracking.baseline, nine_point(tracking.baseline, tracking.step)]),
    )
