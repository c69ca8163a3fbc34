"""Station forecasts from WRF, CF NetCDF and GRIB output."""
