"""Find blunders, movements and velocities in a geodetic monitoring network."""
