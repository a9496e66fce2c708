# The tutorial's stage, with no model: setilc probes it gently, and then learns the move.
name: unknown-stage
sample_time: 0.001
trials: 15
inputs:
  - {name: setpoint, unit: m, min: -0.01, max: 0.3, max_rate: 0.25, stop: ramp}
outputs:
  - {name: position, unit: m, min: -0.01, max: 0.3}
reference:
  waypoints: [[0, 0], [0.1, 0], [0.9, 0.06], [1.1, 0.06], [1.9, 0], [2, 0]]
initial_input: reference
# This stands in for the real stage. The law never looks inside it.
emulator:
  plant: {builtin: stage}
  noise: 2e-7
  seed: 1
