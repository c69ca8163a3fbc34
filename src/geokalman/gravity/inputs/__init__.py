"""Readers of orbits and ranging."""
