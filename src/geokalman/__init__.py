"""Kalman filtering of earth-science models and measurements."""

__version__ = "0.1.0"
