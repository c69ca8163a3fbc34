"""A geodetic network: its geometry, adjustment and tests."""
