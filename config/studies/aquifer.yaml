# An aquifer study. Paths are relative to this file; `geokalman check` shows what is understood.
kind: aquifer
title: A simulated valley of Birjand's size
simulated: true           # remove this and `truth` for real data

# With a MODFLOW model, remove `methods`, and replace the keys from `outline` to `recharge` by:
# modflow: model/mfsim.nam  # or a MODFLOW-2005 or -NWT name file
# start_date: 2010-10-01    # if the model has none, and the readings have dates

outline: ../../resources/aquifer/simulated_outline.geojson  # in metres; or `hull`
cell_size_m: 500
zones: ../../resources/aquifer/simulated_zones.geojson      # conductivity (m/day), specific_yield
boundaries: ../../resources/aquifer/simulated_boundaries.geojson
bottom: ../../resources/aquifer/simulated_bottom.csv        # or bottom_m, or thickness_m
wells: ../../resources/aquifer/simulated_wells.csv          # m3/day pumped out
recharge: ../../resources/aquifer/simulated_recharge.csv    # mm/day

# well, x, y and a column per date; or well, x, y, date, head. For depths, add ground.
piezometers: ../../resources/aquifer/simulated_piezometers.csv

# Made by geokalman.aquifer.inputs.simulate with seed 0, with other conductivity, pumping and recharge than
# the tables above. Only the scores read it.
truth: ../../resources/aquifer/simulated_truth.csv

forecast_days: 90         # past the last reading
# train_until: 2011-04-01 # tuning sees nothing later; by default the first half of the dates

methods: [kf, published, ekf, enkf]
