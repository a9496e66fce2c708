# An Arduino Uno that charges a 10 µF capacitor through 10 kΩ: a first real rig.
# Wiring and flashing are in docs/firmware.md. Then: setilc run uno_rc.yaml --rig serial:PORT
name: uno-rc
sample_time: 0.001
samples: 2500
trials: 8
inputs:
  - {name: drive, unit: V, min: 0, max: 5, safe: 0}
outputs:
  - {name: capacitor, unit: V}
model: {continuous: true, num: [1], den: [10e3 * 10e-6, 1]}
uncertainty: {v: 0.005}    # one step of the ADC
reference: ["(1 - exp(-5*t)) * (2.5 + sin(2*pi*t))"]
initial_input: reference
law: {type: optimal}
rig:
  settle: 0.8              # the capacitor empties between trials
emulator:
  plant: {continuous: true, num: [1], den: [0.113, 1]}
  quantisation: 5/1024
  seed: 1
