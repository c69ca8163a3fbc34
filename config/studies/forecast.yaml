# A forecast study. Paths are relative to this file; `geokalman check` shows what is understood.
kind: forecast
title: Simulated winter at 117 stations
simulated: true           # labels every result; remove it, and the title, for your own data

# A row per station and day, with the model's forecast and what was then observed. Leave
# tomorrow's observation empty: its row still gets a corrected value and an interval.
table: ../../resources/forecast/simulated_pairs.csv
station: station          # column names
time: date
# lead_hours: lead        # or lead_days: each lead time is corrected on its own

# Optional: station, latitude, longitude. The table may have these columns instead.
stations: ../../resources/forecast/simulated_stations.csv

variables:                # temperature, dew point or wind speed; a heading or `units` gives the unit
  tmax:
    forecast: tmax_forecast       # or a list of ensemble members' columns
    # spread: tmax_sd             # with one column of forecasts: the ensemble's sd
    observed: tmax_observed
    predictors: [cloud, wind]     # optional: anything else that is known at issue
  tmin:
    forecast: tmin_forecast
    observed: tmin_observed
    predictors: [cloud, wind]

delay_days: 1             # a row may use observations of rows at least this much older
train_until: 2005-12-31   # tuning sees nothing later; scores start after it

methods: [published, decaying_average, local_level, regression, network, blend, adaptive]
issue: adaptive           # the method of corrected.csv
thresholds:               # optional: corrected.csv gives the probability of passing each
  tmin: {below: 0}

# For WRF, CF NetCDF or GRIB output, let `table` hold only the observations, write
# `forecast: max` or `forecast: min`, remove the predictors, and add:
# grid:
#   files: wrfout_d01_*
#   utc_offset_hours: 3.5
#   spin_up_hours: 12
#   lapse_rate_k_per_km: 6.5      # needs an `elevation` column among the stations
