kind: deformation
points: points.csv
epochs: epochs.csv
observations: observations.csv
name: deformation
simulated: true
methods:
- kalman
