"""The paper's UKF, on GNSS and the range-rate. Its equation 27 adds K S K'; it must be
subtracted.
"""

from functools import partial

from geokalman.filters import unscented_kalman_filter
from geokalman.gravity.methods.kinematic import recover_with

recover = partial(
    recover_with, partial(unscented_kalman_filter, alpha=1.0, beta=0.0, kappa=2.0), True
)
