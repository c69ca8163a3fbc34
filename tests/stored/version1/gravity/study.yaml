kind: gravity
name: gravity
degree: 4
days: 0.4
step_s: 120
methods:
- dynamic
