"""A soil moisture profile from weather and sensors (Wang et al. 2012)."""
