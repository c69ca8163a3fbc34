"""Kalman filtering of earth-science models and measurements."""

import sys

from geokalman.moved import MovedModules

__version__ = "0.1.0"

sys.meta_path.insert(0, MovedModules())
