"""Correct a one-layer groundwater model with piezometers."""
