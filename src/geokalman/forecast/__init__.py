"""Correct station temperature forecasts with past observations."""
