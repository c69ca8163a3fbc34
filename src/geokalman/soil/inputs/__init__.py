"""Readers of soils, HYDRUS projects, weather and sensors."""
