# A short record without loads: twelve surveys, in which the noise can hardly be tuned.
# Made by geokalman.deformation.inputs.simulate with seed 0. Planted: S1's distance to P03 is 15 mm long in
# epoch 8, and P05 steps by 8 mm in epoch 9. P02 is missed in epoch 4; P14 is added in epoch 3.
kind: deformation
title: A simulated arch dam in twelve epochs
simulated: true
points: ../../resources/deformation/simulated_points.csv
observations: ../../resources/deformation/simulated_observations.csv
epochs: ../../resources/deformation/simulated_epochs.csv
truth: ../../resources/deformation/simulated_truth.csv  # read only for the scores
limits: {displacement_mm: 10, velocity_mm_per_year: 20}
