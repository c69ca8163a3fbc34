# A deformation study. Paths are relative to this file; `geokalman check` shows what is understood.
kind: deformation
title: A simulated arch dam and its reservoir, 2018-2024

# The sample inputs are SIMULATED, by geokalman.deformation.inputs.simulate.simulate_reservoir with seed 0.
# The dam yields to its reservoir and to the weather, and creeps upstream by under 1 mm a year. Planted:
#   2022-04-02 (epoch 72)  the distance from S1 to P03 is 12 mm too long
#   2022-08-04 (epoch 78)  P06 starts to drift downstream by 5 mm a year
#   2023-08-12 (epoch 96)  P02 steps by 7 mm
# Chance adds about one narrow alarm of each sort in 100 epochs (`false_alarm_rate`).
# Remove these two keys when you put in your own data.
simulated: true
truth: ../../resources/deformation/simulated_arch_truth.csv  # read only for the scores

# point, east, north, height, role. Reference points are held fixed, and tested. Other points need
# no coordinates. Without heights the network is 2D.
points: ../../resources/deformation/simulated_arch_points.csv

# Tables with station, point, hz, v and slope on a row, or with kind, value and sigma; Leica GSI files
# of a total station or a digital level, as in `surveys/*.gsi`; or GNU Gama's XML. For ready series of
# prisms, GNSS stations, pendulums or crack meters, write `coordinates:` instead.
observations: ../../resources/deformation/simulated_arch_observations.csv
angle_unit: gon           # or degrees, or dms; a heading such as hz_gon says it too

# epoch, date. Not needed if the observations have a date column, or the files' names hold dates.
epochs: ../../resources/deformation/simulated_arch_epochs.csv

# What the structure answers to, by date. With it the reversible response is told from the irreversible
# trend. Either column may be left out. Start some months before the first survey, as concrete warms slowly.
loads:
  path: ../../resources/deformation/simulated_arch_loads.csv
  level: level_m
  temperature: air_degC

instrument:               # the sigmas of observations that state none
  direction_mgon: 0.3
  distance_mm: 1
  distance_ppm: 1.5

# Alarmed when first passed. The displacement includes the reversible swing. For the trend alone there
# are irreversible_mm and velocity_mm_per_year, once a year or two have shown what is reversible.
limits: {displacement_mm: 30}

# curvature: true         # with refraction: 0.13
# train_until: 2021-06-30 # tuning sees nothing later; by default it follows the record as it grows

methods: [published, kalman]
