# A gravity study at the paper's full size. It takes a few minutes; `degree: 20` with `days: 4` takes seconds.
kind: gravity
title: A simulated GRACE month

field: EGM96              # the truth; or a .gfc file
degree: 70
days: 30
step_s: 30
noise: {gnss_m: 0.001, range_rate_m_s: 2.0e-7}  # or add `coloured: true`
# initial_state: [6858136.3, 0, 0, 0, 133.05, 7622.54]  # inertial, SI
# gaps: [{start_h: 100, hours: 3, of: ranging}]

# For real tracking, remove `days`, and add:
# orbits: {first: GNV1B_*_A_*.asc, second: GNV1B_*_B_*.asc}
# ranging: KBR1B_*.asc

methods: [differentiation, published_ekf, published_ukf, fused_ekf, dynamic]
