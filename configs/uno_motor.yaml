# A DC motor with an encoder, whose PID runs on an Arduino Uno: a move is learned with no model.
# Wiring and flashing are in docs/motor.md. Then: setilc run uno_motor.yaml --rig serial:PORT
name: uno-motor
sample_time: 0.002
trials: 12
inputs:
  - {name: setpoint, unit: counts, min: -500, max: 1500, max_rate: 5000, stop: ramp}
  - {name: drive, unit: "%", min: -100, max: 100}    # added to the PID's
outputs:
  - {name: position, unit: counts, min: -500, max: 1500}
reference:
  waypoints: [[0, 0], [0.05, 0], [0.45, 800], [0.55, 800], [0.95, 0], [1, 0]]
initial_input:
  waypoints: [[0, 0, 0], [0.05, 0, 0], [0.45, 800, 0], [0.55, 800, 0], [0.95, 0, 0], [1, 0, 0]]
law: {type: optimal, learn: [setpoint]}    # or [drive]
rig: {settle: 0.1}
# This stands in for the motor in its loop, without friction. The law never looks inside it.
emulator:
  plant:
    continuous: true
    num: [[[1.6, 120, 800], [80, 0]]]
    den: [[[0.03, 2.6, 120, 800], [0.03, 2.6, 120, 800]]]
  quantisation: 1
  seed: 1
