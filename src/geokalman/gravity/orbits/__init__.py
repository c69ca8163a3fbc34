"""Orbits, and the frames that they are given in."""
