"""Spherical-harmonic fields, fully normalised and without the Condon-Shortley phase."""
