kind: soil
name: soil
layers:
- bottom_cm: 170
  theta_r: 0.1
  theta_s: 0.35
  alpha_per_cm: 0.01
  n: 1.6177
  ks_cm_per_day: 13.26
- bottom_cm: 230
  theta_r: 0.0226
  theta_s: 0.3
  alpha_per_cm: 0.0052
  n: 1.7674
  ks_cm_per_day: 35.0
- bottom_cm: 275
  theta_r: 0.0341
  theta_s: 0.29
  alpha_per_cm: 0.0059
  n: 1.4539
  ks_cm_per_day: 9.23
- bottom_cm: 315
  theta_r: 0.0809
  theta_s: 0.45
  alpha_per_cm: 0.0174
  n: 1.5203
  ks_cm_per_day: 1.23
- bottom_cm: 350
  theta_r: 0.0352
  theta_s: 0.49
  alpha_per_cm: 0.005
  n: 1.9749
  ks_cm_per_day: 8.06
- bottom_cm: 450
  theta_r: 0.0181
  theta_s: 0.47
  alpha_per_cm: 0.0316
  n: 1.4555
  ks_cm_per_day: 71.99
- bottom_cm: 500
  theta_r: 0.0433
  theta_s: 0.43
  alpha_per_cm: 0.0394
  n: 2.0777
  ks_cm_per_day: 179.22
weather: simulated_weather.csv
latitude: 38.1
roots:
  depth_cm:
    0: 45
    25: 60
bottom: head
initial_head_cm:
  0: -200
  380: -200
  500: -60
simulated: true
moisture: simulated_moisture.csv
node_spacing_cm: 20
methods:
- enkf
enkf:
  members: 10
