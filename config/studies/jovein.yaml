# Real monthly depths to water. No pumping, recharge or bottom is published, so the layer is a guess
# and the filter estimates the water that comes and goes.
kind: aquifer
title: The Jovein plain, Khorasan Razavi, 2001-2017
credit: >-
  Regional Water Company of Khorasan Razavi, through shirazipooya/Aquifer_Hydrograph (GPL-3.0).
  These values look interpolated: three quarters have more than three decimals. Smooth series flatter
  every forecast, persistence too, and may carry information from later months.

piezometers:
  url: https://raw.githubusercontent.com/shirazipooya/Aquifer_Hydrograph/8ce9b98/assets/data/data.xlsx
  sha256: 73ecf269c619bfeef0fe4970c1223416c2f7eae9bb88a8d7d95fdc151247794d
  sheet: Depth_To_Water
  where: {نام آبخوان: جوین}
  columns: {well: کلاسه (کد شناسایی) چاه, ground: G.S.L_M.S.L}
  values: depth
  date_format: excel

outline: hull
cell_size_m: 2000
thickness_m: 100
specific_yield: 0.05
train_until: 2009-04-30
fold_jobs: 2
methods: [kf, published, ekf]
