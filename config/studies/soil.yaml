# A soil study. Paths are relative to this file; `geokalman check` shows what is understood.
kind: soil
title: A simulated season on the Nanpi profile
simulated: true           # remove this and `truth` for real data
credit: The soil is Table 1 of Wang, Liu, Kou and Lu (2012), Journal of Hydraulic Engineering 43(11).

# With a HYDRUS-1D project, replace the keys from `layers` to `initial_head_cm` by:
# hydrus: project/
# start_date: 2010-04-29  # if the readings have dates

# A layer may instead have `texture: silt_loam`, or `sand`, `silt` and `clay` in percent.
layers:
  - {bottom_cm: 170, theta_r: 0.1, theta_s: 0.35, alpha_per_cm: 0.01, n: 1.6177, ks_cm_per_day: 13.26}
  - {bottom_cm: 230, theta_r: 0.0226, theta_s: 0.30, alpha_per_cm: 0.0052, n: 1.7674, ks_cm_per_day: 35.0}
  - {bottom_cm: 275, theta_r: 0.0341, theta_s: 0.29, alpha_per_cm: 0.0059, n: 1.4539, ks_cm_per_day: 9.23}
  - {bottom_cm: 315, theta_r: 0.0809, theta_s: 0.45, alpha_per_cm: 0.0174, n: 1.5203, ks_cm_per_day: 1.23}
  - {bottom_cm: 350, theta_r: 0.0352, theta_s: 0.49, alpha_per_cm: 0.0050, n: 1.9749, ks_cm_per_day: 8.06}
  - {bottom_cm: 450, theta_r: 0.0181, theta_s: 0.47, alpha_per_cm: 0.0316, n: 1.4555, ks_cm_per_day: 71.99}
  - {bottom_cm: 500, theta_r: 0.0433, theta_s: 0.43, alpha_per_cm: 0.0394, n: 2.0777, ks_cm_per_day: 179.22}

# date, rain (mm), and et0 or what computes it. USCRN, ISMN, TOA5 and METER files are read as they are.
weather: ../../resources/soil/simulated_weather.csv
latitude: 38.1
roots:
  depth_cm: {0: 45, 25: 60}   # by elapsed day or date; or one depth
bottom: head                  # from the weather's column bottom_head; by default free_drainage
initial_head_cm: {0: -200, 380: -200, 500: -60}

moisture: ../../resources/soil/simulated_moisture.csv  # date, theta_7cm, theta_20cm, ...
assimilate_cm: [7]            # the other depths are held out

# Made by geokalman.soil.inputs.simulate with seed 0, with other parameters, rain and roots than above.
# Only the scores read it.
truth: ../../resources/soil/simulated_truth.csv

methods: [published, enkf]
