"""Kalman filtering of earth-science models and measurements. docs/api.md lists what is public."""

import sys

import lazy_loader

from geokalman.moved import MovedModules

__version__ = "0.1.0"

# Lazily, so that the command and each job load only what they use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

sys.meta_path.insert(0, MovedModules())
