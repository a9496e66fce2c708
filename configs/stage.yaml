# A positioning stage with friction, learned with a linear model of its loop.
# The learned input is the loop's set-point. The model leaves out friction and the drive's limit.
name: stage
sample_time: 0.001
trials: 20
inputs:
  - {name: setpoint, unit: m, min: -0.01, max: 0.3, max_rate: 0.25, stop: ramp}
outputs:
  - {name: position, unit: m, min: -0.01, max: 0.3}
model:
  num: [0.00720096317, 0.00719582887, 0]
  den: [1, -1.94570619, 1.00502637, -0.0449233917]
reference:
  waypoints: [[0, 0], [0.1, 0], [0.9, 0.06], [1.1, 0.06], [1.9, 0], [2, 0]]
initial_input: reference
law: {type: optimal}
emulator:
  plant: {builtin: stage}
  noise: 2e-7
  seed: 1
