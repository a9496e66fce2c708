# A board with two heaters and two coarse, noisy sensors, which follow a temperature profile.
# The model is deliberately rough: its figures are rounded, and about a tenth off.
name: heater
sample_time: 5
samples: 301
trials: 12
inputs:
  - {name: heater1, unit: "%", min: 0, max: 100}
  - {name: heater2, unit: "%", min: 0, max: 100}
outputs:
  - {name: temperature1, unit: °C, max: 85}
  - {name: temperature2, unit: °C, max: 85}
model:
  continuous: true
  A:
    - [-0.06, 0.01, 0, 0]
    - [0.01, -0.06, 0, 0]
    - [1/130, 0, -1/130, 0]
    - [0, 1/130, 0, -1/130]
  B: [[0.032, 0], [0, 0.019], [0, 0], [0, 0]]
  C: [[0, 0, 1, 0], [0, 0, 0, 1]]
  y0: [21, 21]
uncertainty: {v: 0.17}
reference:
  waypoints: [[0, 21, 21], [500, 50, 38], [800, 50, 38], [1400, 35, 42]]
law: {type: optimal}
emulator:
  plant: {builtin: heater}
  seed: 1
