# An ordinary servo, on which the paper's gain cannot be used. The true one is 10-15 % off.
name: servo
sample_time: 0.01
samples: 201
trials: 20
inputs:
  - {name: command, unit: rad, min: -3, max: 3}
outputs:
  - {name: angle, unit: rad}
model: {continuous: true, num: [400], den: [1, 12, 400]}
uncertainty: {v: 1e-3}
reference:
  waypoints: [[0, 0], [0.2, 0], [0.6, 1], [1.2, 1], [1.6, 0]]
law: {type: optimal}
emulator:
  plant: {continuous: true, num: [390], den: [1, 13.5, 450]}
  seed: 1
