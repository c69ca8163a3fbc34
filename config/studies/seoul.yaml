# Real next-day forecasts of the Korean LDAPS model at 25 stations, summers 2013-2017.
kind: forecast
title: LDAPS next-day temperatures in Seoul
credit: >-
  Cho, Yoo, Im and Cha (2020), Earth and Space Science 7, doi:10.1029/2019EA000740;
  UCI data set 514, doi:10.24432/C59K76, CC BY 4.0. On 2015-2017 they report that their best
  model lowers the raw RMSE by 25% (Tmax) and 31% (Tmin). Their raw RMSE is not this file's, so
  compare reductions, not degrees.

table:
  url: https://archive.ics.uci.edu/ml/machine-learning-databases/00514/Bias_correction_ucl.csv
  sha256: c60150c3e0c80b7bbb9e96eed7458404e1745327899d4b351462987109cbf5ea
station: station
time: Date
time_is: issue            # issued at 21 h on Date, for the next day
issue_hour: 21
lead_days: 1

variables:
  tmax:
    forecast: LDAPS_Tmax_lapse
    observed: Next_Tmax
    window_hours: [0, 24] # so yesterday's row is not complete at issue
    latest: Present_Tmax  # observed until 21 h on the day of issue
    predictors: &weather
      - LDAPS_RHmin
      - LDAPS_WS
      - columns: [LDAPS_CC1, LDAPS_CC2, LDAPS_CC3, LDAPS_CC4]
      - columns: [LDAPS_PPT1, LDAPS_PPT2, LDAPS_PPT3, LDAPS_PPT4]
        log: true
  tmin:
    forecast: LDAPS_Tmin_lapse
    observed: Next_Tmin
    window_hours: [0, 24]
    latest: Present_Tmin
    predictors: *weather

train_until: 2014-12-31
