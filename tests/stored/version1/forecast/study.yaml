kind: forecast
table: pairs.csv
variables:
  tmax:
    forecast: tmax_forecast
    observed: tmax_observed
    predictors:
    - cloud
train_until: '2005-12-16'
name: forecast
methods:
- regression
simulated: true
