"""From line-of-sight accelerations to coefficients, by least squares."""
