# A piezo scanner with a resonance and hysteresis, on a 25 Hz triangle wave, with no model.
# Only the straight flanks matter, so the error near each turnaround has no weight.
name: piezo
sample_time: 0.0001
samples: 400
trials: 15
periodic: true
inputs:
  - {name: drive, unit: V, min: -30, max: 30}
outputs:
  - {name: position, unit: µm, min: -25, max: 25}
reference: ["20/pi * arcsin(sin(2*pi*25*t))"]
law:
  type: optimal
  weights:
    error: ["abs(cos(2*pi*25*t)) > 0.3"]
emulator:
  plant: {builtin: piezo}
  seed: 1
