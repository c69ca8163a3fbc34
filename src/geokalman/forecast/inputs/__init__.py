"""Read tables of forecasts and observations, and lists of stations."""
