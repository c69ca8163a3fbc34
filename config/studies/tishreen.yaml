# The network of Skhiiah (2024), on which its published filter is reproduced.
kind: deformation
title: The 16 Tishreen dam, 2011
credit: >-
  Skhiiah (2024), Evaluation of Reliability in Geodetic Monitoring Networks Treated with Kalman
  Filter, Tishreen University Journal, CC BY-NC-SA 4.0. Epoch 1 is its Table 1. For epochs 2 and 3
  it prints both coordinates only of P1, from each station (Table 2). They are turned back into
  directions and distances here; it calls an error in epoch 2 deliberate. It gives the year and the
  gaps of 19 and 5 weeks, so the dates are assumed, as are the sigmas. C and D are recovered from Table 1.

# point, east, north, height, role. Reference points are held fixed, and tested. Other points need
# no coordinates. Without heights the network is 2D.
points: ../../resources/deformation/tishreen_points.csv
dimensions: 2             # the paper gives no heights; leave this out to watch them too

# Tables with station, point, hz, v and slope on a row, or with kind, value and sigma; or Leica GSI
# files, one per epoch, as in `surveys/*.gsi`. For ready series, write `coordinates:` instead.
observations:
  - ../../resources/deformation/tishreen_epoch1.csv
  - ../../resources/deformation/tishreen_epochs2and3.csv
angle_unit: gon           # or degrees, or dms

# epoch, date. Not needed if the observations have a date column, or the files' names hold dates.
epochs: ../../resources/deformation/tishreen_dates.csv

instrument:               # the sigmas of observations that state none
  direction_mgon: 0.3
  distance_mm: 1.5
  distance_ppm: 2

methods: [published, kalman]
