kind: aquifer
name: aquifer
outline: simulated_outline.geojson
zones: simulated_zones.geojson
boundaries: simulated_boundaries.geojson
bottom: simulated_bottom.csv
wells: simulated_wells.csv
recharge: simulated_recharge.csv
piezometers: simulated_piezometers.csv
cell_size_m: 2000.0
simulated: true
methods:
- enkf
folds: 0
enkf:
  members: 20
train_until: '2011-04-01'
