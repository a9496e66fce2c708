# Two water tanks with no model, filled from empty. Near empty the pump seems to do nothing.
name: tanks
sample_time: 2
trials: 20
inputs:
  - {name: pump, min: 0, max: 1}
outputs:
  - {name: level, unit: m, max: 0.8}
reference:
  waypoints: [[0, 0], [20, 0], [300, 0.3], [450, 0.3], [700, 0.15]]
emulator:
  plant: {builtin: tanks}
  seed: 1
