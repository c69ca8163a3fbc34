"""The control that the paper lacks: its EKF, given the range-rate too."""

from functools import partial

from geokalman.filters import extended_kalman_filter
from geokalman.gravity.methods.kinematic import recover_with

recover = partial(recover_with, extended_kalman_filter, True)
