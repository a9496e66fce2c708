# An unstable plant, a magnetic levitator about its working point, learning under PID feedback.
name: levitation
sample_time: 0.002
samples: 751
trials: 12
inputs:
  - {name: current, unit: A, min: -1, max: 1}
outputs:
  - {name: height, unit: mm, min: -8, max: 8}
model: {continuous: true, num: [4000], den: [1, 0, -400]}
uncertainty: {v: 1e-3}
feedback: {kp: 0.5, ki: 2, kd: 0.015, derivative_filter: 0.002}
reference:
  waypoints: [[0, 0], [0.1, 0], [0.4, 3], [0.8, 3], [1.1, 0]]
law: {type: optimal}
emulator:
  plant: {continuous: true, num: [3600], den: [1, 0, -430]}
  seed: 1
