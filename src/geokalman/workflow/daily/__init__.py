"""`geokalman update`: correct only the new forecasts, from the state that the last call left."""
